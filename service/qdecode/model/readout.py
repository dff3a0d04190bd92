"""How a circuit's raw measurements and sweep bits make its detectors and observables."""

import io
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import InputError
from qdecode.model import readout_worker
from qdecode.model.arrays import Bits, Floats, Matrix, from_coordinates
from qdecode.model.code import Code
from qdecode.model.confinement import Refusal, run_confined
from qdecode.model.limits import DEFAULT_LIMITS
from qdecode.model.stim_text import first_sentence

NO_CIRCUIT = (
    "{} did not come from a circuit, so it cannot take measurements; "
    "load its circuit, or give that as the part circuit beside the model"
)


@dataclass(frozen=True, eq=False)
class Readout:
    """Bits are the detectors and then the observables. Each is a parity, and 0 without noise, as in `stim m2d`."""

    measured: Matrix
    swept: Matrix
    """For each measurement, and for each sweep bit, the bits that it flips."""
    signs: Bits
    """The bits where all those are 0."""
    flip_rates: Floats
    """Each measurement's own `M(p)`. NaN for a herald or a padding, which is certain."""
    declared: NDArray[np.int64]
    """For each detector, the measurements that are made before its line."""
    ends: NDArray[np.int64]
    """And for each instruction that measures, those up to its end."""
    turn: int
    """The detectors in a turn of the circuit's loop, if it is known to be read alike however often that turns."""

    @property
    def measurements(self) -> int:
        return self.measured.shape[0]

    @property
    def sweep_bits(self) -> int:
        return self.swept.shape[0]

    def round_sizes(self, rounds: tuple[int, ...]) -> tuple[int, ...]:
        """The measurements of each round: those before its last detector's line.

        Where that line comes after what the next round needs, a round ends with the instruction that it needs last.
        """
        stops, needed = np.cumsum(rounds), np.zeros(len(self.signs), np.int64)
        np.maximum.at(needed, self.measured.indices, self.measured.tocoo().row + 1)
        needed, declared = np.maximum.accumulate(needed)[stops - 1], self.declared[stops - 1]
        ends = np.append(0, self.ends)
        next_needed, whole = np.append(needed[1:], self.measurements + 1), ends[np.searchsorted(ends, needed)]
        cuts = np.where(declared < next_needed, declared, np.where(whole < next_needed, whole, needed))
        return tuple(np.diff([0, *np.maximum.accumulate(cuts[:-1]), self.measurements]).tolist())


def readout_of(code: Code, name: str = "the code") -> Readout:
    if code.circuit is None:
        raise InputError(NO_CIRCUIT.format(name))
    return _readout(code.circuit)


@lru_cache(maxsize=8)
def _readout(circuit: str) -> Readout:
    """The reference sample takes memory that is quadratic in the qubits, so Stim is confined here too."""
    task, text = "Stim could not simulate the circuit", circuit.encode("utf-8", "replace") + b"\n"
    try:
        written = run_confined(readout_worker.__name__, text, DEFAULT_LIMITS, task, "send detection events instead")
    except Refusal as refusal:
        raise InputError(f"{task}: {first_sentence(str(refusal))}") from None
    found = np.load(io.BytesIO(written))
    signs, rates, terms, swept = found["signs"].view(np.uint8), found["rates"], found["terms"], found["swept"]
    measured = from_coordinates(terms[::2], terms[1::2], (len(rates), len(signs)))
    sweeps = from_coordinates(swept[:, 0], swept[:, 1], (int(found["sweep_bits"]), len(signs)))
    return Readout(measured, sweeps, signs, rates, found["declared"], found["ends"], int(found["turn"]))
