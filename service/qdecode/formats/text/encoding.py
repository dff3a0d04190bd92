"""From bytes to characters."""

import codecs

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first four bytes show, by a byte-order mark or by their zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    return next((name for zeros, name in _ZERO_BYTES.items() if zeros == tuple(not b for b in head[:4])), None)
