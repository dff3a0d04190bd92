"""The log of the places that the kernels assessed, and what it says of each observable."""

import numpy as np

from qdecode.decoders.backends.auto.reduction.mechanisms import observable_keys
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import hazards
from qdecode.model import gf2
from qdecode.model.problem import guess_probability

_PLACES_A_DEFECT, _SPARE_PLACES = 6, 64
_SPARE_HASH_BITS = 8
"""With fewer, a hash of no class would too often be taken for one."""
_MOST_FOUND = 0.8
"""Of a shot's error probability. The rest is for rivals that were missed, so that no observable is ever certain."""


def empty_log(syndromes: Array) -> Array:
    """Most of its memory is never touched."""
    places = _PLACES_A_DEFECT * int(np.bitwise_count(syndromes).sum()) + _SPARE_PLACES * len(syndromes)
    return np.zeros((places + 1, hazards.FIRST_FEATURE + hazards.FEATURES))


def counted_places(log: Array, logged: int) -> Array:
    """The rows by shot, without those of a screening that was given up."""
    places = log[: min(logged, len(log) - 1)]
    places = places[np.argsort(places[:, hazards.TAG], kind="stable")]
    attempt = np.cumsum(places[:, hazards.BEFORE] == 0)
    last = np.searchsorted(places[:, hazards.TAG], places[:, hazards.TAG], side="right") - 1
    return np.asarray(places[attempt == attempt[last]])


def wrong_observables(places: Array, records: Array, observables: int) -> Array:
    """Shares each shot's error probability among its observables.

    A rival that a stage found counts against the observables in which it differs. One that was missed may be any.
    """
    shots, share_of_any = len(records), 0.5 / guess_probability(observables)
    chances, tags = records[:, record.ERROR_PROBABILITY].view(np.float64), places[:, hazards.TAG].astype(np.intp)
    # A rival is `seen` times as likely as the answer, but together they can have no more than all wrong classes do.
    found = places[:, hazards.SEEN] * (1 - chances[tags]) * (places[:, hazards.KIND] != hazards.SHOT)
    found /= np.maximum(np.bincount(tags, found, shots) / _MOST_FOUND, chances + 1e-300)[tags]
    shares = np.full((shots, observables), share_of_any)
    rivals = np.ascontiguousarray(places[:, hazards.RIVAL]).view(np.uint64)
    for is_matched, bits in ((True, 32), (False, 64)):  # a matching keeps only the low half of a hash
        own = np.flatnonzero((rivals != 0) & (found > 0) & ((places[:, hazards.KIND] == hazards.WAYS) == is_matched))
        if not 1 < observables <= bits - _SPARE_HASH_BITS:
            continue
        mask = (1 << bits) - 1
        express = gf2.expresser([key & mask for key in observable_keys(observables).tolist()])
        differing = np.array([express(rival & mask) or 0 for rival in rivals[own].tolist()], np.int64)
        own, flips = own[differing > 0], differing[differing > 0, None] >> np.arange(observables) & 1
        np.add.at(shares, tags[own], found[own, None] * (flips - share_of_any))
    is_cut = (records[:, record.STAGES : record.HEADER] & 255 == record.DEADLINE).any(axis=1)
    shares[is_cut | (records[:, record.UNSATISFIED] != 0)] = share_of_any
    return np.asarray((chances[:, None] * shares.clip(0, 1)).clip(max=0.5))
