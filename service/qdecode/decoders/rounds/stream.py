"""One shot after another, a round at a time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qdecode.decoders.bits import byte_count
from qdecode.decoders.rounds.timeline import Timeline
from qdecode.decoders.rounds.window import Window
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import InputError
from qdecode.model.arrays import Bits

SLIDING, LAST, OPEN = range(3)
"""How a window ends: with rounds that it does not commit; with the shot; or with the latest round, for a peek."""

_DIGITS = b"0" + b"1" * 255


class Commit(NamedTuple):
    committed: int
    """How many of the shot's rounds are now settled."""
    observables: Bits
    """uint8, the observables that the errors committed so far flip."""
    converged: bool
    """Whether those errors reproduce every settled round."""
    final: bool
    iterations: int
    """Those of this window."""


class RoundStream:
    """Its memory does not grow with the shot. After the last round, or an error, the next round starts a new shot."""

    def __init__(
        self,
        timeline: Timeline,
        window: int,
        commit: int,
        window_for: Callable[[int, int, int, bool], Window | None],
    ) -> None:
        self._timeline, self._window, self._commit, self._window_for = timeline, window, commit, window_for
        # A round is committed only once it is known not to be one of the shot's last few, and no window takes a coda
        # for more of the middle.
        self._lookahead = max(window + timeline.coda, commit - 1 + timeline.unsure)
        self._unpacked = 0, np.zeros(timeline.slabs[0].observables.shape[1], np.uint8)
        """The observables that were last reported, both ways."""
        self._first_plain = timeline.head if timeline.period == 1 else math.inf
        """From this round on, all but a shot's last have one size."""
        self._plain_size = timeline.slabs[timeline.kinds[timeline.head]].size
        self._plain_bytes = byte_count(self._plain_size)
        self.reset()

    def reset(self) -> None:
        """Abandons the shot under way."""
        self._received = self._committed = self._pending = self._pending_bits = self._observables = 0
        self._converged = True
        self._due = self._lookahead - 1
        """The round that completes the next window."""

    def push(self, detectors: Any, *, last: bool = False, bit_packed: bool = False) -> list[Commit]:
        """Takes a round's detectors, as a syndrome or as b8 bytes, and returns what can now be committed."""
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
            return Commit(self._committed, self._bits(self._observables), self._converged, False, 0)
        window = self._window_for(self._committed, self._received, OPEN, attempt)
        decoded = window.decode(self._pending, attempt) if window else None
        if decoded is None:
            return None
        _, flipped, result = decoded
        converged = self._converged and result.converged
        return Commit(self._committed, self._bits(self._observables ^ flipped), converged, False, result.iterations)

    def _push(self, detectors: Any, last: bool, bit_packed: bool, *, attempt: bool) -> list[Commit] | None:
        """An `attempt` returns None, and changes nothing, unless the round takes little work."""
        try:
            size = self.next_size(last)
            return self._take(self._read(detectors, size, last, bit_packed), size, last, attempt)
        except BaseException:
            self.reset()
            raise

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
        """The detectors of the next round."""
        timeline, total = self._timeline, self._received + 1
        if last and not timeline.allows(total):
            steps = f" in steps of {timeline.period}" if timeline.period > 1 else ""
            allowed = f"{timeline.fewest} or more{steps}" if timeline.period else len(timeline.kinds)
            raise InputError(f"round {self._received} is flagged as the last, but a shot has {allowed} rounds")
        if not last and not timeline.period and total == len(timeline.kinds):
            raise InputError(f"round {self._received} is not flagged as the last, but the model has no more rounds")
        return timeline.slabs[timeline.kind(self._received, total if last else None)].size

    @property
    def uncommitted(self) -> int:
        """The rounds that have arrived and are not yet settled."""
        return self._received - self._committed

    def _take(self, bits: int, size: int, last: bool, attempt: bool) -> list[Commit] | None:
        start, received, pending = self._committed, self._received + 1, self._pending ^ bits << self._pending_bits
        if not last and received <= self._due:
            self._received, self._pending, self._pending_bits = received, pending, self._pending_bits + size
            return []
        stop, end = (received, LAST) if last else (start + self._window, SLIDING)
        window = self._window_for(start, stop, end, attempt)
        decoded = window.decode(pending, attempt) if window else None
        if window is None or decoded is None:
            return None
        fired, flipped, result = decoded
        self._received, self._pending, self._pending_bits = received, pending ^ fired, self._pending_bits + size
        self._converged &= not self._pending & (1 << window.committed_detectors) - 1
        self._pending >>= window.committed_detectors
        self._pending_bits -= window.committed_detectors
        self._observables ^= flipped
        self._committed = self._received if last else start + self._commit
        self._due += self._commit
        commit = Commit(self._committed, self._bits(self._observables), self._converged, last, result.iterations)
        if last:
            self.reset()
        return [commit]


def attempt_round(stream: RoundStream, data: bytes, last: bool) -> list[Commit] | None:
    """`push` for b8 bytes, if that takes little work."""
    return stream._push(data, last, True, attempt=True)


def attempt_peek(stream: RoundStream) -> Commit | None:
    """`peek`, if that takes little work."""
    return stream._peek(attempt=True)
