"""Discards the shots whose answers are too doubtful."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.cli.common import written
from qdecode.formats.shots.writer import ShotWriter
from qdecode.results import BatchResult


class PostSelection(NamedTuple):
    most: float
    """The largest `error_probability` of a shot that is kept."""
    drops: bool
    """Whether the others are left out of the output, and not just marked."""
    out: str | None
    out_format: str

    @contextmanager
    def begun(self) -> Iterator["Selector"]:
        with written(self.out) if self.out else nullcontext() as stream:
            writer = ShotWriter(stream, self.out_format, 1, "M") if stream else None
            yield Selector(self.most, writer)
            if writer:
                writer.finish()


class Selector(NamedTuple):
    most: float
    writer: ShotWriter | None

    def discarded(self, batch: BatchResult) -> NDArray[np.bool_]:
        """It compares float32, as a server's records have, so that both discard the same shots."""
        assert batch.error_probability is not None
        marks = batch.error_probability.astype(np.float32) > np.float32(self.most)
        if self.writer:
            self.writer.write(marks[:, None].view(np.uint8))
        return marks
