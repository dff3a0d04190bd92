"""The shapes of requests and replies."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Json, WithJsonSchema, create_model

from qdecode.decoders.options import DECODERS
from qdecode.inputs import BIT_SCHEMAS, INPUTS, Indices, given
from qdecode.outputs import IN_JSON, Output

# The decoder checks syndromes itself, and names the faulty bit.
Syndrome = Annotated[Any, WithJsonSchema({"anyOf": list(BIT_SCHEMAS)})]


class _Decoder(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    code: str = Field(description="The name of a registered code.")
    error_type: str | None = Field(None, description="`X` (the default for a CSS code), `Z` or `XZ`.")
    decoder: str = Field("auto", json_schema_extra={"enum": [*DECODERS]})
    options: dict[str, Any] | None = Field(None, description="The decoder's own options.")


if TYPE_CHECKING:

    class _Inputs(_Decoder):
        deadline_us: float | None
else:
    _Inputs = create_model(
        "_Inputs",
        __base__=_Decoder,
        **{name: (own.form.json, Field(own.form.default, description=own.description)) for name, own in INPUTS.items()},
    )


class DecodeOptions(_Inputs):
    """How to decode."""

    id: Any = Field(None, description="Any value; it is echoed.")

    def given(self, names: frozenset[str]) -> dict[str, Any]:
        """Those of these inputs that are not at their defaults."""
        sent = names & self.__pydantic_fields_set__
        return given({name: self.__dict__[name] for name in sent}) if sent else {}


class ShotRequest(DecodeOptions):
    """One shot. Give `syndrome`, `defects`, `measurements` or `soft_measurements`."""

    syndrome: Syndrome = Field(None, description="A bit for each check.")
    defects: Indices | None = Field(None, description="The checks that fired.")


class BatchRequest(DecodeOptions):
    """Give a list of `syndromes`, `measurements` or `soft_measurements`."""

    syndromes: list[Syndrome] | None = None


class Framing(BaseModel):
    """How shots and answers are laid out in binary."""

    model_config = ConfigDict(extra="forbid")

    input: Literal["syndromes", "measurements", "soft_measurements"] = Field(
        "syndromes", description="What the shots are. Soft measurements have a byte each, and no format."
    )
    format: str = Field("b8", description="The Stim format of the shots.")
    appended_observables: bool = Field(False, description="Each shot ends with its observables, which are ignored.")
    output: str | None = Field(None, description="The fields of each record, separated by commas.")


class RoundsQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    code: str
    window: int | None = None
    commit: int | None = None
    decoder: Annotated[str, AfterValidator(lambda name: name.replace(" ", "+"))] = "auto"
    options: Json[dict[str, Any]] | None = None


class StageReply(BaseModel):
    name: str
    iterations: int
    stop: Literal["converged", "stalled", "max_iter", "deadline"]
    part: Literal["X", "Z"] | None = Field(None, description="Present where the halves of XZ are decoded apart.")


class Timing(BaseModel):
    queue_us: float = Field(description="From arrival until decoding began.")
    decode_us: float = Field(description="In a batch, the mean over the shots that were decoded together.")


class _Answered(BaseModel):
    id: Any
    code: str
    digest: str
    decoder: str
    timing: Timing


def _described(output: Output[Any, Any]) -> Any:
    json = list[StageReply] if output.name == "stages" else output.kind.json
    if output.kind.when == "always":
        return json, Field(description=output.__doc__)
    return json | None, Field(None, description=output.__doc__)


if TYPE_CHECKING:
    ShotReply = _Answered
else:
    ShotReply = create_model(
        "ShotReply", __base__=_Answered, **{name: _described(own) for name, own in IN_JSON.items()}
    )


class BatchReply(BaseModel):
    results: list[ShotReply]


class CodeDescription(BaseModel):
    name: str
    kind: Literal["css", "stabilizer", "matrix", "dem"]
    digest: str
    error_types: list[str]
    n: int | None = None
    k: int | None = None
    checks: int | None = None
    columns: int | None = None
    observables: int | None = None
    rounds: list[int] | None = Field(None, description="The detectors of each round, where known.")


class FileReading(BaseModel):
    format: str
    gzip: bool
    notes: list[str] = Field(description="What was skipped or assumed, with the choice that would change it.")


class Registration(CodeDescription):
    readings: dict[str, FileReading] = Field(description="How each part was read; a lone file is called `file`.")
    stored: bool = Field(description="False where the server has no `--data-dir`, so that a restart loses the code.")


class CodeList(BaseModel):
    codes: list[CodeDescription]


class Measurements(BaseModel):
    measurements: int
    sweep_bits: int
    rounds: list[int] | None = Field(None, description="The measurements of each round, where the code has rounds.")


class Coordinates(BaseModel):
    coordinates: list[list[float]] | None = Field(description="Up to four for each detector, if the model has them.")


class SparseMatrix(BaseModel):
    shape: tuple[int, int]
    rows: list[list[int]] = Field(description="The columns of each row's ones.")


class Matrices(BaseModel):
    hx: SparseMatrix | None = None
    hz: SparseMatrix | None = None
    lx: SparseMatrix | None = None
    lz: SparseMatrix | None = None
    h: SparseMatrix | None = None
    observables: SparseMatrix | None = None
    priors: list[float] | None = None


class Status(BaseModel):
    status: str
