"""Run as a module: a MAT-file on standard input becomes an .npz, and a spreadsheet a zip of CSV files."""

import csv
import io
import sys
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from qdecode.model.confinement import serve_confined

_LIBRARY_BYTES = 512 << 20
"""The address space that NumPy and SciPy take to load."""
_EXACT_BELOW = 1e15
"""A spreadsheet keeps 15 digits, so a longer string of bits that it took for a number has lost some."""


def _mat(data: bytes) -> None:
    import numpy as np
    from scipy.io import loadmat

    stream: Any = io.BytesIO(data)  # SciPy's stubs list only paths
    variables = {name: value for name, value in loadmat(stream, spmatrix=False).items() if not name.startswith("__")}
    arrays = dict(array for name, value in variables.items() for array in _arrays(name, value))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        for name, array in arrays.items():
            with members.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)
    sys.stdout.buffer.write(archive.getbuffer())


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A struct's fields get dotted names. Lone strings are remarks, and are left out."""
    import numpy as np
    from scipy import sparse

    if sparse.issparse(value):
        matrix = sparse.csc_array(value)  # type: ignore[call-overload]
        fields = {field: getattr(matrix, field) for field in ("data", "indices", "indptr", "shape", "format")}
        yield from ((f"{name}_{field}", np.asarray(array)) for field, array in fields.items())
    elif value.dtype.names:
        for at, struct in enumerate(value.flat):
            for field in value.dtype.names:
                yield from _arrays(f"{name}{at + 1 if value.size > 1 else ''}.{field}", struct[field])
    elif value.dtype.hasobject:
        if all(getattr(cell, "dtype", np.dtype(int)).kind == "U" and cell.size == 1 for cell in value.flat):
            yield from _arrays(name, np.array([cell.item() for cell in value.flat], str))
        else:
            for at, cell in enumerate(value.flat, 1):
                yield from _arrays(f"{name}{at}", cell)
    elif value.dtype.kind != "U" or value.size > 1:
        yield name, value.reshape(()) if value.size == 1 else value


def _xlsx(data: bytes) -> None:
    from python_calamine import CalamineWorkbook

    workbook, archive = CalamineWorkbook.from_filelike(io.BytesIO(data)), io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        for name in workbook.sheet_names:
            sheet, text = workbook.get_sheet_by_name(name), io.StringIO()
            if sheet.start is not None:
                # The blank rows above it are kept, so that a line's number is its row's.
                text.write("\n" * sheet.start[0])
                rows = [row for row in sheet.to_python() if row]
                csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
                members.writestr(name, text.getvalue())
    sys.stdout.buffer.write(archive.getbuffer())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < _EXACT_BELOW else f"{value:.17e}"
    return " ".join(str(value).split())


def _convert(data: bytes, format: str) -> None:
    warnings.simplefilter("ignore")
    {"mat": _mat, "xlsx": _xlsx}[format](data)


if __name__ == "__main__":
    sys.exit(serve_confined(_convert, (Exception,), _LIBRARY_BYTES))
