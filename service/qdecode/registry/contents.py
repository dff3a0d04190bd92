"""Uploads, and the codes read from them, as archives."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qdecode.formats.choices import Choices
from qdecode.formats.load import NO_CHOICES, Loaded, Reading
from qdecode.model.arrays import Matrix
from qdecode.model.code import Code
from qdecode.model.rounds import with_rounds
from qdecode.registry.archive import Archive, damaged

SOURCE = "source/"
"""Starts the name of an array that holds an uploaded file."""

_MATRICES = {
    "css": {"hx", "hz", "lx", "lz"},
    **{kind: {"h", "observables"} for kind in ("stabilizer", "matrix", "dem")},
}


class Upload(NamedTuple):
    """Files as they were sent: `file` alone, or named parts."""

    parts: Mapping[str, bytes | bytearray]
    choices: Choices = NO_CHOICES


def pack_upload(upload: Upload) -> Archive:
    choices = {name: value for name, value in asdict(upload.choices).items() if value is not None}
    files = {SOURCE + part: np.frombuffer(data, np.uint8) for part, data in upload.parts.items()}
    return Archive({"choices": choices}, files)


def unpack_upload(archive: Archive) -> tuple[dict[str, bytes], Choices]:
    files = {name: array for name, array in archive.arrays.items() if name.startswith(SOURCE)}
    parts = {name.removeprefix(SOURCE): array.tobytes() for name, array in files.items()}
    return parts, Choices(**archive.header["choices"])


def pack_loaded(loaded: Loaded) -> Archive:
    code = loaded.code
    arrays: dict[str, NDArray[Any]] = {}
    for name, matrix in code.matrices.items():
        arrays |= {f"{name}/indptr": matrix.indptr, f"{name}/indices": matrix.indices}
    if code.priors is not None:
        arrays["priors"] = code.priors
    if code.rounds:
        arrays["rounds"] = np.array(code.rounds, np.int64)
    if code.circuit is not None:
        arrays["circuit"] = np.frombuffer(code.circuit.encode(errors="replace"), np.uint8)
    if code.coordinates is not None:
        arrays["coordinates"] = code.coordinates
    header = {
        "kind": code.kind,
        "matrices": {name: matrix.shape for name, matrix in code.matrices.items()},
        "readings": {part: asdict(reading) for part, reading in loaded.readings.items()},
        "warnings": loaded.warnings,
    }
    return Archive(header, arrays)


def unpack_loaded(archive: Archive) -> Loaded:
    """Fields and arrays that it does not know are passed over, so later releases can add some."""
    header, arrays = archive
    try:
        matrices = {name: _matrix(arrays, name, shape) for name, shape in header["matrices"].items()}
        (columns,) = {matrix.shape[1] for matrix in matrices.values()}
        priors = arrays.get("priors")
        if matrices.keys() != _MATRICES[header["kind"]] or (priors is not None and priors.shape != (columns,)):
            raise ValueError("the parts do not fit")
        circuit = arrays["circuit"].tobytes().decode() if "circuit" in arrays else None
        code = Code(header["kind"], matrices, priors, circuit=circuit, coordinates=arrays.get("coordinates"))
        if code.coordinates is not None and code.coordinates.shape[:-1] != (code.sizes["checks"],):
            raise ValueError("the coordinates do not fit")
        if "rounds" in arrays:
            code = with_rounds(code, arrays["rounds"].tolist())
        readings = {
            part: Reading(reading["format"], reading["gzip"], tuple(reading["notes"]))
            for part, reading in header["readings"].items()
        }
        warnings = tuple(header.get("warnings", ()))
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise damaged("its arrays make no code") from error
    return Loaded(code, readings, warnings)


def _matrix(arrays: Mapping[str, NDArray[Any]], name: str, shape: list[int]) -> Matrix:
    indices, (rows, columns) = arrays[f"{name}/indices"], shape
    ones = np.ones(len(indices), np.uint8)
    matrix = sparse.csr_array((ones, indices, arrays[f"{name}/indptr"]), shape=(rows, columns))
    matrix.check_format()  # kernels do not check their indices
    return matrix
