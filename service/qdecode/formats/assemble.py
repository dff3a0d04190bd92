"""From the parts that the readers found to a code."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from qdecode.errors import InputError, LimitError, quoted
from qdecode.formats.column_order import in_label_order
from qdecode.formats.content import Paulis, Source, Table
from qdecode.formats.roles import LAYOUTS
from qdecode.model import gf2
from qdecode.model.arrays import Floats, Matrix, beside, binary_matrix, stacked, to_rows, zeros
from qdecode.model.code import Code, matrix_code
from qdecode.model.css import css_code
from qdecode.model.stabilizer import commute, stabilizer_code
from qdecode.model.subsystem import css_from_gauges, from_gauges, with_logicals

_EXPECTED = (
    "send hx and hz (lx and lz optional), h (observables and priors optional), "
    "stabilizers (logicals optional), gauges, or gx and gz"
)


def require_layout(names: list[str]) -> None:
    """Refuses a set of parts that makes no code."""
    if not names:
        raise InputError(f"no file was given; {_EXPECTED}")
    for name in names:
        if not any(name in needed + optional for needed, optional in LAYOUTS):
            raise InputError(f"{quoted(name)} is not a part of a code; {_EXPECTED}")
    fitting = [layout for layout in LAYOUTS if names[0] in layout[0] + layout[1]]
    needed, optional = max(
        fitting,
        key=lambda layout: (sum(name in layout[0] + layout[1] for name in names), -len({*layout[0]} - {*names})),
    )
    for name in names:
        if name not in needed + optional:
            raise InputError(f"{name} does not go with {names[0]}; {_EXPECTED}")
    for name in needed:
        if name not in names:
            raise InputError(f"{name} is missing beside {names[0]}; {_EXPECTED}")


def assemble(parts: Mapping[str, "Table | Paulis"], kind: str | None, source: Source) -> Code:
    """The code of the kind that the parts imply, or of `kind`. Notes go to `source`."""
    require_layout(list(parts))
    parts = in_label_order(parts, source)
    if "gx" in parts:
        held = {name: _of_one_type(part, name) for name, part in parts.items()}
        code = css_from_gauges(held["gx"], held["gz"], held.get("hx"), held.get("hz"), source.limits)
        return as_kind(code, kind, source)
    if "gauges" in parts or "logicals" in parts:
        return _from_subsystem(
            {name: part if isinstance(part, Paulis) else _halves(part, source) for name, part in parts.items()},
            kind,
            source,
        )
    if "hx" in parts:
        return _from_pair({name: _of_one_type(part, name) for name, part in parts.items()}, kind, source)
    main = parts["stabilizers" if "stabilizers" in parts else "h"]
    has_symplectic_order = source.choices.symplectic is not None and kind is None and len(parts) == 1
    if "stabilizers" in parts or isinstance(main, Paulis) or kind == "stabilizer" or has_symplectic_order:
        if "observables" in parts and kind == "stabilizer" and not isinstance(main, Paulis):
            return _restored(parts, source)
        if len(parts) > 1:
            raise InputError("h holds Pauli operators, which take no observables or priors; send it alone")
        return _from_paulis(main if isinstance(main, Paulis) else _halves(main, source), kind, source)
    if kind == "css" and len(parts) == 1:
        source.note("the one matrix was used as both hx and hz")
        return css_code(_bits(main, "h"), _bits(main, "h"), limits=source.limits)
    if kind == "dem" and "priors" not in parts:
        raise InputError("kind=dem needs a prior for each column; add the part priors")
    h = _bits(main, "h")
    half, odd = divmod(h.shape[1], 2)
    if (
        source.part == "file"
        and kind is None
        and len(parts) == 1
        and not odd
        and 2 < h.shape[0] < half
        and _is_symplectic(h, half)
    ):
        source.warn(
            "the rows commute as [X | Z], but were read as a classical matrix; choose kind=stabilizer or matrix"
        )
    observables = _bits(parts["observables"], "observables") if "observables" in parts else None
    priors = _priors(parts["priors"], h.shape[1], source) if "priors" in parts else None
    return as_kind(matrix_code(h, observables, priors, kind="dem" if kind == "dem" else "matrix"), kind, source)


def as_kind(code: Code, kind: str | None, source: Source) -> Code:
    if kind in (None, code.kind):
        return code
    if (code.kind, kind) == ("dem", "matrix"):
        return Code("matrix", code.matrices, code.priors)
    if (code.kind, kind) == ("css", "stabilizer"):
        hx, hz = code.matrices["hx"], code.matrices["hz"]
        whole = stabilizer_code(stacked(hx, zeros(*hz.shape)), stacked(zeros(*hx.shape), hz), limits=source.limits)
        if whole.sizes == code.sizes:
            return whole
        bare = sparse.block_diag([code.matrices["lz"], code.matrices["lx"]])
        return with_logicals(whole, binary_matrix(bare, "logicals"), source.limits)
    raise InputError(f"kind={kind} does not fit, since the content is a {code.kind} code; leave kind out")


def _from_subsystem(held: dict[str, Paulis], kind: str | None, source: Source) -> Code:
    if kind == "css":
        halves = {name: _by_type(paulis, name) for name, paulis in held.items()}
        hx, hz = halves.get("stabilizers", (None, None))
        if "gauges" in held:
            return css_from_gauges(*halves["gauges"], hx, hz, source.limits)
        return css_code(hx, hz, *halves["logicals"], limits=source.limits)
    if "gauges" in held:
        stabilizers = beside(*held["stabilizers"]) if "stabilizers" in held else None
        return as_kind(from_gauges(beside(*held["gauges"]), stabilizers, source.limits), kind, source)
    code = stabilizer_code(*held["stabilizers"], limits=source.limits)
    return as_kind(with_logicals(code, beside(*reversed(held["logicals"])), source.limits), kind, source)


def _by_type(paulis: Paulis, name: str) -> tuple[Matrix, Matrix]:
    has_x, has_z = (np.diff(half.indptr) > 0 for half in paulis)
    if (mixed := np.flatnonzero(has_x & has_z)).size:
        raise InputError(f"kind=css needs each of the {name} to be all X or all Z, but row {mixed[0]} is not")
    return paulis.x[has_x], paulis.z[has_z]


def _is_symplectic(h: Matrix, half: int) -> bool:
    """Rows whose halves never meet commute too, and say nothing."""
    x, z = h[:, :half], h[:, half:]
    return bool(np.intersect1d(x.indices, z.indices).size) and commute(x, z)


def _from_pair(held: dict[str, Matrix], kind: str | None, source: Source) -> Code:
    """Checks of X and of Z; or, if they are not that, the X and Z halves of the same stabilizers."""
    hx, hz = held["hx"], held["hz"]
    may_be_halves = len(held) == 2 and hx.shape == hz.shape
    if may_be_halves and kind == "stabilizer" and gf2.odd_overlap(hx, hz):
        source.note("hx and hz were read as the X and Z halves of the stabilizers")
        return stabilizer_code(hx, hz, limits=source.limits)
    try:
        code = css_code(**held, limits=source.limits)
    except InputError as error:
        if may_be_halves and not isinstance(error, LimitError) and commute(hx, hz):
            raise InputError(
                f"{error}; if they are the X and Z halves of stabilizers, choose kind=stabilizer"
            ) from error
        raise
    if len(held) == 4:
        room = code.sizes["n"] - gf2.rank(hx, source.limits) - gf2.rank(hz, source.limits)
        if room > code.sizes["k"]:
            source.note(f"lx and lz make {code.sizes['k']} of {room} qubits logical, so the others are gauge qubits")
    if may_be_halves and kind == "stabilizer":
        source.note("each row of hx and hz was read as a stabilizer; if they are halves, send [X | Z] as stabilizers")
    return as_kind(code, kind, source)


def _bits(part: "Table | Paulis", name: str) -> Matrix:
    if isinstance(part, Paulis):
        raise InputError(f"{name} holds Pauli operators, as over GF(4), but must be a binary matrix")
    if not part.shape[1]:
        raise InputError(f"{name} has no columns, but a code needs at least one")
    return binary_matrix(part, name)


def _of_one_type(part: "Table | Paulis", name: str) -> Matrix:
    """`hx` and `lx` may be written as strings of X, and `hz` and `lz` as strings of Z."""
    if not isinstance(part, Paulis):
        return _bits(part, name)
    own, other = (part.x, part.z) if name[1] == "x" else (part.z, part.x)
    if other.nnz:
        raise InputError(
            f"row {other.nonzero()[0][0]} of {name} holds Paulis other than {name[1].upper()}, as over GF(4); "
            "send such a file whole, or as the part stabilizers"
        )
    return own


def _halves(table: Table, source: Source) -> Paulis:
    matrix, order = _bits(table, "stabilizers"), source.choices.symplectic
    n, odd = divmod(matrix.shape[1], 2)
    if odd:
        raise InputError(f"stabilizers has {matrix.shape[1]} columns, but needs two for each qubit, [X | Z]")
    if order is None:
        source.note("columns were read as [X | Z]; choose symplectic=zx or symplectic=interleaved otherwise")
    if order == "interleaved":
        return Paulis(matrix[:, ::2], matrix[:, 1::2])
    return Paulis(matrix[:, n:], matrix[:, :n]) if order == "zx" else Paulis(matrix[:, :n], matrix[:, n:])


def _restored(parts: Mapping[str, "Table | Paulis"], source: Source) -> Code:
    """A stabilizer code from its own `h` and `observables`, as the service lists them."""
    h = _bits(parts["h"], "h")
    n = h.shape[1] // 2
    code = stabilizer_code(h[:, n:], h[:, :n], limits=source.limits)
    given, computed = _bits(parts["observables"], "observables"), code.matrices["observables"]
    if "priors" in parts:
        raise InputError("a stabilizer code takes no priors of its own; leave them or kind out")
    is_computed = given.shape == computed.shape and to_rows(given) == to_rows(computed)
    return code if is_computed else with_logicals(code, given, source.limits)


def _from_paulis(paulis: Paulis, kind: str | None, source: Source) -> Code:
    has_x, has_z = (np.diff(half.indptr) > 0 for half in paulis)
    if kind == "css":
        return css_code(*_by_type(paulis, "stabilizers"), limits=source.limits)
    if kind is None and not (has_x & has_z).any():
        source.note("kept as a stabilizer code with its rows in order; choose kind=css to split X from Z")
    try:
        return as_kind(stabilizer_code(*paulis, limits=source.limits), kind, source)
    except InputError as error:
        if "GF(4)" not in source.format:
            raise
        raise type(error)(f"read as Pauli operators over GF(4), {error}") from error


def _priors(part: "Table | Paulis", columns: int, source: Source) -> Floats:
    if isinstance(part, Paulis) or min(part.shape) != 1:
        raise InputError("priors must be one row or one column of probabilities")
    priors: Floats = part.toarray().ravel()
    if len(priors) == columns + 1 and priors[0] == 0 and source.choices.header != "no":
        source.note("the 0 above the priors was read as a column number, since there is one value too many")
        return priors[1:]
    if len(priors) not in (1, columns):
        raise InputError(
            f"priors has shape {priors.shape}, but h needs a flat list of {columns}; look for a gap, or for a total"
        )
    return priors.reshape(()) if len(priors) == 1 else priors
