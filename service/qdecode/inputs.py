"""What a shot can bring besides its syndrome, each declared once.

The keywords of `Decoder` and the clients, the fields of a request, its query and the command's flags all come from
here. The command imports this before it has limited NumPy's threads, so it loads neither NumPy nor numba.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar, get_args

from pydantic import Field, WithJsonSchema
from pydantic_core import from_json

from qdecode.errors import InputError, quoted

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from qdecode.decoders.deadline import Deadline
    from qdecode.model.reweights import ReweightsLike

Function = TypeVar("Function", bound=Callable[..., Any])

Probability = Annotated[float, Field(ge=0, le=1)]
Indices = Annotated[list[Annotated[int, Field(ge=0, lt=2**31)]], Field(fail_fast=True)]


class Form(NamedTuple):
    """How a value is written outside Python."""

    json: Any
    """The type that pydantic holds a request to."""
    parse: Callable[[str], Any]
    wanted: str
    """Ends the sentence "... but must be"."""
    default: bool | None = None
    is_list: bool = False
    """A query may give it in several pieces."""

    def from_text(self, text: str, where: str) -> Any:
        """The value of a query's parameter, or of a flag."""
        try:
            return self.parse(text)
        except ValueError as error:
            raise InputError(f"{where} is {quoted(text)}, but must be {self.wanted}") from error


def _number(text: str) -> float:
    return float(text.replace("e ", "e+"))  # a + in a query is a space


def _list(text: str) -> Any:
    return from_json(text if text.startswith("[") else f"[{text}]")


def _pairs(text: str) -> Any:
    if text.lstrip().startswith("{"):
        return from_json(text)
    pairs = [(column.strip(), _number(prior)) for column, prior in (pair.split(":") for pair in text.split(","))]
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a column is repeated")
    return dict(pairs)


def _once_or_listed(*schemas: dict[str, Any]) -> Any:
    """The decoder checks such a value itself, and names its faulty part."""
    listed = {"type": "array", "items": {"anyOf": list(schemas)}}
    return Annotated[Any, WithJsonSchema({"anyOf": [*schemas, listed, {"type": "null"}]})]


def _flag(text: str) -> bool | str:
    return {"true": True, "1": True, "false": False, "0": False}.get(text.lower(), text)


PROBABILITY = Form(Probability | None, _number, "a number")
DURATION = Form(Annotated[float, Field(ge=0)] | None, _number, "a number")
PROBABILITIES = Form(
    Annotated[list[Probability], Field(fail_fast=True)] | None, _list, "numbers with commas", is_list=True
)
INDICES = Form(Indices | None, _list, "numbers with commas", is_list=True)
_CHANCE = {"type": "number", "minimum": 0, "maximum": 1}
BIT_SCHEMAS: tuple[dict[str, Any], ...] = (
    {"type": "string", "pattern": r"^[\[\]()01,\s]*$"},
    {"type": "array", "items": {"enum": [0, 1, False, True]}},
)
RATES = Form(list[Probability] | list[list[Probability]] | None, _list, "numbers with commas", is_list=True)
MAPPING = Form(
    dict[str, Probability] | list[dict[str, Probability]] | None, _pairs, "pairs such as 12:0.3,40:0.2", is_list=True
)
BITS = Form(_once_or_listed(*BIT_SCHEMAS), str, "bits")
SOFT_BITS = Form(_once_or_listed({"type": "string"}, {"type": "array", "items": _CHANCE}), str, "hexadecimal bytes")
FLAG = Form(bool, _flag, "true or false", default=False)


class Role(Enum):
    NOISE = auto()
    """It changes the priors: a keyword of a function in `model/priors.py`, and a flag of `qdecode decode`."""
    RECORD = auto()
    """It takes the syndrome's place, for a code that came from a circuit."""
    DETAIL = auto()
    """It asks for more work or more output, which takes JSON: a field of `RunOptions`."""
    BUDGET = auto()


class Input(NamedTuple):
    role: Role
    form: Form
    description: str


class NoiseInputs(TypedDict, total=False):
    p: Annotated[
        "float | None",
        Input(
            Role.NOISE,
            PROBABILITY,
            "The depolarizing rate of a quantum code, or the flip rate of a matrix's columns. "
            "A detector error model refuses it.",
        ),
    ]
    priors: Annotated[
        "ArrayLike | None",
        Input(Role.NOISE, PROBABILITIES, "In place of `p`, the probability that each column flips."),
    ]
    erasures: Annotated[
        "ArrayLike | None",
        Input(Role.NOISE, INDICES, "The columns that are known to be erased. Their priors become 0.5."),
    ]
    reweights: Annotated[
        "ReweightsLike | None",
        Input(
            Role.NOISE,
            MAPPING,
            "New priors for a few columns, as a mapping from column to probability. "
            "A batch may have one for each shot.",
        ),
    ]
    pauli_rates: Annotated[
        "ArrayLike | None",
        Input(Role.NOISE, RATES, "In place of `p`, a quantum code's (px, py, pz): once, or for each qubit."),
    ]


class RecordInputs(TypedDict, total=False):
    measurements: Annotated[
        "ArrayLike | None",
        Input(Role.RECORD, BITS, "In place of detection events, a circuit's raw measurement record."),
    ]
    sweep: Annotated["ArrayLike | None", Input(Role.RECORD, BITS, "The sweep bits of that record. By default all 0.")]
    soft_measurements: Annotated[
        "ArrayLike | None",
        Input(
            Role.RECORD,
            SOFT_BITS,
            "In place of `measurements`, the probability that each was 1: floats, or a byte v for (v + ½)/256.",
        ),
    ]


class RoundInputs(RecordInputs, total=False):
    reweights: Annotated["ReweightsLike | None", None]
    erasures: Annotated["ArrayLike | None", None]


class ShotInputs(NoiseInputs, RecordInputs, total=False):
    trace: Annotated["bool", Input(Role.DETAIL, FLAG, "Also return the unsatisfied checks after each iteration.")]
    posteriors: Annotated["bool", Input(Role.DETAIL, FLAG, "Also return each column's final log-likelihood ratio.")]
    observable_probabilities: Annotated[
        "bool", Input(Role.DETAIL, FLAG, "Also return, for each observable, the probability that it flipped.")
    ]
    deadline_us: Annotated[
        "float | Deadline | None",
        Input(Role.BUDGET, DURATION, "A time budget in microseconds, after which the best answer so far is returned."),
    ]


class DecoderKeywords(TypedDict, total=False):
    """The options of all decoders, for type checkers and editors. `decoders.options` validates them."""

    effort: Literal["fast", "balanced", "accurate"] | str
    max_iter: int
    alpha: float
    lp_alpha: float
    ms_max_iter: int
    lp_max_iter: int
    early_stop: bool
    stall_distance: int | None
    handover: Literal["balanced", "sum"] | str
    osd_order: int
    gamma0: float
    pre_iter: int
    num_sets: int
    set_max_iter: int
    gamma_dist_interval: Sequence[float]
    stop_nconv: int
    seed: int


class RequestKeywords(ShotInputs, DecoderKeywords, total=False):
    """A client takes both in one call."""


INPUTS: dict[str, Input] = {name: get_args(hint)[1] for name, hint in ShotInputs.__annotations__.items()}
NOISE = frozenset(name for name, declared in INPUTS.items() if declared.role is Role.NOISE)
RECORDS = frozenset(RecordInputs.__annotations__)
ROUND_INPUTS = frozenset(RoundInputs.__annotations__)
DETAILS = frozenset(name for name, declared in INPUTS.items() if declared.role is Role.DETAIL)
LISTS = frozenset(name for name, declared in INPUTS.items() if declared.form.is_list)


def given(inputs: Mapping[str, Any], known: frozenset[str] = frozenset(INPUTS)) -> dict[str, Any]:
    """Those that are not at their defaults. A fast path takes a shot only if it can do all of these."""
    if not inputs.keys() <= known:
        raise TypeError(f"unexpected keyword argument {min(inputs.keys() - known)!r}; use {', '.join(sorted(known))}")
    return {
        name: value
        for name, value in inputs.items()
        if value is not None and (INPUTS[name].form is not FLAG or bool(value))
    }


def spelled_out(keywords: type) -> Callable[[Function], Function]:
    """Lists the inputs among a function's `**keywords` in its signature and docstring, for `help` and the manual.

    The docstring has a line `{inputs}` among its arguments. The function is not wrapped, so a call costs nothing more.
    """
    hints = {name: get_args(hint)[0] for name, hint in keywords.__annotations__.items() if name in INPUTS}

    def spell(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        listed = [
            inspect.Parameter(
                name, rest.KEYWORD_ONLY, default=INPUTS[name].form.default, annotation=hint.__forward_arg__
            )
            for name, hint in hints.items()
        ]
        others = [rest] if len(hints) < len(keywords.__annotations__) else []
        function.__signature__ = signature.replace(parameters=[*named, *listed, *others])  # type: ignore[attr-defined]
        lines = (textwrap.fill(f"{name}: {INPUTS[name].description}", 104, subsequent_indent=" " * 8) for name in hints)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{inputs}", "\n    ".join(lines))
        return function

    return spell
