"""Writes a code as text that reads back with the same digest."""

import json

from qdecode.errors import InputError, quoted
from qdecode.model.arrays import Matrix, to_rows
from qdecode.model.code import Code
from qdecode.model.stabilizer import stabilizer_code


def code_text(code: Code) -> str:
    """A Stim model for a `dem`, Pauli strings for a `stabilizer` code that they settle, and JSON for the others."""
    if code.kind == "dem":
        return _model(code)
    if code.kind == "stabilizer" and _has_usual_logicals(code):
        return _paulis(code.matrices["h"])
    return code_json(code)


def _has_usual_logicals(code: Code) -> bool:
    h, qubits = code.matrices["h"], code.sizes["n"]
    return stabilizer_code(h[:, qubits:], h[:, :qubits]).digest == code.digest


def code_json(code: Code) -> str:
    members: dict[str, object] = {"kind": code.kind}
    members |= {name: {"shape": held.shape, "rows": to_rows(held)} for name, held in code.matrices.items()}
    if code.priors is not None:
        members["priors"] = code.priors.tolist()
    return json.dumps(members, separators=(",", ":")) + "\n"


def part_text(code: Code, part: str) -> str:
    """One matrix as Matrix Market, or the priors with one on each line."""
    if part == "priors" and code.priors is not None:
        return "".join(f"{prior!r}\n" for prior in code.priors.tolist())
    if part not in code.matrices:
        parts = [*code.matrices, *(["priors"] if code.priors is not None else [])]
        raise InputError(f"the code has no part {quoted(part)}; use one of {', '.join(parts)}")
    matrix = code.matrices[part]
    lines = ["%%MatrixMarket matrix coordinate integer general", "{} {} {}".format(*matrix.shape, matrix.nnz)]
    lines += [f"{row + 1} {column + 1} 1" for row, columns in enumerate(to_rows(matrix)) for column in columns]
    return "\n".join(lines) + "\n"


def _model(code: Code) -> str:
    assert code.priors is not None
    checks, observables = code.matrices["h"], code.matrices["observables"]
    columns = zip(code.priors.tolist(), to_rows(checks.T.tocsr()), to_rows(observables.T.tocsr()), strict=True)
    lines = [
        " ".join([f"error({prior!r})", *(f"D{row}" for row in fired), *(f"L{row}" for row in flipped)])
        for prior, fired, flipped in columns
    ]
    for number, place in enumerate([] if code.coordinates is None else code.coordinates.tolist()):
        lines.append(f"detector({', '.join(repr(axis).removesuffix('.0') for axis in place)}) D{number}")
    # The last of each is declared, since no error need touch it.
    for declaration, matrix in (("detector D", checks), ("logical_observable L", observables))[
        code.coordinates is not None :
    ]:
        lines += [f"{declaration}{matrix.shape[0] - 1}"] if matrix.shape[0] else []
    return "\n".join(lines) + "\n"


def _paulis(checks: Matrix) -> str:
    """A check on a qubit's bit flip is a Z there, and one on its phase flip is an X."""
    qubits = checks.shape[1] // 2
    lines = []
    for columns in to_rows(checks):
        letters = [0] * qubits
        for column in columns:
            letters[column % qubits] += 1 + column // qubits
        lines.append("".join("IZXY"[letter] for letter in letters) + "\n")
    return "".join(lines)
