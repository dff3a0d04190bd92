"""Each decoder's options."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from qdecode.errors import InputError, LimitError, quoted

MAX_ITER_LIMIT = 100_000

_Iterations = Annotated[int, Field(ge=1, le=MAX_ITER_LIMIT)]
_StageIterations = Annotated[int, Field(ge=0, le=MAX_ITER_LIMIT)]
_Scale = Annotated[float, Field(ge=0.001, le=2)]


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class MsOptions(Options):
    max_iter: _Iterations = 100
    alpha: _Scale = 0.75


class LpOptions(Options):
    max_iter: _Iterations = 100
    lp_alpha: _Scale = 0.9


class MsLpOptions(Options):
    ms_max_iter: _StageIterations = 25
    lp_max_iter: _StageIterations = 75
    alpha: _Scale = 0.75
    lp_alpha: _Scale = 0.9
    early_stop: bool = True
    stall_distance: Annotated[int, Field(ge=0, le=2**31)] | None = None
    """The paper's d_v; by default the largest column weight."""
    handover: Literal["balanced", "sum"] = "balanced"

    @model_validator(mode="after")
    def _some_iterations(self) -> Self:
        if self.ms_max_iter == self.lp_max_iter == 0:
            raise ValueError("ms_max_iter and lp_max_iter cannot both be 0")
        return self


DECODERS: dict[str, type[Options]] = {
    "auto": MsLpOptions,
    "ms": MsOptions,
    "lp": LpOptions,
    "ms+lp": MsLpOptions,
}


def parse_options(decoder: str, given: Mapping[str, Any]) -> Options:
    if not isinstance(decoder, str) or decoder not in DECODERS:
        raise InputError(f"no decoder is named {quoted(decoder)}; use one of {', '.join(DECODERS)}")
    model = DECODERS[decoder]
    for key in given:
        if key not in model.model_fields:
            raise InputError(f"{decoder} has no option {quoted(key)}; it takes {', '.join(model.model_fields)}")
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in given.items()}
    try:
        return model.model_validate(plain)
    except ValidationError as error:
        fault = error.errors()[0]
        if not fault["loc"]:
            raise InputError(str(fault["ctx"]["error"])) from error
        key = str(fault["loc"][0])
        found = f"the option {key} is {quoted(fault['input'])}"
        if key.endswith("max_iter") and fault["type"] == "less_than_equal":
            raise LimitError(f"{found}, but the limit is {MAX_ITER_LIMIT}") from error
        raise InputError(f"{found}, but {fault['msg'].replace('Input', 'it', 1)}") from error
