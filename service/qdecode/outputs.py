"""What a decode returns for a shot, each field declared once.

`Result`, `BatchResult`, JSON replies, binary records, the OpenAPI description and the command's tables all come from
here. A result of the library keeps the kernels' packed record, and reads a field from it when asked. A result of a
client has its fields filled in. Clients import this, so it must not load numba.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, Self, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import InputError, quoted
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits, Floats

if TYPE_CHECKING:
    from qdecode.results import BatchResult, Result

One = TypeVar("One")
Many = TypeVar("Many")

B8 = "b8"
"""On the wire: whole bytes, with the lowest bit first."""
_STOPS = {
    record.CONVERGED: "converged",
    record.STALLED: "stalled",
    record.MAX_ITER: "max_iter",
    record.DEADLINE: "deadline",
}


class Layout(NamedTuple):
    """What one decoder's records hold."""

    columns: int
    observables: int
    stages: tuple[tuple[str, str | None], ...] = ()
    """The name of each stage, and the part of the problem that it works on, if not the whole."""
    has_gap: bool = False

    @property
    def correction_start(self) -> int:
        return record.HEADER + (self.observables + 63) // 64

    @property
    def words(self) -> int:
        return self.correction_start + (self.columns + 63) // 64


class Stage(dict[str, Any]):
    """One stage of a decode. It is the reply's JSON object, and its keys are attributes too.

    Attributes:
        name: `matching`, `ms`, `lp`, `trellis`, `relay`, `osd` or `exact`.
        iterations: Those of this stage alone.
        stop: Why it ended: `converged`, `stalled`, `max_iter` or `deadline`.
        part: `X` or `Z`. It is there only where the two are decoded apart.

    Examples:
        >>> import qdecode
        >>> qdecode.Decoder.from_code("steane", decoder="ms").decode("011").stages[0].name
        'ms'
    """

    name: str
    iterations: int
    stop: str
    part: str

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a stage has no {name}; it has {', '.join(self)}")
        return self[name]


def _unchanged(value: Any, *_: object) -> Any:
    return value


@dataclass(frozen=True)
class Kind(Generic[One, Many]):
    """How a field is held and sent. It is a `One` in a `Result`, and a `Many` in a `BatchResult`."""

    dtype: str | None
    """Of a batch's array; None if a batch has a list."""
    wire: str | None
    """Its dtype in a binary record, or B8; None if a record cannot hold it."""
    json: Any
    """Its type in a JSON reply; None if a reply leaves it out."""
    width: Literal["columns", "observables"] | None = None
    """The field of `Layout` that is its length, if it is an array for each shot."""
    to_json: Callable[[Any, Layout], Any] | None = None
    from_json: Callable[[Any, Layout], Any] = _unchanged
    """These two convert one shot's value as it is stored, which for bits is packed."""
    when: Literal["always", "asked", "has_gap", "measured"] = "always"
    """Otherwise it is None. It is asked for by the input of its own name, and measured if the shot is a raw record."""

    @property
    def is_in_record(self) -> bool:
        return self.when in ("always", "has_gap")

    def __call__(self, read: Callable[[Any], Any]) -> "Output[One, Many]":
        return Output(read, self)


class Output(cached_property[Any], Generic[One, Many]):
    """A field of results. `func` reads it from a record, or from rows of them."""

    def __init__(self, read: Callable[[Any], Any], kind: Kind[One, Many]) -> None:
        super().__init__(read)
        self.kind, self.name = kind, read.__name__
        self.stored_as = f"packed_{self.name}" if kind.wire == B8 else self.name
        self._needs_record = kind.wire != B8 and kind.is_in_record

    @overload  # type: ignore[override]
    def __get__(self, result: None, owner: type | None = None) -> Self: ...
    @overload
    def __get__(self, result: "Result", owner: type | None = None) -> One: ...
    @overload
    def __get__(self, result: "BatchResult", owner: type | None = None) -> Many: ...
    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:
            return self
        if result._record is None and self._needs_record:
            field = self.name.removeprefix("packed_")
            raise AttributeError(f"{field} was not fetched; list it in decode_batch's output, or give details=True")
        value = self.func(result)
        if result._keeps_fields:
            result.__dict__[self.name] = value
        return value

    def shape(self, layout: Layout) -> tuple[int, ...]:
        """Of one shot's value, as it is stored."""
        if self.kind.width is None:
            return ()
        length: int = getattr(layout, self.kind.width)
        return ((length + 7) // 8 if self.kind.wire == B8 else length,)

    @property
    def wire_dtype(self) -> np.dtype[Any]:
        return np.dtype("u1" if self.kind.wire == B8 else self.kind.wire)


def bits_to_text(bits: Bits) -> str:
    return bits.tobytes().translate(_DIGITS).decode()


def text_to_bits(text: str) -> Bits:
    return np.frombuffer(text.encode(), np.uint8) - np.uint8(ord("0"))


def _packed_to_text(packed: Bits, layout: Layout) -> str:
    return bin(int.from_bytes(packed.data, "little") | 1 << layout.observables)[:2:-1]


def _packed_to_indices(packed: Bits, _: Layout) -> list[int]:
    indices: list[int] = np.unpackbits(packed, bitorder="little").view(bool).nonzero()[0].tolist()
    return indices


def _indices_to_packed(indices: list[int], layout: Layout) -> Bits:
    bits = np.zeros(layout.columns, np.uint8)
    bits[indices] = 1
    return np.packbits(bits, bitorder="little")


_DIGITS = b"0" + b"1" * 255

flag: Kind[bool, NDArray[np.bool_]] = Kind("?", "?", bool)
count: Kind[int, NDArray[np.int64]] = Kind("i8", "<u4", int)
real: Kind[float, Floats] = Kind("f8", "<f4", float)
confidence: Kind[float | None, Floats | None] = Kind("f8", "<f4", float, when="has_gap")
_flag_not_in_json: Kind[bool, NDArray[np.bool_]] = Kind("?", "?", None)
_column_bits: Kind[Bits, Bits] = Kind("u1", B8, list[int], "columns", _packed_to_indices, _indices_to_packed)
_observable_bits: Kind[Bits, Bits] = Kind(
    "u1", B8, str, "observables", _packed_to_text, lambda text, _: np.packbits(text_to_bits(text), bitorder="little")
)
_measured_bits: Kind[Bits | None, Bits | None] = replace(_observable_bits, when="measured")  # type: ignore[assignment]
_packed: Kind[Bits, Bits] = Kind("u1", None, None)
_packed_if_measured: Kind[Bits | None, Bits | None] = Kind("u1", None, None, when="measured")
_stages: Kind[list[Stage], list[list[Stage]]] = Kind(
    None, None, list[Stage], None, lambda stages, _: list(map(dict, stages)), lambda stages, _: list(map(Stage, stages))
)
_counts_if_asked: Kind[list[int] | None, list[list[int]] | None] = Kind(None, None, list[int], when="asked")
_column_reals_if_asked: Kind[Floats | None, Floats | None] = Kind(
    "f8", None, list[float], "columns", lambda row, _: row.tolist(), lambda values, _: np.array(values, float), "asked"
)
_observable_reals_if_asked: Kind[Floats | None, Floats | None] = replace(
    _column_reals_if_asked, wire="<f4", width="observables"
)


class Outputs:
    """The fields that `Result` and `BatchResult` share. A batch has one more axis, the first, for its shots."""

    _layout: Layout
    _record: Array
    """None in a client's result."""
    _keeps_fields: bool

    def _word(self, index: int) -> Any:
        """A word of the header: an int, or an int64 for each shot."""
        raise NotImplementedError

    def _real(self, index: int) -> Any:
        raise NotImplementedError

    def _bytes(self, first_word: int, bits: int) -> Bits:
        raise NotImplementedError

    @flag
    def converged(self: Any) -> Any:
        """bool: whether the correction reproduces the syndrome."""
        return self._word(record.UNSATISFIED) == 0

    @_column_bits
    def correction(self: Any) -> Any:
        """uint8 of shape (columns,): 1 where the decoder flips a column. JSON lists those columns, in order."""
        return np.unpackbits(self.packed_correction, -1, self._layout.columns, "little")

    @_observable_bits
    def observables(self: Any) -> Any:
        """uint8 of shape (observables,): 1 where the correction flips a logical observable. JSON has a string."""
        return np.unpackbits(self.packed_observables, -1, self._layout.observables, "little")

    @_measured_bits
    def corrected_observables(self: Any) -> Any:
        """From measurements, uint8 of shape (observables,): the measured flips, with the predicted ones applied."""
        packed = self.packed_corrected_observables
        return None if packed is None else np.unpackbits(packed, -1, self._layout.observables, "little")

    @real
    def weight(self: Any) -> Any:
        """float64: the sum of ln((1 − p)/p) over the flipped columns, with p a column's prior."""
        return self._real(record.WEIGHT)

    @count
    def unsatisfied(self: Any) -> Any:
        """int64: the number of checks in which the correction's syndrome differs from the shot's."""
        return self._word(record.UNSATISFIED)

    @count
    def iterations(self: Any) -> Any:
        """int64: the iterations of all stages together."""
        return self._word(record.ITERATIONS)

    @_stages
    def stages(self: Any) -> Any:
        """A list of `Stage`: those that ran, in order."""
        if self._record.ndim == 1:
            return self._stages_of(self._record[record.STAGES : record.HEADER].tolist())
        return list(map(self._stages_of, self._record[:, record.STAGES : record.HEADER].tolist()))

    @confidence
    def error_probability(self: Any) -> Any:
        """float64: the chance, under the model, that any observable is wrong. None but for `auto` and `relay`."""
        return self._real(record.ERROR_PROBABILITY) if self._layout.has_gap else None

    @confidence
    def gap(self: Any) -> Any:
        """float64: ln((1 − q)/q) for the `error_probability` q, from 0 to 80. None where that is."""
        return self._real(record.GAP) if self._layout.has_gap else None

    @_flag_not_in_json
    def expired(self: Any) -> Any:
        """bool: whether a deadline cut the decode short, so that this is only the best answer so far."""
        words = self._record[..., record.STAGES : record.HEADER]
        if words.ndim == 1:
            return record.DEADLINE in [word & 255 for word in words.tolist()]
        return (words & 255 == record.DEADLINE).any(axis=1)

    @_counts_if_asked
    def trace(self) -> None:
        """With `trace=True`, a list of int: the unsatisfied checks after each iteration. Else None."""

    @_column_reals_if_asked
    def posteriors(self) -> None:
        """With `posteriors=True`, float64 of shape (columns,): final log-likelihood ratios, negative where flipped."""

    @_observable_reals_if_asked
    def observable_probabilities(self) -> None:
        """If asked for, float64 of shape (observables,): the chance that each observable flipped. Else None."""

    @_packed
    def packed_correction(self: Any) -> Any:
        """uint8 of shape (ceil(columns / 8),): `correction` as Stim's `b8`, column j in bit j % 8 of byte j // 8."""
        return self._bytes(self._layout.correction_start, self._layout.columns)

    @_packed
    def packed_observables(self: Any) -> Any:
        """uint8 of shape (ceil(observables / 8),): `observables` as Stim's `b8`."""
        return self._bytes(record.HEADER, self._layout.observables)

    @_packed_if_measured
    def packed_corrected_observables(self) -> None:
        """uint8 of shape (ceil(observables / 8),): `corrected_observables` as Stim's `b8`. None where that is."""

    def _stages_of(self, words: list[int]) -> list[Stage]:
        stages = []
        for index, word in enumerate(words):
            if word:
                name, part = self._layout.stages[index]
                stages.append(Stage(name=name, iterations=word >> 8, stop=_STOPS[word & 255]))
                if part:
                    stages[-1]["part"] = part
        return stages


OUTPUTS: dict[str, Output[Any, Any]] = {
    name: field for name, field in vars(Outputs).items() if isinstance(field, Output) and not name.startswith("packed_")
}
IN_JSON = {name: field for name, field in OUTPUTS.items() if field.kind.json}
IN_RECORDS = {name: field for name, field in OUTPUTS.items() if field.kind.wire}
ASKED = frozenset(name for name, field in OUTPUTS.items() if field.kind.when == "asked")
"""Each is there only if the input of its name is true. Listing one as an output asks for it."""
WITH_GAP = "auto", "relay"
"""The decoders whose results have a confidence."""


def listed_outputs(text: str, decoder: str, others: Sequence[str] = (), *, is_measured: bool) -> list[str]:
    """The fields of a record, from their names with commas. `others` may be listed too."""
    names, known = [name.strip() for name in text.split(",")], [*IN_RECORDS, *others]
    for index, name in enumerate(names):
        if name not in known:
            raise InputError(f"output has no field {quoted(name)}; list some of {', '.join(known)}")
        if name in names[:index]:
            raise InputError(f"output lists {name} twice, but may list it only once")
        when = IN_RECORDS[name].kind.when if name in IN_RECORDS else "always"
        if when == "measured" and not is_measured:
            raise InputError(f"output lists {name}, but only measurements have them; leave it out")
        if when in ("asked", "has_gap") and decoder not in WITH_GAP:
            raise InputError(f"output lists {name}, but {decoder} has none; leave it out")
    return names
