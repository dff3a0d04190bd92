"""JSON: one matrix, an object with matrices under any keys, or the two seeds of a hypergraph product."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from qdecode.errors import InputError, LimitError, quoted
from qdecode.formats.choices import ALLOWED
from qdecode.formats.content import Bundle, Paulis, Source, Table
from qdecode.formats.readers.dense.labels import label_numbers
from qdecode.formats.readers.dense.rows import cell_value
from qdecode.formats.readers.json.matrix import IndexLists, dimensions, read_value
from qdecode.formats.readers.json.parse import parse_json
from qdecode.formats.roles import assign_roles, role_of
from qdecode.formats.text.clean import content_lines, from_line, skip_titles
from qdecode.model.arrays import binary_matrix
from qdecode.model.code import Code
from qdecode.model.css import css_code
from qdecode.model.families import hypergraph_product

START = re.compile(r"(?:\w+\s*=\s*)?(?=\{\s*(?:[\"'}]|/\*|$)|\[\s*(?:[\[\"'{\d]|$)(?![\d, ]*\]\] *[^\s,\]]))")
_WIDTH = re.compile(r"n|n(?:um)?_?(?:data_?)?(?:qubits|bits|cols|columns)|physical_qubit_count|columns", re.I)
_SEED = re.compile(r"seed_?(?:matrix)?_?([12])", re.IGNORECASE)
_CODE_RATE = re.compile(r"(?:.*\.|code_?)?rate", re.IGNORECASE)
_DEEPEST = 4
_MOST_MEMBERS = 1000


class _Labelled(list[Any]):
    """The values of an object such as `{"0": 0.1, "1": 0.2}`, as pandas writes a column."""

    def __init__(self, values: Iterable[Any], numbers: list[int]) -> None:
        super().__init__(values)
        self.numbers = numbers


def read_json(text: str, source: Source) -> Bundle | Code:
    first = next(skip_titles(content_lines(text), START.match, source))
    body = from_line(text, first.number)
    if (start := START.match(first.text)) and start.end():
        body = body.replace(start[0], "", 1)
    document = parse_json(body, source.limits)
    while isinstance(document, list) and len(document) == 1 and isinstance(document[0], dict):
        document = document[0]
    if source.part == "priors" and isinstance(document, dict) and label_numbers(list(document)):
        document = {"priors": document}
    members = {"matrix": document} if dimensions(document) else dict(_members(document, "", _DEEPEST))
    if len(members) > _MOST_MEMBERS:
        raise InputError(f"it has {len(members)} members, but a bundle may have at most {_MOST_MEMBERS}")
    facts = {name.rpartition(".")[2]: value for name, value in reversed(members.items())}
    widths = [int(value) for name, value in facts.items() if _WIDTH.fullmatch(name) and _is_count(value)]
    width = widths[-1] if widths else None
    kind = facts["kind"] if facts.get("kind") in ALLOWED["kind"] else None

    arrays = {name: size for name, value in members.items() if (size := dimensions(value))}
    seeds = {seed[1]: name for name in arrays if (seed := _SEED.fullmatch(name.rpartition(".")[2]))}
    named = {role: name for name in arrays if (role := role_of(name))}
    if len(seeds) == 2 and not named.keys() >= {"hx", "hz"} and source.choices.keys is None:
        logicals = {role: name for role, name in named.items() if role in ("lx", "lz")}
        return _product(seeds, logicals, members, source)
    for name, value in members.items():
        if name not in arrays and _is_meant_as_part(name, value, named):
            arrays[name] = 0 if role_of(name) == "priors" else 2
    return Bundle(_tables(assign_roles(arrays, source), members, width, source), kind)


def _is_meant_as_part(name: str, value: Any, named: dict[str, str]) -> bool:
    """Whether a member that is no array of numbers must be read or refused, and not passed over as a remark."""
    role = role_of(name)
    if role is None or role in named:
        return False
    if isinstance(value, list):  # names of qubits or observables are remarks
        return role == "priors" or None in value
    is_rate = isinstance(value, float) or (isinstance(value, str) and cell_value(value) is not None)
    return role == "priors" and is_rate and not _CODE_RATE.fullmatch(name)


def _is_count(value: Any) -> bool:
    return isinstance(value, int | float | str) and bool(re.fullmatch(r"[0-9]{1,30}(?:\.0)?", str(value)))


def _members(value: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """The leaves of nested objects, under dotted names."""
    for key, member in value.items() if isinstance(value, dict) and depth else ():
        if isinstance(member, dict) and role_of(key) == "priors" and (numbers := label_numbers(list(member))):
            yield prefix + key[:100], _Labelled(member.values(), numbers)
        elif isinstance(member, dict) and not dimensions(member):
            yield from _members(member, f"{prefix}{key[:100]}.", depth - 1)
        else:
            yield prefix + key[:100], member


def _tables(
    roles: dict[str, str], members: dict[str, Any], width: int | None, source: Source
) -> dict[str, "Table | Paulis"]:
    values = {}
    for role, name in roles.items():
        try:
            if isinstance(members[name], _Labelled):
                source.column_numbers[role] = members[name].numbers
            columns = 2 * width if width and role == "stabilizers" else width
            values[role] = read_value(members[name], role, columns, source)
        except InputError as error:
            raise type(error)(f"in {quoted(name)}, {error}") from error

    lists = [value for value in values.values() if isinstance(value, IndexLists)]
    indices = np.concatenate([np.zeros(0, np.int64), *(value.indices for value in lists)])
    known = [value.width if isinstance(value, IndexLists) else _width(value) for value in values.values()]
    size = max((size for role, size in zip(values, known, strict=True) if size and role != "priors"), default=0)
    base = source.choices.index_base
    if base is None:
        # Without a 0, the indices count from 1 unless the stated width shows that they need not.
        base = int(bool(indices.size and indices.min() > 0 and (not size or indices.max() == size)))
        if indices.size and indices.min() > 0:
            source.note_base(base)
    if indices.size and not size:
        size = max(0, int(indices.max()) + 1 - base)
        source.note(f"the width was taken from the highest index, as {size}; add n to state it")

    tables: dict[str, Table | Paulis] = {}
    for role, value in values.items():
        if isinstance(value, IndexLists):
            shape = value.height, max(0, value.width or size)
            value = source.sparse_table(value.rows + base, value.indices, 1, shape, base)
        tables[role] = value
    return tables


def _width(value: "Table | Paulis") -> int:
    return value.x.shape[1] if isinstance(value, Paulis) else value.shape[1]


def _product(seeds: dict[str, str], logicals: dict[str, str], members: dict[str, Any], source: Source) -> Code:
    first, second = (
        binary_matrix(_tables({"h": name}, members, None, source)["h"], name) for name in (seeds["1"], seeds["2"])
    )
    (m1, n1), (m2, n2) = first.shape, second.shape
    for rows, entries in (
        (m1 * n2, first.nnz * n2 + m1 * second.nnz),
        (n1 * m2, n1 * second.nnz + first.nnz * m2),
    ):
        source.limits.require_matrix("the hypergraph product", rows, n1 * n2 + m1 * m2, entries)
    source.note("built as the hypergraph product Hx = [H1 ⊗ I | I ⊗ H2ᵀ], Hz = [I ⊗ H2 | H1ᵀ ⊗ I] of the seeds")
    hx, hz = hypergraph_product(first, second)
    try:
        return css_code(hx, hz, **_tables(logicals, members, hx.shape[1], source), limits=source.limits)
    except LimitError:
        raise
    except InputError as error:
        # The seeds define the code, and published files of this kind do carry wrong logical operators.
        source.note(f"the saved logical operators were replaced with computed ones, because {error}")
        return css_code(hx, hz, limits=source.limits)
