"""Moves shots from a file through a decoder, and predictions or a count to another file."""

import sys
import time
from contextlib import closing, nullcontext
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qdecode.cli.common import TABLE_FORMATS, written
from qdecode.cli.decode_backends import Backend
from qdecode.cli.decode_tables import TableWriter
from qdecode.cli.post_selection import PostSelection
from qdecode.cli.progress import advancing
from qdecode.cli.shot_files import Inputs
from qdecode.errors import InputError
from qdecode.formats.shots.writer import ShotWriter
from qdecode.model.arrays import Bits
from qdecode.outputs import OUTPUTS
from qdecode.results import BatchResult


@dataclass
class Totals:
    shots: int = 0
    unconverged: int = 0
    mistakes: int | None = None
    """The shots with a wrong observable, where the true flips are known."""
    seconds: float = 0.0
    discards: int = 0
    """Those that post-selection took out. Their mistakes are not counted."""

    def add(self, batch: BatchResult, flips: Bits | None, discarded: NDArray[np.bool_]) -> None:
        self.shots += len(batch)
        self.unconverged += int((~batch.converged).sum())
        self.discards += int(discarded.sum())
        if self.mistakes is not None:
            wrong: Any = batch.packed_corrected_observables if flips is None else batch.packed_observables != flips
            self.mistakes += int((wrong.any(axis=1) & ~discarded).sum())


def run(
    backend: Backend,
    inputs: Inputs,
    out: str,
    format: str | None,
    as_json: bool,
    selection: PostSelection | None,
) -> Totals:
    """Writes predictions in `format`; without one, the count of mistakes, unless JSON is to take its place."""
    if format is None and not backend.sizes.observables:
        raise InputError("the code has no observables to count mistakes on; register or load it with them")
    knows_flips = inputs.truth or inputs.appended or backend.sizes.records
    totals = Totals(mistakes=0 if knows_flips and not backend.corrections else None)
    expected, chunks = inputs.expected(backend.sizes), inputs.batches(backend.sizes, backend.shots_at_once)
    shares_terminal = format is not None and out == "-" and sys.stdout.isatty()
    bar = nullcontext(lambda *_: None) if shares_terminal else advancing("Decoding")
    with written(out) as stream, closing(chunks), selection.begun() if selection else nullcontext() as selector:
        answer = OUTPUTS["correction" if backend.corrections else "observables"]
        drops = selection is not None and selection.drops
        writer = (
            _writer(stream, format.lower(), backend, answer.name, selection is not None and not drops)
            if format
            else None
        )
        with bar as report:
            for shots, flips in chunks:
                began = time.perf_counter()
                batches = backend.decode(shots)
                totals.seconds += time.perf_counter() - began
                for batch, stop in zip(batches, accumulate(map(len, batches)), strict=True):
                    own_flips = None if flips is None else flips[stop - len(batch) : stop]
                    discarded = selector.discarded(batch) if selector else np.zeros(len(batch), bool)
                    totals.add(batch, own_flips, discarded)
                    shown, marks = (batch[~discarded], discarded[~discarded]) if drops else (batch, discarded)
                    if isinstance(writer, TableWriter):
                        writer.write(shown, marks)
                    elif writer:
                        writer.write(getattr(shown, answer.stored_as))
                report(f"{totals.shots:,} shots", totals.shots / expected if expected else None)
        if isinstance(writer, ShotWriter):
            writer.finish()
        elif not writer and not (as_json and out == "-"):
            stream.write(f"{totals.mistakes} / {totals.shots - totals.discards}\n".encode())
    return totals


def _writer(stream: BinaryIO, format: str, backend: Backend, answer: str, marks: bool) -> ShotWriter | TableWriter:
    if format in TABLE_FORMATS:
        return TableWriter(stream, format, backend.fields or [answer], marks=marks)
    bits, letter = (backend.sizes.columns, "M") if backend.corrections else (backend.sizes.observables, "L")
    return ShotWriter(stream, format, bits, letter)
