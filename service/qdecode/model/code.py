"""A code of any kind, and the problems that it poses."""

import hashlib
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from qdecode.errors import InputError, quoted
from qdecode.model.arrays import Floats, Matrix, binary_matrix, probabilities, zeros
from qdecode.model.problem import Part, Problem

Kind: TypeAlias = Literal["css", "stabilizer", "matrix", "dem"]

DEFAULT_P = 0.01
"""The error rate assumed where neither the code nor the request gives one."""

_ERROR_TYPES = {"css": ("X", "Z", "XZ"), "stabilizer": ("XZ",), "matrix": (), "dem": ()}

_problems: WeakValueDictionary[tuple["Code", str | None], Problem] = WeakValueDictionary()
_posing = threading.Lock()


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """A validated code or detector error model, from `load_code` or `Client.fetch`. Treat it as immutable.

    Attributes:
        kind: `"css"`, `"stabilizer"`, `"matrix"` or `"dem"`.
        matrices: SciPy CSR arrays of uint8: `hx`, `hz`, `lx` and `lz` for a CSS code, and else `h` and `observables`.
            A stabilizer code's columns are n bit flips, then n phase flips.
        priors: float64 of shape (columns,), if the code has its own noise.
        rounds: The number of detectors in each round, where known. The digest leaves out this and what follows.
        circuit: The text of the Stim circuit that a model came from, which lets it take raw measurements.
        coordinates: float64 of shape (checks, up to 4): the detectors' coordinates, where the model has them.

    Examples:
        >>> import qdecode
        >>> code = qdecode.load_code(hx=b"1 1 1 1", hz=b"1 1 1 1")
        >>> code.kind, code.matrices["hx"].shape, code.error_types
        ('css', (1, 4), ('X', 'Z', 'XZ'))
    """

    kind: Kind
    matrices: Mapping[str, Matrix]
    priors: Floats | None = None
    rounds: tuple[int, ...] | None = None
    circuit: str | None = None
    coordinates: Floats | None = None

    def __repr__(self) -> str:
        sizes = " ".join(f"{name}={size}" for name, size in self.sizes.items())
        return f"<Code {self.kind} {sizes}{f' rounds={len(self.rounds)}' if self.rounds else ''}>"

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the content, whatever file it came from. A circuit and its model have the same."""
        content = hashlib.sha256(self.kind.encode())
        for name, matrix in sorted(self.matrices.items()):
            content.update(name.encode())
            for array in (matrix.shape, matrix.indptr, matrix.indices):
                content.update(np.ascontiguousarray(array, "<i8").data)
        if self.priors is not None:
            content.update(self.priors.astype("<f8").tobytes())
        return content.hexdigest()

    @property
    def error_types(self) -> tuple[str, ...]:
        """The error types that can be decoded, the default first; none for a `matrix` or `dem`."""
        return _ERROR_TYPES[self.kind]

    @property
    def sizes(self) -> dict[str, int]:
        """`n` and `k` of a quantum code; else the counts of `checks`, `columns` and `observables`."""
        if self.kind == "css":
            k, n = self.matrices["lx"].shape
            return {"n": n, "k": k}
        checks, columns = self.matrices["h"].shape
        observables = self.matrices["observables"].shape[0]
        if self.kind == "stabilizer":
            return {"n": columns // 2, "k": observables // 2}
        return {"checks": checks, "columns": columns, "observables": observables}

    def resolve(self, error_type: str | None) -> str | None:
        """The error type that a request for `error_type` means."""
        if error_type is None:
            return next(iter(self.error_types), None)
        if error_type not in self.error_types:
            remedy = f"use {' or '.join(self.error_types)}" if self.error_types else "leave it out"
            raise InputError(f"error_type {quoted(error_type)} does not apply to a {self.kind} code; {remedy}")
        return error_type

    def problem(self, error_type: str | None = None) -> Problem:
        """The binary problem for an error type.

        It is the same object while anyone holds it, so that decoders share what is compiled from it. The code
        does not hold it, so that all of that is freed with the last decoder.
        """
        key = self, self.resolve(error_type)
        problem = _problems.get(key)
        if problem is None:
            posed = self._pose(key[1])
            with _posing:
                problem = _problems.setdefault(key, posed)
        return problem

    def _pose(self, error_type: str | None) -> Problem:
        held = self.matrices
        parts: tuple[Part, ...] = ()
        if self.kind != "css":
            checks, observables = held["h"], held["observables"]
        elif error_type == "X":
            checks, observables = held["hz"], held["lz"]
        elif error_type == "Z":
            checks, observables = held["hx"], held["lx"]
        else:
            checks = sparse.csr_array(sparse.block_diag([held["hz"], held["hx"]]))
            observables = sparse.csr_array(sparse.block_diag([held["lz"], held["lx"]]))
            rows, n = held["hz"].shape
            parts = (
                Part("X", slice(0, rows), slice(0, n)),
                Part("Z", slice(rows, checks.shape[0]), slice(n, 2 * n)),
            )
        flips_per_p = 2 / 3 if error_type else 1.0
        priors = np.full(checks.shape[1], DEFAULT_P * flips_per_p) if self.priors is None else self.priors
        rate = None if self.kind == "dem" else flips_per_p
        return Problem(checks, observables, priors, rate, error_type == "XZ", parts, error_type=error_type)


def matrix_code(h: Any, observables: Any = None, priors: Any = None, *, kind: Kind = "matrix") -> Code:
    """A code from one check matrix. `priors` is a probability for each column, or one for all."""
    checks = binary_matrix(h, "h")
    columns = checks.shape[1]
    logical = zeros(0, columns) if observables is None else binary_matrix(observables, "observables")
    if logical.shape[1] != columns:
        raise InputError(f"observables has {logical.shape[1]} columns, but h has {columns}")
    if priors is not None:
        priors = probabilities(priors)
        if priors.ndim == 0:
            priors = np.full(columns, priors)
        if priors.shape != (columns,):
            raise InputError(f"priors has shape {priors.shape}, but h needs a flat list of {columns}")
    return Code(kind, {"h": checks, "observables": logical}, priors)
