"""Each decoder's options."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from qdecode.errors import InputError, LimitError, quoted

MAX_ITER_LIMIT = 100_000
_LEAST_SCALE = 0.001

_Iterations = Annotated[int, Field(ge=1, le=MAX_ITER_LIMIT)]
_StageIterations = Annotated[int, Field(ge=0, le=MAX_ITER_LIMIT)]
_LegIterations = Annotated[int, Field(ge=1, le=30_000)]
_Gamma = Annotated[float, Field(gt=-1, lt=1)]
_Scale = Annotated[float, Field(ge=_LEAST_SCALE, le=2)]


def _zero_or_scale(alpha: float) -> float:
    if 0 < alpha < _LEAST_SCALE:
        raise PydanticCustomError("alpha", f"Input should be 0, or at least {_LEAST_SCALE}")
    return alpha


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    version: ClassVar[int] = 1
    """Of the decoder. Raise it when the answers change, so that sweeps never add new counts to old ones."""


class MsOptions(Options):
    max_iter: _StageIterations = 100
    """As in ldpc, 0 is one iteration for each column."""
    alpha: Annotated[float, Field(ge=0, le=2), AfterValidator(_zero_or_scale)] = 0.75
    """As in ldpc, 0 is 1 − 2⁻ⁱ in iteration i."""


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


class MsOsdOptions(MsOptions):
    osd_order: Annotated[int, Field(ge=0)] = 0
    """0 is OSD-0; more is the combination sweep, over at most as many columns as are left after the pivots."""


class AutoOptions(Options):
    version = 2

    effort: Literal["fast", "balanced", "accurate"] = "balanced"


class RelayOptions(Options):
    gamma0: _Gamma = 0.1
    pre_iter: _LegIterations = 80
    num_sets: _StageIterations = 300
    set_max_iter: _LegIterations = 60
    gamma_dist_interval: Annotated[tuple[_Gamma, _Gamma], Field(strict=False)] = (-0.24, 0.66)
    stop_nconv: _Iterations = 1
    alpha: Annotated[float, Field(ge=0.5, le=1)] = 1.0
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0

    @property
    def max_iter(self) -> int:
        return self.pre_iter + self.num_sets * self.set_max_iter

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        low, high = self.gamma_dist_interval
        if low > high:
            raise ValueError(f"gamma_dist_interval is [{low}, {high}], but must give the lower end first")
        if self.max_iter > MAX_ITER_LIMIT:
            raise LimitError(
                f"pre_iter + num_sets · set_max_iter is {self.max_iter}, but the limit is {MAX_ITER_LIMIT}"
            )
        return self


DECODERS: dict[str, type[Options]] = {
    "auto": AutoOptions,
    "ms": MsOptions,
    "lp": LpOptions,
    "ms+lp": MsLpOptions,
    "ms+osd": MsOsdOptions,
    "relay": RelayOptions,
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
            cause = fault["ctx"]["error"]
            raise (cause if isinstance(cause, InputError) else InputError(str(cause))) from None
        key = str(fault["loc"][0])
        found = f"the option {key} is {quoted(fault['input'])}"
        if key.endswith("_iter") and fault["type"] == "less_than_equal":
            raise LimitError(f"{found}, but the limit is {fault['ctx']['le']}") from error
        raise InputError(f"{found}, but {fault['msg'].replace('Input', 'it', 1)}") from error
