"""Manifests: TOML files that name a family of codes and its parameters."""

import tomllib
from typing import Annotated, Any, Literal, Self

import stim
from pydantic import BaseModel, ConfigDict, Field, PositiveInt, TypeAdapter, ValidationError, model_validator

from qdecode.errors import InputError, quoted
from qdecode.model import families, memories
from qdecode.model.arrays import Matrix
from qdecode.model.circuit import circuit_code
from qdecode.model.code import Code
from qdecode.model.css import css_code
from qdecode.model.limits import DEFAULT_LIMITS, Limits

# Python's TOML parser is slow, and takes quadratic memory over a dotted key.
_MOST_CHARACTERS = 1 << 20
_MOST_DOTS = 20

_Term = Annotated[list[int], Field(min_length=2, max_length=2)]


class _Family(BaseModel):
    """A family's `sizes` are the columns and entries of Hx, or about those of a model, known before it is built."""

    model_config = ConfigDict(extra="forbid", strict=True)

    version: Literal[1]


class _GeneralizedBicycle(_Family):
    family: Literal["generalized_bicycle"]
    size: PositiveInt
    a: list[int]
    b: list[int]

    def sizes(self) -> tuple[int, int]:
        return 2 * self.size, self.size * (len(self.a) + len(self.b))

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.quasi_cyclic(self.size, [[self.a]], self.b)


class _QuasiCyclic(_Family):
    family: Literal["quasi_cyclic"]
    size: PositiveInt
    a: Annotated[list[list[list[int]]], Field(min_length=1)]
    b: list[int]

    @model_validator(mode="after")
    def _square(self) -> Self:
        if any(len(row) != len(self.a) for row in self.a):
            raise ValueError(f"a has {len(self.a)} rows of blocks, so each row needs as many blocks")
        return self

    def sizes(self) -> tuple[int, int]:
        terms = sum(len(block) for row in self.a for block in row) + len(self.a) * len(self.b)
        return 2 * self.size * len(self.a), self.size * terms

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.quasi_cyclic(self.size, self.a, self.b)


class _CyclicProduct(_Family):
    family: Literal["cyclic_product"]
    size: PositiveInt
    h: list[int]

    def sizes(self) -> tuple[int, int]:
        return 2 * self.size**2, 2 * self.size**2 * len(self.h)

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.cyclic_product(self.size, self.h)


class _BivariateBicycle(_Family):
    family: Literal["bivariate_bicycle"]
    x_order: PositiveInt
    y_order: PositiveInt
    a: list[_Term]
    b: list[_Term]

    def sizes(self) -> tuple[int, int]:
        size = self.x_order * self.y_order
        return 2 * size, size * (len(self.a) + len(self.b))

    def checks(self) -> tuple[Matrix, Matrix]:
        a, b = (
            families.torus_polynomial(self.x_order, self.y_order, [(i, j) for i, j in terms])
            for terms in (self.a, self.b)
        )
        return families.two_block(a, b)


class _RotatedSurface(_Family):
    family: Literal["rotated_surface"]
    distance: PositiveInt

    def sizes(self) -> tuple[int, int]:
        return self.distance**2, 2 * self.distance * (self.distance - 1)

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.rotated_surface(self.distance)


class _Hamming(_Family):
    family: Literal["quantum_hamming"]
    order: Annotated[int, Field(ge=3, le=30)]

    def sizes(self) -> tuple[int, int]:
        return (1 << self.order) - 1, self.order << (self.order - 1)

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.quantum_hamming(self.order)


class _Memory(_Family):
    rounds: PositiveInt
    p: Annotated[float, Field(gt=0, le=0.5)]
    basis: Literal["X", "Z"] = "Z"


class _SurfaceMemory(_Memory):
    family: Literal["surface_memory"]
    distance: Annotated[int, Field(ge=2)]

    def sizes(self) -> tuple[int, int]:
        errors = 12 * self.distance**2 * self.rounds
        return errors, 3 * errors

    def circuit(self) -> stim.Circuit:
        return memories.surface_memory(self.distance, self.rounds, self.p, self.basis)


class _BicycleMemory(_Memory):
    family: Literal["bicycle_memory"]
    x_order: PositiveInt
    y_order: PositiveInt
    a: Annotated[list[_Term], Field(min_length=3, max_length=3)]
    b: Annotated[list[_Term], Field(min_length=3, max_length=3)]

    def sizes(self) -> tuple[int, int]:
        errors = 70 * self.x_order * self.y_order * self.rounds
        return errors, 5 * errors

    def circuit(self) -> stim.Circuit:
        a, b = ([(i, j) for i, j in terms] for terms in (self.a, self.b))
        return memories.bicycle_memory(self.x_order, self.y_order, a, b, self.rounds, self.p, self.basis)


_Static = _GeneralizedBicycle | _QuasiCyclic | _CyclicProduct | _BivariateBicycle | _RotatedSurface | _Hamming
_Manifest = _Static | _SurfaceMemory | _BicycleMemory
_MANIFEST = TypeAdapter[_Manifest](Annotated[_Manifest, Field(discriminator="family")])


def manifest_keys(text: str) -> dict[str, Any]:
    """All that its family has, with their values."""
    return _parse(text, {}, None).model_dump()


def read_manifest(text: str, limits: Limits = DEFAULT_LIMITS, changes: dict[str, object] | None = None) -> Code:
    manifest = _parse(text, changes or {}, limits)
    if isinstance(manifest, _Memory):
        return circuit_code(_circuit(manifest), limits)
    return css_code(*manifest.checks(), limits=limits)


def manifest_circuit(text: str, changes: dict[str, object]) -> stim.Circuit:
    """The circuit of a memory experiment, with some of its keys changed."""
    return _circuit(_parse(text, changes, None))


def _circuit(manifest: _Manifest) -> stim.Circuit:
    if not isinstance(manifest, _Memory):
        raise InputError(f"a {manifest.family} code has no circuit; use a memory experiment, such as bb72-memory")
    try:
        return manifest.circuit()
    except (ValueError, IndexError) as error:
        raise InputError(f"the manifest makes no circuit: {str(error)[:200].splitlines()[0]}") from error


def _parse(text: str, changes: dict[str, object], limits: Limits | None) -> _Manifest:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"the manifest has {len(text):,} characters, but may have {_MOST_CHARACTERS:,}")
    if any(line.partition("#")[0].count(".") > _MOST_DOTS for line in text.split("\n")):
        raise InputError("the manifest has a deeply dotted key, but its keys are all plain words")
    try:
        manifest = _MANIFEST.validate_python(tomllib.loads(text) | changes)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(str(step) for step in fault["loc"][1:]) or "family"
        reason = " ".join(fault["msg"].split())[:300]
        raise InputError(f"the manifest's {quoted(key)} is wrong: {reason}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"the manifest is not valid TOML: {error}") from error
    if limits:
        limits.require_matrix("the code", 0, *manifest.sizes())
    return manifest
