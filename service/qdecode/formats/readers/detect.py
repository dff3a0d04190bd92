"""Tells the text formats apart by their first lines."""

import re
from collections import Counter
from itertools import islice, pairwise

from qdecode.errors import InputError
from qdecode.formats.readers.dense.matrices import is_row
from qdecode.formats.readers.dense.priors import is_prior_row
from qdecode.formats.readers.dense.rows import cell_value
from qdecode.formats.readers.matrix_market import BANNER, HEAD_CHARACTERS
from qdecode.formats.readers.paulis import is_pauli_line
from qdecode.formats.readers.stim_file import language_of
from qdecode.formats.text.clean import content_lines, words

_FAMILY = re.compile(r"""["']?family["']?\s*=""")
_OBJECT = re.compile(r"""(?:\w+\s*=\s*)?(?:\[\s*)?\{\s*(?:["'}]|/\*|$)""")
_LIST_OF_INDICES = re.compile(r"(?<![\w.+-])(?:[2-9]|[1-9]\d+)\s*(?:[,\]]|$)")
_SIZE = re.compile(r"[1-9][0-9]*(?:\.0*)?")
_ONLY_STIM = re.compile(r"(?:error|shift_detectors|detector|observable_include)(?:\[.*\])?\([-\d.]|\w.* rec\[-\d", re.I)
_HEAD_LINES = 200
_HEAD_COLUMNS = 2000


def text_format(text: str, part: str) -> str:
    if BANNER.search(text, 0, HEAD_CHARACTERS):
        return "mtx"
    lines = list(islice(content_lines(text), _HEAD_LINES))
    if not lines:
        raise InputError("it is empty, but for blanks and comments")
    head = [line.text[:_HEAD_COLUMNS] for line in lines]
    kinds = [
        "numbers" if part == "priors" and is_prior_row(line, above) else _kind_of(line)
        for above, line in pairwise(["", *head])
    ]
    votes = Counter(kind for kind in reversed(kinds) if kind)  # a tie goes to the later line, not the title
    start = next((at for at, kind in enumerate(kinds) if kind), len(head))
    if any(_OBJECT.match(line) for line in head[: start + 1]) and not _is_mathematica(head):
        return "json"
    if any(_FAMILY.match(line) or (line.startswith("version") and "=" in line and not votes) for line in head):
        return "manifest"
    if not votes:
        raise lines[0].fault(
            "starts no known format; send alist, Matrix Market, dense text, .npy, .npz, .mat, .xlsx, JSON, "
            "Pauli strings, a manifest, or a Stim model or circuit"
        )
    winner = "stim" if any(map(_ONLY_STIM.match, head)) else votes.most_common(1)[0][0]
    if winner in ("dem", "circuit", "stim"):
        is_circuit = votes["circuit"] > votes["dem"] or (not votes["dem"] and any("rec[" in line for line in head))
        return "circuit" if is_circuit else "dem"
    if winner == "paulis":
        return "paulis"
    rows = head[kinds.index("numbers") :]
    if part == "priors":
        return "dense"
    if _is_alist(rows):
        return "alist"
    return "json" if _is_index_lists(head[start:]) else "dense"


def _kind_of(line: str) -> str | None:
    language = language_of(line)
    if language and not (
        is_row(line) and len(words(line)) > 3 and not _ONLY_STIM.match(line)
    ):  # `X 1 0 1` is a labelled row
        return language
    if is_pauli_line(line):
        return "paulis"
    return "numbers" if is_row(line) else None


def _is_mathematica(head: list[str]) -> bool:
    return not any(":" in line for line in head) and any(is_row(line) for line in head)


def _is_alist(rows: list[str]) -> bool:
    """Two sizes, and below them no grid of bits, with or without a column of row numbers."""
    sizes = words(rows[0])
    if len(sizes) not in (2, 3) or not all(_SIZE.fullmatch(size) for size in sizes):
        return False
    below = [words(row if len(row) < _HEAD_COLUMNS else row[:200])[:20] for row in rows[1:8]]
    lengths = [len(cells) for cells in below]
    if set(sizes) == {"1"}:
        return lengths == [2, 1, 1, 1, 1]
    if len({tuple(map(len, cells)) for cells in [sizes, *below]}) == 1 and not "".join(rows[:8]).strip("01 |"):
        return False  # groups of bits, such as 1100 1010
    is_grid = len(set(lengths)) == 1 and all(cell_value(cell) in (0, 1) for cells in below for cell in cells[1:])
    return not is_grid


def _is_index_lists(lines: list[str]) -> bool:
    """Whether brackets hold numbers other than bits, as in `[[0, 4], [1, 2]]`."""
    text = " ".join(lines)
    is_list = re.match(r"\[\s*\[", text) and not text.strip("[]0123456789, \t")
    return bool(is_list) and bool(_LIST_OF_INDICES.search(text))
