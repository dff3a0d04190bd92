"""One shot after another, a round at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qdecode.decoders.backends.interface import Resume
from qdecode.decoders.bits import byte_count
from qdecode.decoders.measurements import doubts, likelier
from qdecode.decoders.rounds.own_noise import OwnNoise
from qdecode.decoders.rounds.records import RoundReadout, ShotRecord
from qdecode.decoders.rounds.timeline import Timeline
from qdecode.decoders.rounds.window import Changes, Window
from qdecode.decoders.shots import RecordSizes, source_of
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import InputError
from qdecode.inputs import ROUND_INPUTS, RoundInputs, given, spelled_out
from qdecode.kernels.deadlines import NONE
from qdecode.model.arrays import Bits
from qdecode.model.problem import guess_probability
from qdecode.results import Commit, Result

SLIDING, LAST, OPEN = range(3)
"""How a window ends: with rounds that it does not commit; with the shot; or with the latest round, for a peek."""

_MIXED = "some rounds of the shot are measurements and others detection events, but all must be of one kind"
_DIGITS = b"0" + b"1" * 255


class RoundStream:
    """Shot after shot of one memory experiment, a round at a time. `RoundDecoder.stream` makes one.

    Its memory does not grow with the shot. After the last round, or an error, the next round starts a new shot. Use it
    from one thread at a time.

    Examples:
        >>> import qdecode
        >>> stream = qdecode.RoundDecoder.from_code("surface5-memory").stream()
        >>> stream.push(np.zeros(stream.next_size(), np.uint8))
        []
        >>> stream
        <RoundStream: 1 rounds received, 0 committed>
    """

    def __init__(
        self,
        timeline: Timeline,
        window: int,
        commit: int,
        window_for: Callable[[int, int, int, bool], Window | None],
        has_confidence: bool,
        noise: OwnNoise,
        readout: Callable[[], RoundReadout],
    ) -> None:
        self._noise, self._readout = noise, readout
        self._timeline, self._window, self._commit, self._window_for = timeline, window, commit, window_for
        # A round is committed only once it is known not to be one of the shot's last few, and no window takes a coda
        # for more of the middle.
        self._lookahead = max(window + timeline.coda, commit - 1 + timeline.unsure)
        self._unpacked = 0, np.zeros(timeline.slabs[0].observables.shape[1], np.uint8)
        """The observables that were last reported, both ways."""
        self._guess = guess_probability(len(self._unpacked[1]))
        self._first_chance = 0.0 if has_confidence else None
        self._first_plain = timeline.head if timeline.period == 1 else math.inf
        """From this round on, all but a shot's last have one size."""
        self._plain_size = timeline.slabs[timeline.kinds[timeline.head]].size
        self._plain_bytes = byte_count(self._plain_size)
        self.reset()

    def reset(self) -> None:
        """Abandons the shot under way, so that the next round starts a new one."""
        self._resume: Resume | None = None
        """What an attempt left of its window, for the call that follows it."""
        self._received = self._committed = self._pending = self._pending_bits = self._observables = 0
        self._converged, self._chance = True, self._first_chance
        self._due = self._lookahead - 1
        """The round that completes the next window."""
        self._record: ShotRecord | None = None
        self._recorded = 0
        """The rounds that came as measurements."""
        self._noise.clear()

    @spelled_out(RoundInputs)
    def push(
        self,
        detectors: ArrayLike | None = None,
        *,
        last: bool = False,
        bit_packed: bool = False,
        **inputs: Unpack[RoundInputs],
    ) -> list[Commit]:
        """Takes a round's detection events, and returns the commits that it completes: mostly none, else one.

        Args:
            detectors: A 0 or 1 for each of the round's `next_size()` detectors: an array, a list or a string.
            last: Whether the round ends the shot. Its commit is then `final`.
            bit_packed: If true, `detectors` is bytes or uint8 as Stim's `b8`: the lowest bit first, and padding of 0.
                So are `measurements` and `sweep`.
            {inputs}

        Raises:
            InputError: The round has another size, or a shot cannot end or go on here. The shot is abandoned.

        Examples:
            >>> import qdecode
            >>> decoder = qdecode.RoundDecoder.from_code("surface5-memory")
            >>> stream, (*earlier, last) = decoder.stream(), decoder.rounds
            >>> for size in earlier:
            ...     commits = stream.push([0] * size)
            >>> stream.push([0] * last, last=True)[-1].final
            True
        """
        if inputs or detectors is None:
            detectors, bit_packed = take_inputs(self, detectors, last, bit_packed, given(inputs, ROUND_INPUTS))
        # Most rounds only wait for their window, and the general way would be most of a small code's time.
        received = self._received
        if bit_packed and not last and type(detectors) is bytes and self._first_plain <= received < self._due:
            bits = int.from_bytes(detectors, "little")
            if len(detectors) == self._plain_bytes and not bits >> self._plain_size:
                self._pending ^= bits << self._pending_bits
                self._received, self._pending_bits = received + 1, self._pending_bits + self._plain_size
                return []
        return self._push(detectors, last, bit_packed, attempt=False) or []

    def peek(self) -> Commit:
        """The best observables as of the latest round, for a logical measurement that cannot wait for the shot's end.

        Nothing is committed, and later commits are as they would have been. Errors in the latest round are only
        partly seen, so a peek is wrong more often than a shot's final commit.
        """
        peeked = self._peek(attempt=False)
        assert peeked
        return peeked

    def _peek(self, *, attempt: bool) -> Commit | None:
        if not self.uncommitted:
            return self._report(self._observables, self._converged, False, 0, self._chance)
        window = self._window_for(self._committed, self._received, OPEN, attempt)
        if window is None or (attempt and self._noise):
            return None
        changes = self._noise.for_window(window, self._committed, None, 0) if self._noise else None
        if (result := self._decode(window, self._pending, changes, attempt)) is None:
            return None
        _, flipped = window.flips(result)
        converged = self._converged and result.converged
        chance = self._chance_with(window, result, self._pending, changes)
        return self._report(self._observables ^ flipped, converged, False, result.iterations, chance)

    def _chance_with(self, window: Window, result: Result, pending: int, changes: Changes) -> float | None:
        """The error probability of the shot so far. Two wrong windows may cancel, and many leave a guess."""
        earlier = self._chance
        if earlier is None:
            return None
        own = window.error_probability(result, pending, changes) or 0.0
        return earlier + own - earlier * own / self._guess

    def _report(self, observables: int, converged: bool, final: bool, iterations: int, chance: float | None) -> Commit:
        commit = Commit(self._committed, self._bits(observables), converged, final, iterations)
        commit.error_probability = chance if converged or chance is None else self._guess
        return commit

    def _push(self, detectors: Any, last: bool, bit_packed: bool, *, attempt: bool) -> list[Commit] | None:
        """An `attempt` returns None, and changes nothing, unless the round takes little work."""
        try:
            size = self.next_size(last)
            return self._take(self._read(detectors, size, last, bit_packed), size, last, attempt)
        except BaseException:
            self.reset()
            raise

    def _decode(self, window: Window, pending: int, changes: Changes, attempt: bool) -> Result | None:
        resume, self._resume = self._resume, None
        if not attempt:
            return resume(NONE) if resume else window.decode(pending, changes)
        found = window.attempt(pending)
        if isinstance(found, Result):
            return found
        self._resume = found
        return None

    def _read(self, detectors: Any, size: int, last: bool, bit_packed: bool) -> int:
        if not bit_packed:
            is_plain = type(detectors) is np.ndarray and detectors.shape == (size,) and detectors.dtype.char in "B?"
            data = detectors.tobytes() if is_plain else b""
            if not data or data.strip(b"\0\1"):
                data = SyndromeReader(size, self._owner(size, last)).one(detectors, "the round").tobytes()
            return int(data[::-1].translate(_DIGITS) or b"0", 2)
        if not isinstance(detectors, bytes | bytearray) and getattr(detectors, "dtype", None) != np.uint8:
            raise InputError("a bit-packed round must be bytes, or an array of uint8")
        data = bytes(detectors)
        if len(data) != byte_count(size):
            owner = self._owner(size, last)
            raise InputError(f"the round has {len(data)} bytes, but {owner}, which take {byte_count(size)}")
        bits = int.from_bytes(data, "little")
        if bits >> size:
            raise InputError(f"the round has padding bits set, but they must be 0: {self._owner(size, last)}")
        return bits

    def _owner(self, size: int, last: bool) -> str:
        return f"round {self._received}{', the last,' if last else ''} has {size} detectors"

    def _bits(self, observables: int) -> Bits:
        """Most commits leave them as they were."""
        known, bits = self._unpacked
        if observables != known:
            packed = np.frombuffer(observables.to_bytes(byte_count(len(bits)), "little"), np.uint8)
            bits = np.unpackbits(packed, count=len(bits), bitorder="little")
            self._unpacked = observables, bits
        return bits.copy()

    def next_size(self, last: bool = False) -> int:
        """The number of detectors that the next round must have.

        Args:
            last: Whether that round ends the shot.

        Raises:
            InputError: A shot cannot end there, or cannot go on.
        """
        timeline, total = self._timeline, self._received + 1
        if last and not timeline.allows(total):
            steps = f" in steps of {timeline.period}" if timeline.period > 1 else ""
            allowed = f"{timeline.fewest} or more{steps}" if timeline.period else len(timeline.kinds)
            raise InputError(f"round {self._received} is flagged as the last, but a shot has {allowed} rounds")
        if not last and not timeline.period and total == len(timeline.kinds):
            raise InputError(f"round {self._received} is not flagged as the last, but the model has no more rounds")
        return timeline.slabs[timeline.kind(self._received, total if last else None)].size

    def next_measurements(self, last: bool = False) -> int:
        """The number of raw measurements that the next round must have, if it comes as those.

        Raises:
            InputError: The model did not come from a circuit, or a shot cannot end or go on there.
        """
        return record_sizes(self, last).measurements

    def _measure(self, last: bool, bit_packed: bool, inputs: dict[str, Any]) -> Bits:
        readout, number = self._readout(), self._received
        sizes, sweep = readout.record_sizes(number, last), inputs.get("sweep")
        if self._recorded < number:
            raise InputError(_MIXED)
        sweep = None if sweep is None else readout.converter.sizes.one("sweep", sweep, bit_packed)[0]
        self._record = self._record or ShotRecord(readout, sweep)
        if sweep is not None and (sweep != self._record.sweep).any():
            raise InputError(f"round {number} changes the sweep bits, but they must come with a shot's first round")
        if "measurements" in inputs:
            packed = sizes.one("measurements", inputs["measurements"], bit_packed)[0]
            measured = np.unpackbits(packed, count=sizes.measurements, bitorder="little")
        else:
            soft = sizes.soft(inputs["soft_measurements"], is_batch=False)[0]
            measured = likelier(soft)
            self._noise.add_doubts(number, doubts(soft), readout)
        self._recorded += 1
        return self._record.detectors(number, last, measured)

    @property
    def uncommitted(self) -> int:
        """The rounds that have arrived and are not yet settled."""
        return self._received - self._committed

    def __repr__(self) -> str:
        return f"<RoundStream: {self._received} rounds received, {self._committed} committed>"

    def _take(self, bits: int, size: int, last: bool, attempt: bool) -> list[Commit] | None:
        start, received, pending = self._committed, self._received + 1, self._pending ^ bits << self._pending_bits
        if not last and received <= self._due:
            self._received, self._pending, self._pending_bits = received, pending, self._pending_bits + size
            return []
        stop, end = (received, LAST) if last else (start + self._window, SLIDING)
        window, noise = self._window_for(start, stop, end, attempt), self._noise or None
        if window is None or (attempt and noise):
            return None
        if self._record and self._recorded < received:
            raise InputError(_MIXED)
        settled = received if last else start + self._commit
        changes = noise.for_window(window, start, received if last else None, settled) if noise else None
        if (result := self._decode(window, pending, changes, attempt)) is None:
            return None
        fired, flipped = window.flips(result)
        self._chance = self._chance_with(window, result, pending, changes)
        self._received, self._pending, self._pending_bits = received, pending ^ fired, self._pending_bits + size
        self._converged &= not self._pending & (1 << window.committed_detectors) - 1
        self._pending >>= window.committed_detectors
        self._pending_bits -= window.committed_detectors
        self._observables ^= flipped
        self._committed = settled
        self._due += self._commit
        commit = self._report(self._observables, self._converged, last, result.iterations, self._chance)
        if last:
            if self._record:
                commit.corrected_observables = self._record.observables ^ commit.observables
            self.reset()
        elif noise:
            noise.forget(settled)
        return [commit]


def record_sizes(stream: RoundStream, last: bool) -> RecordSizes:
    """Of the next round."""
    stream.next_size(last)
    return stream._readout().record_sizes(stream._received, last)


def take_inputs(
    stream: RoundStream, detectors: Any, last: bool, bit_packed: bool, inputs: dict[str, Any]
) -> tuple[Any, bool]:
    """Returns the round's detection events, which must be pushed next, and whether they are packed."""
    try:
        stream.next_size(last)
        if source_of({**inputs, "syndromes": detectors}, "detectors") != "syndromes":
            detectors, bit_packed = (
                np.packbits(stream._measure(last, bit_packed, inputs), bitorder="little").tobytes(),
                True,
            )
        if "reweights" in inputs or "erasures" in inputs:
            stream._noise.add(
                stream._received, last, stream._committed, inputs.get("reweights"), inputs.get("erasures")
            )
    except BaseException:
        stream.reset()
        raise
    return detectors, bit_packed


def attempt_round(stream: RoundStream, data: bytes, last: bool) -> list[Commit] | None:
    """`push` for b8 bytes, if that takes little work. After None, `push` of the same round must come next."""
    return stream._push(data, last, True, attempt=True)


def attempt_peek(stream: RoundStream) -> Commit | None:
    """`peek`, if that takes little work. After None, `peek` must come next."""
    return stream._peek(attempt=True)


def will_resume(stream: RoundStream) -> bool:
    """Whether the last attempt has done a part of the work."""
    return stream._resume is not None
