"""The packed table that every shot reader fills."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import LimitError
from qdecode.model.arrays import Bits

CHUNK_BYTES = 1 << 17
"""Input handled in one step: small enough that no call holds the GIL for more than a millisecond or so."""


@dataclass(frozen=True)
class ShotLayout:
    """What a shot in the file holds, and how large the table may be."""

    bits: int
    appended: int
    max_bytes: int

    @property
    def total(self) -> int:
        return self.bits + self.appended

    @property
    def width(self) -> int:
        return (self.bits + 7) // 8

    def __str__(self) -> str:
        detail = f" ({self.bits} detectors, then {self.appended} observables)" if self.appended else ""
        return f"{self.total} bits{detail}"

    def admit(self, shots: int) -> None:
        size = shots * max(self.width, 1)  # a shot of no bits still has to be answered
        if size > self.max_bytes:
            raise LimitError(
                f"the {shots:,} shots take {size:,} bytes as b8, over the limit of {self.max_bytes:,} bytes; "
                "send them in smaller batches"
            )

    def blank(self, shots: int) -> Bits:
        self.admit(shots)
        return np.zeros((shots, self.width), np.uint8)


def set_bits(table: Bits, shot: NDArray[np.int64], bit: NDArray[np.int64], layout: ShotLayout) -> None:
    """Sets distinct bits, leaving out those past the detectors."""
    kept = bit < layout.bits
    shot, bit = shot[kept], bit[kept]
    # Adding distinct bits is the same as OR, and only `add.at` has a fast loop.
    np.add.at(table.reshape(-1), shot * layout.width + (bit >> 3), (1 << (bit & 7)).astype(np.uint8))
