"""NumPy's .npz: one SciPy sparse matrix, or a bundle of dense and sparse ones under any keys."""

import io
import zipfile
import zlib

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Bundle, Paulis, Source, Table
from qdecode.formats.readers.npy import Stored, open_npy, read_array
from qdecode.formats.readers.sparse_fields import FIELDS, is_sparse, read_sparse
from qdecode.formats.roles import assign_roles

_MOST_MEMBERS = 1000


def read_npz(data: bytes, source: Source) -> Bundle:
    arrays = _members(data, source)
    groups: dict[str, dict[str, Stored]] = {}
    owners = {}
    for key, stored in arrays.items():
        if field := next((field for field in FIELDS if key.endswith(field)), None):
            owners[key] = key.removesuffix(field).rstrip("_./-")
            groups.setdefault(owners[key], {})[field] = stored
    groups = {name: fields for name, fields in groups.items() if is_sparse(fields)}
    dimensions = {}
    for key, stored in arrays.items():
        if owners.get(key) in groups:
            dimensions[owners[key] or "matrix"] = 2
        elif stored.dimensions or key in ("p", "priors"):
            dimensions[key] = stored.dimensions

    def member(name: str) -> "Table | Paulis":
        fields = groups.get(name) or (groups.get("") if name == "matrix" else None)
        try:
            if fields:
                return read_sparse({field: stored.load(source) for field, stored in fields.items()}, source)
            return read_array(arrays[name].load(source), source)
        except InputError as error:
            if len(dimensions) == 1:
                raise
            raise type(error)(f"in {quoted(name)}, {error}") from error

    return Bundle({role: member(name) for role, name in assign_roles(dimensions, source).items()})


def _members(data: bytes, source: Source) -> dict[str, Stored]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            _require_plain(members, source)
            contents = {}
            for member in members:
                with archive.open(member) as stream:  # a sized read inflates no more than was declared
                    contents[member.filename.removesuffix(".npy")] = stream.read(member.file_size)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError) as error:
        raise InputError(f"its zip archive is damaged or locked: {quoted(str(error), 80)}") from error
    return {key: open_npy(content) for key, content in contents.items()}


def _require_plain(members: list[zipfile.ZipInfo], source: Source) -> None:
    if not members:
        raise InputError("it is a zip archive with no NumPy array; unpack it, or save a spreadsheet as CSV")
    if len(members) > _MOST_MEMBERS:
        raise InputError(f"it has {len(members)} arrays, but a bundle may have at most {_MOST_MEMBERS}")
    size = sum(member.file_size for member in members)
    source.limits.require("file_bytes", size, "its members expand to {} bytes")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError("it uses a compression that NumPy does not write; save it with numpy.savez_compressed")
