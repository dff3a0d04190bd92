"""From raw or soft measurements to detection events, measured observables and reweights."""

import logging
from functools import cached_property

import numpy as np
from scipy import sparse

from qdecode.decoders import bits
from qdecode.decoders.backends.auto.reduction.mechanisms import random_keys, xor_rows
from qdecode.decoders.shots import RecordSizes, chances
from qdecode.kernels.graph import Array
from qdecode.kernels.parities import add_products
from qdecode.model.arrays import Bits, Floats, Matrix
from qdecode.model.code import Code
from qdecode.model.readout import Readout, readout_of
from qdecode.model.reweights import Reweights

LEAST_DOUBT = 1e-12
"""No measurement is taken as surer, so that a record that contradicts itself still has an explanation."""


class Converter:
    def __init__(self, code: Code, name: str) -> None:
        self.readout: Readout = readout_of(code, name)
        self.sizes = RecordSizes(self.readout.measurements, self.readout.sweep_bits, name)
        self._code, self._detectors = code, code.sizes["checks"]
        self._words = bits.word_count(self._detectors)
        self._measured, self._swept = self._table(self.readout.measured), self._table(self.readout.swept)
        signs = np.split(self.readout.signs[None], [self._detectors], axis=1)
        self._signs = np.hstack([bits.pack(own) for own in signs])

    def _table(self, flips: Matrix) -> tuple[Array, Array]:
        """The observables start a word of their own."""
        shifted = flips.indices + (flips.indices >= self._detectors) * (64 * self._words - self._detectors)
        return flips.indptr.astype(np.uint32), shifted.astype(np.uint32)

    def convert(self, records: dict[str, Array]) -> tuple[Array, Bits]:
        """The syndromes as words, and the measured observables as b8, from what `read_records` returns."""
        soft = records.get("soft_measurements")
        measured = bits.widen(records["measurements"]) if soft is None else bits.pack(likelier(soft))
        flipped = np.repeat(self._signs, len(measured), axis=0)
        add_products(measured, *self._measured, flipped)
        if "sweep" in records:
            add_products(bits.widen(records["sweep"]), *self._swept, flipped)
        observables = flipped.view(np.uint8)[:, 8 * self._words :][
            :, : bits.byte_count(self._code.sizes["observables"])
        ]
        return np.ascontiguousarray(flipped[:, : self._words]), observables

    @cached_property
    def flip_columns(self) -> Array:
        """For each measurement, the likeliest column that does what flipping it does; −1 if it needs or has none."""
        code, measured = self._code, self.readout.measured
        keys = random_keys(measured.shape[1], 7)
        column_keys = xor_rows(
            sparse.csr_array(sparse.vstack([code.matrices["h"], code.matrices["observables"]]).T), keys
        )
        order, wanted = np.lexsort((-code.problem().priors, column_keys)), xor_rows(measured, keys)
        found = np.append(order, -1)[np.searchsorted(column_keys[order], wanted)]
        matters = (np.diff(measured.indptr) > 0) & ~np.isnan(self.readout.flip_rates)
        is_found = matters & (np.append(column_keys, 0)[found] == wanted)
        if (missing := np.flatnonzero(matters & ~is_found)).size:
            logging.getLogger("qdecode").warning(
                f"Warning: no error of {self.sizes.owner} flips just measurement {missing[0]}, so it and "
                f"{len(missing) - 1} more like it are taken as certain; give them an M(p)"
            )
        return np.where(is_found, found, -1)

    @cached_property
    def _by_column(self) -> tuple[Array, Array, Array, Floats]:
        """The measurements, sorted by column; where each column's begin; the columns; and 1 − 2p of their `M(p)`."""
        order = np.argsort(self.flip_columns, kind="stable")
        order = order[self.flip_columns[order] >= 0]
        columns, starts = np.unique(self.flip_columns[order], return_index=True)
        return order, starts, columns, np.multiply.reduceat(1 - 2 * self.readout.flip_rates[order], starts)

    def reweights(self, soft: Array, priors: Floats) -> Reweights:
        """Each measurement's doubt takes the place of its `M(p)`, among the other errors of its column."""
        order, starts, columns, own_bias = self._by_column
        doubt = doubts(soft.take(order, axis=1))
        if len(columns) < len(order):
            doubt = (1 - np.multiply.reduceat(1 - 2 * doubt, starts, axis=1)) / 2
        others = without(priors[:, columns], (1 - own_bias) / 2)
        return Reweights.of_table(columns, others + doubt * (1 - 2 * others))


def likelier(soft: Array) -> Array:
    return np.asarray(soft >= 128 if soft.dtype == np.uint8 else soft > 0.5)


_DOUBT_OF_A_BYTE = 0.5 - np.abs(chances(np.arange(256, dtype=np.uint8)) - 0.5)


def doubts(soft: Array) -> Floats:
    """The probability of the value that was not taken."""
    if soft.dtype == np.uint8:
        return _DOUBT_OF_A_BYTE.take(soft)
    return np.asarray(np.maximum(np.minimum(soft, 1 - soft), LEAST_DOUBT))


def without(priors: Floats, part: Floats) -> Floats:
    """What is left of a column's prior without an independent error of it. A fitted prior may leave nothing."""
    return np.asarray(np.divide(priors - part, 1 - 2 * part, out=np.zeros(priors.shape), where=part != 0.5).clip(0, 1))
