"""Compiles every kernel, or loads it from the cache."""

from collections.abc import Callable

import numpy as np

from qdecode.decoders.backends.auto.cascade import CascadeBackend
from qdecode.decoders.backends.auto.settings import RESCUE
from qdecode.decoders.decoder import Decoder
from qdecode.decoders.options import DECODERS
from qdecode.kernels.commits import add_effects, merge_reweights
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.heralds import Heralds, put_back, take_out
from qdecode.kernels.parities import add_products, count_odd
from qdecode.kernels.reduced.layout import Context
from qdecode.kernels.reduced.reweights import find_unsound
from qdecode.kernels.sparse.legs import search_places
from qdecode.kernels.trellis.completion import complete

_CHAIN = 32


def warm_kernels(report: Callable[[str], None] = lambda name: None) -> None:
    """Kernels take the same types for every problem, so a small one compiles them for all."""
    ring = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    for name in DECODERS:
        report(name)
        decoder = Decoder.from_check_matrix(ring, decoder=name)._message_passing()
        decoder.decode_batch(["100"])  # it has no solution, so it goes through every stage
    Decoder.from_check_matrix(ring, effort="fast")._message_passing().decode("100")  # alone, and an ensemble of one
    exact = Decoder.from_check_matrix(ring, observables=[[1, 0, 0]])
    exact.decode_batch(["000", "110", "011", "101"] * 8, observable_probabilities=True)  # enough for a table
    Decoder.from_check_matrix([[1, 0, 1], [1, 0, 1], [0, 1, 1]])._message_passing()  # it has two types of checks
    # A chain is matched if it has an observable, and else screened.
    chain = np.eye(_CHAIN, _CHAIN + 1, dtype=np.uint8) + np.eye(_CHAIN, _CHAIN + 1, 1, dtype=np.uint8)
    for observables in (np.eye(1, _CHAIN + 1), None):
        decoder = Decoder.from_check_matrix(chain, 1e-4, observables)._message_passing()
        decoder.decode_batch(np.eye(1, _CHAIN, dtype=np.uint8))
    decoder.decode(defects=[0], reweights={0: 0.1})
    decoder.decode_batch(np.eye(2, _CHAIN, dtype=np.uint8), priors=np.full((2, _CHAIN + 1), 1e-4))
    exact.decode_batch(["110", "011"], priors=[[0.1, 0.2, 0.3], [0.3, 0.1, 0.2]])
    # Only large problems and streams reach these three, so they are called on no shots.
    assert isinstance(decoder._backend, CascadeBackend)
    weighted, nothing = decoder._backend.weighted(decoder._noise), np.empty((0, 0), np.int64)
    assert weighted.sparse
    no_trace, starts = np.empty((0, 0), np.int32), np.zeros(1, np.uint32)
    search_places(weighted.context.get(), weighted.sparse.get(), RESCUE[0], nothing, nothing, nothing, no_trace, NONE)
    complete(weighted.context.get(), weighted.trellis.get(), np.empty((0, 0), np.int16), nothing, NONE)
    add_effects(NONE, 0, starts, starts, NONE)
    _warm_inputs(weighted.context.get())


def _warm_inputs(context: Context) -> None:
    """Those of heralds, of measurements, and of reweights out of the ordinary."""
    rows, indices, reals, starts = (
        np.empty((0, 0), np.int64),
        np.zeros(1, np.int64),
        np.empty(0),
        np.zeros(1, np.uint32),
    )
    heralds = pin(Heralds(indices, indices, indices, indices, indices, reals, indices, indices))
    take_out(heralds, rows, rows, indices, indices, reals)
    put_back(heralds, rows, rows, 0)
    add_products(rows, starts, starts, rows)
    count_odd(rows, rows, rows, indices)
    merge_reweights(indices[:0], reals, reals, reals, indices, indices, reals)
    find_unsound(context, np.empty(0, bool))
