"""The shapes of requests and replies."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Json, WithJsonSchema

from qdecode.decoders.options import DECODERS

_BITS = {
    "anyOf": [
        {"type": "string", "pattern": "^[01]*$"},
        {"type": "array", "items": {"enum": [0, 1, False, True]}},
    ]
}
# The decoder checks syndromes itself, and names the faulty bit.
Syndrome = Annotated[Any, WithJsonSchema(_BITS)]
Indices = Annotated[list[Annotated[int, Field(ge=0, lt=2**31)]], Field(fail_fast=True)]
Probability = Annotated[float, Field(ge=0, le=1)]


class DecodeOptions(BaseModel):
    """How to decode."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    code: str = Field(description="The name of a registered code.")
    error_type: str | None = Field(None, description="`X` (the default for a CSS code), `Z` or `XZ`.")
    decoder: str = Field("auto", json_schema_extra={"enum": [*DECODERS]})
    options: dict[str, Any] | None = Field(None, description="The decoder's own options.")
    p: Probability | None = Field(None, description="The depolarizing rate; for a matrix, a column's flip rate.")
    priors: Annotated[list[Probability], Field(fail_fast=True)] | None = Field(None, description="One for each column.")
    erasures: Indices | None = Field(None, description="Columns known to be erased.")
    trace: bool = Field(False, description="Also return the unsatisfied checks after each iteration.")
    posteriors: bool = Field(False, description="Also return each column's final log-likelihood ratio.")
    deadline_us: float | None = Field(None, ge=0, description="A time budget, counted from arrival.")
    id: Any = Field(None, description="Any value; it is echoed.")


class ShotRequest(DecodeOptions):
    """One shot. Give `syndrome` or `defects`."""

    syndrome: Syndrome = Field(None, description="A bit for each check.")
    defects: Indices | None = Field(None, description="The checks that fired.")


class BatchRequest(DecodeOptions):
    syndromes: list[Syndrome]


class Framing(BaseModel):
    """How shots and answers are laid out in binary."""

    model_config = ConfigDict(extra="forbid")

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


class ShotReply(BaseModel):
    id: Any
    code: str
    digest: str
    decoder: str
    converged: bool = Field(description="True exactly when the correction reproduces the syndrome.")
    correction: list[int] = Field(description="The flipped columns, in order.")
    observables: str
    weight: float
    unsatisfied: int
    iterations: int
    stages: list[StageReply]
    timing: Timing
    gap: float | None = None
    trace: list[int] | None = None
    posteriors: list[float] | None = None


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
