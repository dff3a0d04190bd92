"""The shots of a batch with all that each brings, checked, in one form that can be cut into parts.

The library, the server, the clients and the command all read a batch through here. It does not load numba.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import InputError
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits, Floats, numbers, probabilities
from qdecode.model.reweights import Reweights, read_erasures, read_reweights, require_shape

SOURCES = "syndromes", "measurements", "soft_measurements"
"""A batch has one of these."""
_OF_A_BYTE = (np.arange(256) + 0.5) / 256


class RecordSizes(NamedTuple):
    """Of a circuit, or of one of its rounds. `owner` names that, as in "round 3"."""

    measurements: int
    sweep_bits: int
    owner: str

    def reader(self, name: str) -> SyndromeReader:
        count, noun = (self.sweep_bits, "sweep bits") if name == "sweep" else (self.measurements, "measurements")
        return SyndromeReader(count, f"{self.owner} has {count} {noun}", name)

    def one(self, name: str, bits: Any, bit_packed: bool = False) -> Bits:
        """One shot's `measurements` or `sweep`, as a batch of one row of b8."""
        if bit_packed:
            row = np.frombuffer(bits, np.uint8) if isinstance(bits, bytes | bytearray) else numbers(bits, name)
            return self.reader(name).packed(row[None])
        return np.packbits(self.reader(name).one(bits, name)[None], axis=1, bitorder="little")

    def shot(self, given: Mapping[str, Any]) -> dict[str, Array]:
        """As `read_records`, for one shot."""
        records = {name: self.one(name, given[name]) for name in ("measurements", "sweep") if name in given}
        if "soft_measurements" in given:
            records["soft_measurements"] = self.soft(given["soft_measurements"], is_batch=False)
        return records

    def soft(self, values: Any, *, is_batch: bool) -> Array:
        """Rows of uint8 or of float64. Bytes, or their hexadecimal digits, stand for uint8."""
        name = "soft_measurements"
        if is_batch and isinstance(values, Sequence) and any(isinstance(row, str | bytes) for row in values):
            rows = [self.soft(row, is_batch=False) for row in values]
            return np.concatenate(rows if len({row.dtype for row in rows}) == 1 else list(map(chances, rows)))
        try:
            values = bytes.fromhex(values) if isinstance(values, str) else values
        except ValueError as error:
            raise InputError(f"{name} is text, so it must have two hexadecimal digits for each measurement") from error
        array = np.frombuffer(values, np.uint8) if isinstance(values, bytes | bytearray) else numbers(values, name)
        array = array.reshape(0, self.measurements) if is_batch and array.shape == (0,) else array
        if array.ndim != 1 + is_batch or array.shape[-1] != self.measurements:
            wanted = "a row for each shot, with " * is_batch + f"a value for each of {self.measurements} measurements"
            raise InputError(f"{name} has shape {array.shape}, but {self.owner} needs {wanted}")
        if array.dtype.kind in "iu" and array.dtype != np.uint8 and array.max(initial=0) > 1:
            raise InputError(f"{name} holds {array.max()}, which is no probability; give bytes as uint8")
        return np.atleast_2d(array if array.dtype == np.uint8 else probabilities(array, name))


def chances(soft: Array) -> Floats:
    """That each measurement was 1."""
    return np.asarray(_OF_A_BYTE[soft] if soft.dtype == np.uint8 else soft)


def source_of(given: Mapping[str, Any], first: str = "syndromes") -> str:
    """Which of `SOURCES` is given. `first` is the caller's own word for the first of them."""
    named = [name for name in SOURCES if given.get(name) is not None]
    if len(named) != 1:
        listed = f"give one of {first}, measurements and soft_measurements"
        raise InputError(listed + (", and not several" if named else ""))
    if named == ["syndromes"] and given.get("sweep") is not None:
        raise InputError("sweep goes with measurements, as detection events already allow for it; leave it out")
    return named[0]


class Shots(NamedTuple):
    """Keywords of `decode_batch` with `bit_packed`."""

    rows: dict[str, Any]
    """Those with a row for each shot. The first is the source."""
    shared: dict[str, Any]

    @property
    def size(self) -> int:
        return len(next(iter(self.rows.values())))

    @property
    def nbytes(self) -> int:
        return sum(2 * own.priors.nbytes if isinstance(own, Reweights) else own.nbytes for own in self.rows.values())

    def part(self, shots: slice) -> "Shots":
        rows = {
            name: own.of_shots(shots) if isinstance(own, Reweights) else own[shots] for name, own in self.rows.items()
        }
        return Shots(rows, self.shared)

    @property
    def keywords(self) -> dict[str, Any]:
        return {**self.rows, **self.shared, "bit_packed": True}


def read_records(sizes: RecordSizes, given: Mapping[str, Any], bit_packed: bool) -> dict[str, Array]:
    """A batch's `measurements` or `soft_measurements`, and any `sweep`, with a row for each shot."""
    source, sweep = source_of(given), given.get("sweep")
    is_soft = source == "soft_measurements"
    rows = sizes.soft(given[source], is_batch=True) if is_soft else sizes.reader(source).rows(given[source], bit_packed)
    if sweep is None:
        return {source: rows}
    is_flat = sweep.ndim == 1 and sweep.dtype.kind != "U" if isinstance(sweep, np.ndarray) else False
    is_flat |= (
        isinstance(sweep, Sequence) and len(sweep) > 0 and isinstance(sweep[0], int | float | np.number | np.bool_)
    )
    if is_flat or isinstance(sweep, str):
        sweep = np.repeat(sizes.one("sweep", sweep, bit_packed and not isinstance(sweep, str)), len(rows), axis=0)
    else:
        sweep = sizes.reader("sweep").rows(sweep, bit_packed)
    if len(sweep) != len(rows):
        raise InputError(f"sweep has {len(sweep)} shots, but {source} has {len(rows)}")
    return {source: rows, "sweep": sweep}


def with_noise(rows: dict[str, Array], noise: Mapping[str, Any], columns: int) -> Shots:
    """`rows` are checked already. Masks of erasures that differ by shot become reweights."""
    shots, shared = Shots(dict(rows), {}).size, dict(noise)
    own: dict[str, Any] = dict(rows)
    reweights = read_reweights(shared.pop("reweights"), columns, shots) if "reweights" in shared else None
    if "erasures" in shared and numbers(shared["erasures"], "erasures").ndim == 2:
        erased = read_erasures(shared.pop("erasures"), columns, shots)
        reweights = erased if reweights is None else reweights.then(erased)
    if reweights is not None:
        (own if len(reweights) == shots else shared)["reweights"] = reweights
    if "priors" in shared and (priors := numbers(shared["priors"], "priors")).ndim == 2:
        require_shape(priors.shape, "priors", columns, shots)
        own["priors"] = probabilities(shared.pop("priors"))
    return Shots(own, shared)
