"""Finds the two types of detectors of a model, and its Y errors, from the errors alone."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qdecode.decoders.backends.auto.reduction.mechanisms import (
    Mechanisms,
    check_components,
    check_keys,
    distinct,
    first_largest,
    sums,
    xor_rows,
)
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.splits import Division, likeliest_splits, polish_types
from qdecode.model.arrays import Floats, Matrix

_PLAINLY_RIGHT = 0.6
"""A division that explains this share of the errors that are sums, and leaves none unexplained, ends the search."""
_MOST_PATCHES = 1000
"""Each takes some milliseconds. Smaller ones than the first so many keep their Y errors as columns."""


def detector_types(mechanisms: Mechanisms, odds: Floats) -> Array | None:
    """True for the detectors of one type; None if the model does not fall into two."""
    group, founders = distinct(mechanisms.syndrome_keys)
    fires = np.diff(mechanisms.checks.indptr)[founders] > 0
    # Of errors with the same checks, the likeliest gives the observables.
    logical = mechanisms.logical[first_largest(group, odds, len(founders))[fires]]
    columns, odds = mechanisms.checks[founders[fires]], sums(group, odds, len(founders))[fires]
    label = check_components(columns)
    if not len(odds) or np.bincount(label).max() > len(label) * 7 / 8:
        return _divide(columns, odds, logical) if len(odds) else None
    # Each of several patches that never meet has two types of its own.
    column_label = label[columns.indices[columns.indptr[:-1]]]
    is_wide = np.diff(columns.indptr) > 2
    by_patch, detectors = np.argsort(column_label, kind="stable"), np.argsort(label, kind="stable")
    columns, odds, logical = columns[by_patch][:, detectors], odds[by_patch], logical[by_patch]
    rows, places = (np.append(0, np.cumsum(np.bincount(of, minlength=label.max() + 1))) for of in (column_label, label))
    side, wide = np.zeros(len(label), bool), np.bincount(column_label[is_wide])
    for patch in np.argsort(-wide, kind="stable")[: min(np.count_nonzero(wide), _MOST_PATCHES)]:
        own, seen = slice(*rows[patch : patch + 2]), slice(*places[patch : patch + 2])
        divided = _divide(columns[own][:, seen], odds[own], logical[own])
        side[detectors[seen]] = False if divided is None else divided
    return side if side.any() else None


def _divide(columns: Matrix, odds: Floats, logical: Array) -> Array | None:
    """`columns` are distinct, and connect nearly all detectors."""
    by_check, check_key = sparse.csr_array(columns.T), check_keys(columns.shape[1])[:, 0].copy()
    keys = xor_rows(columns, check_key)
    table, split_odds = np.full(2 << len(odds).bit_length(), -1), np.zeros(len(odds))
    entries, only_half = (columns.indptr.astype(np.int64), check_key[columns.indices]), np.zeros(len(odds), np.int64)
    likeliest_splits(*entries, keys, odds, table, split_odds, only_half)
    start, listed = by_check.indptr.astype(np.int64), by_check.indices.astype(np.int64)
    # Any edge between two checks at the boundary is such a sum, so it proves nothing; and a Y error is the rarer.
    worth = np.where(np.diff(columns.indptr) > 2, 1, -(odds > split_odds).astype(np.int64))
    best, best_side = 0, None
    for side in chain(_by_only_splits(columns, only_half), _candidates(columns, odds, split_odds)):
        # Where most detectors are near a boundary, many land on the wrong side at first.
        share = xor_rows(columns, check_key * side)
        score, unexplained = polish_types(Division(start, listed, check_key, keys, logical, worth, table, side, share))
        best, best_side = (score, side) if score > best else (best, best_side)
        if not unexplained and score > _PLAINLY_RIGHT * np.count_nonzero((worth > 0) & (split_odds > 0)):
            break
    return best_side


def _is_balanced(side: Array) -> bool:
    return bool(1 / 8 <= side.mean() <= 7 / 8)


def halves(mechanisms: Mechanisms, odds: Floats) -> Array:
    """For each error that fires both types, the likeliest errors that fire just its share of each; else −1."""
    both = np.full((len(odds), 2), -1)
    side = detector_types(mechanisms, odds)
    if side is not None:
        mixed, found = _shares(mechanisms, side, np.argsort(-odds, kind="stable"))
        both[mixed] = found
    return both


def _by_only_splits(columns: Matrix, only_half: Array) -> Iterator[Array]:
    """An error that splits in just one way has a type in each half. In a circuit that settles most detectors."""
    split = np.flatnonzero(only_half >= 0)
    own = sparse.csr_array(columns[split] + columns[only_half[split]])
    # Each detector has a node for each type that it might be, which is joined to what follows from that.
    node = 2 * own.indices + (own.data > 1)
    first = np.repeat(node[own.indptr[:-1]], np.diff(own.indptr))
    ends = np.concatenate([first, first ^ 1]), np.concatenate([node, node ^ 1])
    links = sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(2 * columns.shape[1],) * 2)
    labels = connected_components(links, directed=False)[1]
    if len(split) and _is_balanced(side := labels[::2] < labels[1::2]):
        yield side


def _candidates(columns: Matrix, odds: Floats, split_odds: Floats) -> Iterator[Array]:
    """A Y error splits into two likelier ones. Errors that do not are of one type, and so join its detectors."""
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


def _shares(mechanisms: Mechanisms, side: Array, preference: Array) -> tuple[Array, Array]:
    """The errors that fire both sides, and for each share of each the first preferred error equal to it, or −1."""
    share = xor_rows(mechanisms.checks, check_keys(len(side)) * side[:, None])
    rest = share ^ mechanisms.syndrome_keys
    mixed = np.flatnonzero(share.any(axis=1) & rest.any(axis=1))
    number, founders = distinct(np.concatenate([mechanisms.syndrome_keys[preference], share[mixed], rest[mixed]]))
    found = founders[number[len(preference) :]].reshape(2, -1).T
    return mixed, np.append(preference, -1)[np.minimum(found, len(preference))]
