"""Tells a file of shots that is text, where no format is named and `b8` would be assumed."""

import re

from qdecode.errors import InputError
from qdecode.formats.shots.text import BETWEEN_BITS
from qdecode.formats.text.encoding import marked_encoding

HEAD_BYTES = 2**16
"""The most of a file that is looked at."""
_LEAST_EVIDENCE = 16
"""So many characters of nothing but 0, 1 and line ends are no accident of `b8`, whatever the lines' widths."""
_LONG_LINE = 4096
"""A file or a pipe gives at least this much at once, if it has it."""
_WRAPPINGS = {
    b"\x1f\x8b\x08": "compressed with gzip, so unpack them",
    b"PK\x03\x04": "in a zip archive, so unpack them",
    b"\x93NUMPY": "a NumPy file, so save them with stim.write_shot_data_file",
}
_DETS = re.compile(r"\s*shot(?: [DLM]\d|\r?\n)")


def text_format(head: bytes, bits: int) -> str | None:
    """`01` or `dets`, if a file of shots of so many bits starts as that format does. A wrapped file is refused.

    >>> text_format(b"011\\n000\\n", 3), text_format(b"shot D0 D2\\n", 3)
    ('01', 'dets')
    >>> text_format(b"0\\n", 8), text_format(b"0" * 99, 8)
    (None, None)
    """
    for mark, wrapping in _WRAPPINGS.items():
        if head.startswith(mark):
            raise InputError(f"the shots are {wrapping}; or, if they are b8 after all, name that format")
    text = head[:HEAD_BYTES].decode(marked_encoding(head[:4]) or "latin-1", "replace")
    if _DETS.match(text):
        return "dets"
    if text.strip("01\r\n" + BETWEEN_BITS):
        return None
    lines = text.translate(dict.fromkeys(map(ord, BETWEEN_BITS))).split()
    if not lines:
        return None
    # A line may be longer than the head. Otherwise one without an end could be b8 shots that are all alike.
    is_plain = len(text) >= _LEAST_EVIDENCE and ("\n" in text or "\r" in text or _LONG_LINE <= len(text) < bits)
    is_plain = is_plain and "," not in text  # hits may happen to list only 0, 1, 10 and 11
    return "01" if is_plain or all(len(line) == bits for line in lines) else None
