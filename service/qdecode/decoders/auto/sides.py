"""Finds the two types of detectors of a model, and its Y errors, from the errors alone."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from qdecode.decoders.auto.errors import Errors, check_components, check_keys, distinct, sums, xor_rows
from qdecode.kernels.graph import Array
from qdecode.kernels.relay.splits import likeliest_splits
from qdecode.model.arrays import Floats, Matrix

_PENALTY = 10
"""How many Y errors a division must explain to make up for one error across it that it does not."""
_MOST_POLISHED = 500_000
"""Detectors times errors. In small models most detectors are near a boundary, and some land on the wrong side."""


def detector_side(errors: Errors, odds: Floats) -> Array | None:
    """True for the detectors of one type; None if the model does not fall into two."""

    def score(side: Array) -> int:
        mixed, found = _shares(errors, side, np.arange(len(odds)))
        explained = int((found >= 0).all(axis=1).sum())
        return explained - _PENALTY * (len(mixed) - explained)

    scored = []
    for side in _candidates(errors, odds):
        scored.append((score(side), side))
        if scored[-1][0] > len(odds) * 0.6 and len(side) * len(odds) > _MOST_POLISHED:  # no other can do much better
            break
    if not scored:
        return None
    best, side = max(scored, key=lambda candidate: candidate[0])
    improved = len(side) * len(odds) <= _MOST_POLISHED
    while improved:
        improved = False
        for detector in range(len(side)):
            moved = side ^ (np.arange(len(side)) == detector)
            if _is_balanced(moved) and (new := score(moved)) > best:
                best, side, improved = new, moved, True
    return side if best > 0 else None


def _is_balanced(side: Array) -> bool:
    return bool(1 / 8 <= side.mean() <= 7 / 8)


def halves(errors: Errors, odds: Floats) -> Array:
    """For each error that fires both types, the likeliest errors that fire just its share of each; else −1."""
    both = np.full((len(odds), 2), -1)
    side = detector_side(errors, odds)
    if side is not None:
        mixed, found = _shares(errors, side, np.argsort(-odds, kind="stable"))
        both[mixed] = found
    return both


def _candidates(errors: Errors, odds: Floats) -> Iterator[Array]:
    """A Y error splits into two likelier ones. Errors that do not are of one type, and so join its detectors."""
    group, founders = distinct(errors.syndrome_keys)
    columns, odds = errors.checks[founders], sums(group, odds, len(founders))
    count = columns.shape[1]
    table, split_odds = np.full(2 << len(founders).bit_length(), -1), np.zeros(len(founders))
    entry_keys, keys = check_keys(count)[columns.indices, 0], errors.syndrome_keys[founders, 0]
    likeliest_splits(columns.indptr.astype(np.int64), entry_keys, keys, odds, table, split_odds)
    linking = np.flatnonzero((np.diff(columns.indptr) > 1) & (odds > 0))
    if not linking.size or not split_odds.any():
        return
    # A model fitted to hardware has rare Y errors whose halves are missing; the second order trusts rare errors less.
    for floor in (0, np.median(odds[linking])):
        yield from _groups(columns[linking[np.argsort((split_odds[linking] + floor) / odds[linking], kind="stable")]])


def _groups(surest_first: Matrix) -> Iterator[Array]:
    count = surest_first.shape[1]

    def components(used: int) -> tuple[Array, Array]:
        labels = check_components(surest_first[:used])
        return labels, np.bincount(labels, minlength=1)

    # The first Y error to be taken joins the two types. Before it, at least one of them should be whole.
    fused = bisect_left(
        range(surest_first.shape[0] + 1), True, key=lambda used: components(used)[1].max() > count * 7 / 8
    )
    tried: set[bytes] = set()
    for share in (1, 0.6):
        labels, sizes = components(int(max(fused - 1, 0) * share))
        for label in np.argsort(-sizes, kind="stable")[:2]:
            side = labels == label
            if _is_balanced(side) and side.tobytes() not in tried:
                tried.update((side.tobytes(), (~side).tobytes()))
                yield side


def _shares(errors: Errors, side: Array, preference: Array) -> tuple[Array, Array]:
    """The errors that fire both sides, and for each share of each the first preferred error equal to it, or −1."""
    share = xor_rows(errors.checks, check_keys(len(side)) * side[:, None])
    rest = share ^ errors.syndrome_keys
    mixed = np.flatnonzero(share.any(axis=1) & rest.any(axis=1))
    number, founders = distinct(np.concatenate([errors.syndrome_keys[preference], share[mixed], rest[mixed]]))
    found = founders[number[len(preference) :]].reshape(2, -1).T
    return mixed, np.append(preference, -1)[np.minimum(found, len(preference))]
