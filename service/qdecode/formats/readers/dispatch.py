"""Reads one file with the reader that its content calls for."""

import re
from collections.abc import Callable

from qdecode.errors import InputError
from qdecode.formats.content import Content, Source
from qdecode.formats.readers.alist import read_alist
from qdecode.formats.readers.converted import mat_as_npz, sheets_as_csv
from qdecode.formats.readers.dense.matrices import read_dense
from qdecode.formats.readers.detect import text_format
from qdecode.formats.readers.json.code import read_json
from qdecode.formats.readers.manifest import read_manifest
from qdecode.formats.readers.matrix_market import read_matrix_market
from qdecode.formats.readers.members import read_members
from qdecode.formats.readers.npy import read_npy
from qdecode.formats.readers.npz import read_npz
from qdecode.formats.readers.paulis import read_paulis
from qdecode.formats.readers.stim_file import read_circuit, read_dem
from qdecode.formats.readers.unpack import binary_format, gunzip, is_visible, stem, unzip
from qdecode.formats.text.clean import content_lines, decode_text, from_line, skip_titles

_TOML_KEY = re.compile(r"""["']?\w+["']?\s*=""")


def _read_titled_manifest(text: str, source: Source) -> Content:
    first = next(skip_titles(content_lines(text), _TOML_KEY.match, source))
    return read_manifest(from_line(text, first.number), source.limits)


def _read_zip(data: bytes, source: Source) -> Content:
    def read(member: bytes, own: Source) -> Content:
        member = gunzip(member, own)
        if binary_format(member) == "zip":
            raise InputError("it is another zip archive; unpack one of them")
        return _read(member, own)

    files = unzip(data, source, is_visible)
    stems = [stem(name) for name in files]
    return read_members(
        dict(zip(stems, files.values(), strict=True)) if len(set(stems)) == len(stems) else files, read, source
    )


_BINARY: dict[str, Callable[[bytes, Source], Content]] = {
    "npy": read_npy,
    "npz": read_npz,
    "zip": _read_zip,
    "mat": lambda data, source: read_npz(mat_as_npz(data, source), source),
    "xlsx": lambda data, source: read_members(sheets_as_csv(data, source), _read, source),
}
_TEXT: dict[str, Callable[[str, Source], Content]] = {
    "alist": read_alist,
    "mtx": read_matrix_market,
    "dense": read_dense,
    "json": read_json,
    "paulis": read_paulis,
    "manifest": _read_titled_manifest,
    "dem": read_dem,
    "circuit": read_circuit,
}


def read_file(data: bytes, source: Source) -> Content:
    """Records the format in `source`, and puts the part and the format in front of any error."""
    try:
        return _read(gunzip(bytes(data), source), source)
    except InputError as error:
        raise type(error)(f"{source.name}{f', read as {source.format}' if source.format else ''}: {error}") from error


def _read(data: bytes, source: Source) -> Content:
    is_member = bool(source.format)  # then a chosen binary format is its container's
    chosen = None if is_member and source.choices.format in _BINARY else source.choices.format
    source.format = binary_format(data) or chosen or ""
    if source.format in _BINARY:
        return _BINARY[source.format](data, source)
    text = decode_text(data)
    del data
    source.format = source.format or text_format(text, source.part)
    return _TEXT[source.format](text, source)
