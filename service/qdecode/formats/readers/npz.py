"""NumPy's .npz: one SciPy sparse matrix, or a bundle of dense and sparse ones under any keys."""

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Bundle, Paulis, Source, Table
from qdecode.formats.readers.npy import Stored, open_npy, read_array
from qdecode.formats.readers.sparse_fields import FIELDS, is_sparse, read_sparse
from qdecode.formats.readers.unpack import unzip
from qdecode.formats.roles import assign_roles


def read_npz(data: bytes, source: Source) -> Bundle:
    files = unzip(data, source, lambda name: name.endswith(".npy"))
    if not files:
        raise InputError("it is a zip archive with no NumPy array")
    arrays = {name.removesuffix(".npy"): open_npy(content) for name, content in files.items()}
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
