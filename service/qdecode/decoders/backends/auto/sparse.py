"""The tables of the sparse pass under one row of priors, and the arrays that it works in."""

import numpy as np

from qdecode.decoders.backends.workspace import Take
from qdecode.decoders.bits import word_count
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import LLR_SCALE, NEVER, Costs, Structure
from qdecode.kernels.sparse.layout import LARGEST_MESSAGE, MOST_DEGREE, STEPS_AN_OCTAVE, Tables
from qdecode.model.arrays import Floats

# These four were tuned for unsatisfied checks against updates, on bicycle and colour circuits.
_ALPHA = 0.9
_SHARPNESS = 10
"""β times the typical prior. At β = 1 a check is sum-product's, and as β grows it becomes min-sum's."""
_SLEEPERS = 2.5
"""The message of all that sleep on a check, in typical priors."""
_FIRST_MESSAGE = 0.8
"""A check's, over its lightest prior."""

_ONE = 2.0**48
_MOST_ON_A_CHECK = 2**11
"""More terms could overflow."""
_TYPICAL = 2 * LLR_SCALE, 24 * LLR_SCALE
"""With likelier errors nearly every column wakes, and with rarer ones messages leave the tables."""


def sparse_tables(structure: Structure, costs: Costs) -> Tables | None:
    """None where columns would be awake with no defect near, as erased ones are."""
    start, degree = structure.column_start[:-1].astype(np.int64), np.diff(structure.column_start)
    if not len(start) or degree.max() > MOST_DEGREE or np.diff(structure.check_start).max() > _MOST_ON_A_CHECK:
        return None
    prior, lightest = costs.prior[: len(start)].astype(np.int32), np.full(len(structure.check_id), NEVER, np.int32)
    np.minimum.at(lightest, structure.column_check, np.repeat(prior, degree))
    is_reached = lightest < NEVER
    typical = int(lightest[is_reached].sum(dtype=np.int64)) // max(int(is_reached.sum()), 1)
    first = (np.minimum(lightest, 2 * typical) * _FIRST_MESSAGE).astype(np.int32)
    scores = prior + np.add.reduceat(first[structure.column_check], start)
    if not _TYPICAL[0] <= typical <= _TYPICAL[1] or scores.min() < typical:
        return None
    beta, halves = _SHARPNESS / typical, np.arange(-LARGEST_MESSAGE, LARGEST_MESSAGE + 1)
    terms = _term(beta * np.abs(2 * halves + 0.5)) + (halves < 0)
    terms[-1] = 0
    steps = np.arange(63 * STEPS_AN_OCTAVE)
    sums = np.ldexp(1 + (steps % STEPS_AN_OCTAVE + 0.5) / STEPS_AN_OCTAVE, steps // STEPS_AN_OCTAVE) / (2 * _ONE)
    replies = np.rint(_ALPHA / beta * _phi(sums)).astype(np.int16)
    return pin(
        Tables(
            terms,
            replies=np.stack([replies, -replies], axis=1).ravel(),
            floor=int(_term(np.array([_SHARPNESS * _SLEEPERS]))[0]),
            drop=(2 * first).astype(np.int16),
            scores=np.minimum(scores, 2**15 - 1).astype(np.int16),
            typical=typical,
        )
    )


def _phi(x: Floats) -> Floats:
    """−ln tanh(x/2), to 12 bits, so that the last bits of a CPU's own logarithm do not show."""
    fraction, exponent = np.frexp(np.log1p(2 / np.expm1(np.minimum(x, 100))))
    return np.asarray(np.ldexp(np.rint(fraction * 2**12), exponent - 12))


def _term(x: Floats) -> Array:
    return np.asarray(2 * (_phi(x) * _ONE).astype(np.int64))


def sparse_arrays(structure: Structure, take: Take) -> dict[str, Array]:
    """The fields of `Sparse` but its tables."""
    checks, columns = len(structure.check_id), len(structure.syndrome_key)
    return dict(
        **{name: take(np.int16, columns) for name in ("score", "target", "belief", "told", "lowest")},
        **{name: take(np.int64, word_count(checks)) for name in ("wrong", "stirred", "near", "local")},
        **{name: take(np.int64, word_count(columns)) for name in ("estimate", "fixed")},
        **{name: take(np.int64, MOST_DEGREE) for name in ("rests", "heard")},
        turn=take(np.uint8, columns),
        message=take(np.uint16, len(structure.column_check)),
        total=take(np.int64, checks),
        queues=take(np.uint32, 2, max(checks, columns) + 1),
        awake=take(np.uint32, columns),
        woken=take(np.int64, 1),
    )
