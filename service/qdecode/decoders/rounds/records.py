"""A circuit's raw measurements, a round at a time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qdecode.decoders.measurements import Converter
from qdecode.decoders.rounds.timeline import Timeline
from qdecode.decoders.shots import RecordSizes
from qdecode.errors import InputError
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits
from qdecode.model.code import Code


class _Parities(NamedTuple):
    """A round's detectors, and then what its measurements add to each observable."""

    ages: Array
    """Their terms, counted back from the round's end, after one that is a filler."""
    starts: Array
    signs: Bits


class RoundReadout:
    """All streams of a model share one."""

    def __init__(self, code: Code, name: str, timeline: Timeline) -> None:
        assert code.rounds
        self.converter, self.timeline = Converter(code, name), timeline
        self.readout = readout = self.converter.readout
        self.sizes = readout.round_sizes(code.rounds)
        self.first_measurement, self.first_detector = np.cumsum([0, *self.sizes]), np.cumsum([0, *code.rounds])
        detectors = self.first_detector[-1]
        self._detectors, self._observables = (
            sparse.csr_array(readout.measured.T)[:detectors],
            readout.measured[:, detectors:],
        )
        ends = np.repeat(self.first_measurement[1:], code.rounds)
        self.memory = int((np.repeat(ends, np.diff(self._detectors.indptr)) - self._detectors.indices).max(initial=1))
        """The most measurements that a round looks back."""
        self._parities: dict[int, _Parities] = {}

    def parities(self, number: int) -> _Parities:
        """Of one of the model's own rounds."""
        if number not in self._parities:
            (first, stop), own = (
                self.first_measurement[number : number + 2],
                slice(*self.first_detector[number : number + 2]),
            )
            detectors, observables = self._detectors[own], sparse.csr_array(self._observables[first:stop].T)
            ages = np.concatenate([[-1], detectors.indices - stop, observables.indices - (stop - first)])
            starts = np.append(detectors.indptr, detectors.nnz + observables.indptr[1:])
            signs = np.append(self.readout.signs[own], np.zeros(observables.shape[0], np.uint8))
            self._parities[number] = _Parities(ages, starts, signs)
        return self._parities[number]

    @cached_property
    def repeats(self) -> bool:
        """Whether shots of other lengths than the model's can be read."""
        timeline, own, period = self.timeline, len(self.sizes), self.timeline.period
        first = max(min(timeline.fewest - 1, timeline.tail), period + 1)
        if not period or self.readout.turn != self.first_detector[first] - self.first_detector[first - period]:
            return False
        swept = self.readout.swept.indices
        if ((self.first_detector[first - period] <= swept) & (swept < self.first_detector[own - 1])).any():
            return False
        return all(
            self.sizes[number] == self.sizes[number - period]
            and all(map(np.array_equal, self.parities(number), self.parities(number - period)))
            for number in range(first, own - 1)
        )

    def model_round(self, number: int, last: bool) -> int:
        own = len(self.sizes)
        if (number != own - 1 if last else number >= own - 1) and not self.repeats:
            raise InputError(
                f"a shot of measurements must have the circuit's own {own} rounds, since nothing shows how another "
                "length is read; write the circuit with one REPEAT block, or send detection events"
            )
        return self.timeline.model_round(number, number + 1 if last else None)

    def record_sizes(self, number: int, last: bool) -> RecordSizes:
        size = self.sizes[self.model_round(number, last)]
        return RecordSizes(size, self.readout.sweep_bits, f"round {number}{', the last,' if last else ''}")


class ShotRecord:
    """What one shot has measured so far."""

    def __init__(self, rounds: RoundReadout, sweep: Bits | None) -> None:
        """`sweep` is a row of b8."""
        self._rounds, readout = rounds, rounds.readout
        self.sweep = np.zeros((readout.sweep_bits + 7) // 8, np.uint8) if sweep is None else sweep
        bits = np.unpackbits(self.sweep, count=readout.sweep_bits, bitorder="little")
        self._swept: Array | None = np.asarray(readout.swept.T @ bits) & 1 if bits.any() else None
        self._history, detectors = np.zeros(1, np.uint8), rounds.first_detector[-1]
        self.observables: Array = readout.signs[detectors:] ^ (0 if self._swept is None else self._swept[detectors:])

    def detectors(self, number: int, last: bool, measured: Bits) -> Bits:
        rounds = self._rounds
        own = rounds.model_round(number, last)
        ages, starts, signs = rounds.parities(own)
        self._history = np.concatenate((self._history[-rounds.memory :], measured))
        running = np.bitwise_xor.accumulate(self._history[ages])[starts]
        bits, size = running[1:] ^ running[:-1] ^ signs, len(signs) - len(self.observables)
        self.observables = self.observables ^ bits[size:]
        fired: Bits = bits[:size]
        return fired if self._swept is None else fired ^ self._swept[rounds.first_detector[own] :][:size]
