"""Manifests: TOML files that name a family of codes and its parameters."""

import tomllib
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, TypeAdapter, ValidationError, model_validator

from qdecode.errors import InputError
from qdecode.model import families
from qdecode.model.arrays import Matrix
from qdecode.model.code import Code
from qdecode.model.css import css_code

_Term = Annotated[list[int], Field(min_length=2, max_length=2)]


class _Family(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    version: Literal[1]


class _GeneralizedBicycle(_Family):
    family: Literal["generalized_bicycle"]
    size: PositiveInt
    a: list[int]
    b: list[int]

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

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.quasi_cyclic(self.size, self.a, self.b)


class _CyclicProduct(_Family):
    family: Literal["cyclic_product"]
    size: PositiveInt
    h: list[int]

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.cyclic_product(self.size, self.h)


class _BivariateBicycle(_Family):
    family: Literal["bivariate_bicycle"]
    x_order: PositiveInt
    y_order: PositiveInt
    a: list[_Term]
    b: list[_Term]

    def checks(self) -> tuple[Matrix, Matrix]:
        a, b = (
            families.torus_polynomial(self.x_order, self.y_order, [(i, j) for i, j in terms])
            for terms in (self.a, self.b)
        )
        return families.two_block(a, b)


class _RotatedSurface(_Family):
    family: Literal["rotated_surface"]
    distance: PositiveInt

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.rotated_surface(self.distance)


class _Hamming(_Family):
    family: Literal["quantum_hamming"]
    order: Annotated[int, Field(ge=3, le=30)]

    def checks(self) -> tuple[Matrix, Matrix]:
        return families.quantum_hamming(self.order)


_Manifest = (
    _GeneralizedBicycle | _QuasiCyclic | _CyclicProduct | _BivariateBicycle | _RotatedSurface | _Hamming
)
_MANIFEST = TypeAdapter[_Manifest](Annotated[_Manifest, Field(discriminator="family")])


def read_manifest(text: str) -> Code:
    try:
        manifest = _MANIFEST.validate_python(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"the manifest is not valid TOML: {error}") from error
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(str(step) for step in fault["loc"][1:]) or "family"
        raise InputError(f"the manifest's {key} is wrong: {fault['msg']}") from error
    return css_code(*manifest.checks())
