"""The chance that an answer is wrong, summed over the places of its shot.

A place's hazard is how often it is expected to hide a wrong class:

    hazard = seen · exp(gate) + exp(missed)

`seen` is the probability of the rival classes that a stage found there, over the answer's. The two exponents allow for
what it counted twice and what it never saw. They come from a network with one hidden layer, which looks at how hard the
place was; `benchmarks/fit_confidence.py` fits it. The whole shot is the last place, and what it has seen is the others.
"""

from qdecode.kernels import record
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.lanes import Lanes
from qdecode.kernels.compiler.scalars import bits_float, float_bits
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import log, rough_exp, rough_log
from qdecode.kernels.reduced.layout import Context

WAYS, CLUSTER, REGION, POOL, SHOT, KINDS = range(6)
"""A matching's ways between boundaries; a cluster of suspects; a region of the trellis; the legs' candidates."""
FEATURES, HIDDEN = 16, 32
BIAS, GATE, MISSED, OUTPUT_BIASES, ROWS = range(FEATURES, FEATURES + 5)
"""The rows of a kind's weights, after one for each feature."""
MOST_EXPONENT = 4.0
CEILING, TYPICAL_PRIOR, MEAN_WEIGHT, WEIGHT_DEVIATION, BLANK_PROBABILITY, BLANK_GAP = range(6)
"""The chance that a guess is wrong; the mean prior of a fault; the mean and the deviation of a shot's weight, in the
same scale; and the confidence of a shot with no defect."""
FAULTS, FACTS = range(6, 8)
"""The faults that the usual priors expect."""
TAG, KIND, BEFORE, SEEN, FOUND_HAZARD, MISSED_HAZARD, RIVAL, FIRST_FEATURE = range(8)
"""A row of the log. BEFORE is the shot's hazard so far, and RIVAL the bits of the rival class's hash."""

_VECTOR = 16
_MOST_HAZARD = 1e3


@inline
def add(context: Context, result: Array, kind: int, seen: float, rival: int, features: tuple[float, ...]) -> None:
    own = of_place(context, result, kind, seen, rival, features)
    result[record.HAZARD] = float_bits(bits_float(result[record.HAZARD]) + own)


@inline
def of_place(context: Context, result: Array, kind: int, seen: float, rival: int, features: tuple[float, ...]) -> float:
    confidence = context.confidence
    weights, first = confidence.weights, 2 * ROWS * kind
    low, high = lanes.load(weights, first + 2 * BIAS), lanes.load(weights, first + 2 * BIAS + 1)
    for at in range(len(features)):
        low = lanes.add(low, lanes.mul(lanes.load(weights, first + 2 * at), features[at]))
        high = lanes.add(high, lanes.mul(lanes.load(weights, first + 2 * at + 1), features[at]))
    low, high = lanes.max(low, 0), lanes.max(high, 0)
    found = seen * _output(weights, first + 2 * GATE, low, high, weights[kind, OUTPUT_BIASES, 0])
    missed = _output(weights, first + 2 * MISSED, low, high, weights[kind, OUTPUT_BIASES, 1])
    if len(confidence.log):
        row = confidence.log[min(confidence.logged[0], len(confidence.log) - 1)]
        confidence.logged[0] += 1
        row[TAG], row[KIND], row[BEFORE] = result[record.TAG], kind, bits_float(result[record.HAZARD])
        row[SEEN], row[FOUND_HAZARD], row[MISSED_HAZARD], row[RIVAL] = seen, found, missed, bits_float(rival)
        for at in range(len(features)):
            row[FIRST_FEATURE + at] = features[at]
    return found + missed


@inline
def _output(weights: Array, row: int, low: Lanes, high: Lanes, bias: float) -> float:
    terms = lanes.add(lanes.mul(low, lanes.load(weights, row)), lanes.mul(high, lanes.load(weights, row + 1)))
    total = bias
    for lane in range(0, _VECTOR, 4):
        total += (lanes.get(terms, lane) + lanes.get(terms, lane + 1)) + (
            lanes.get(terms, lane + 2) + lanes.get(terms, lane + 3)
        )
    return rough_exp(min(total, MOST_EXPONENT))


@inline
def counted(count: float, most: float) -> float:
    """A count as a feature. It stops at the most that the fit has seen."""
    return rough_log(1.0 + min(count, most))


@inline
def nats(value: float, least: float, most: float) -> float:
    """A logarithm of probability as a feature."""
    return min(max(value, least), most) / 4


@inline
def lateness(context: Context, check: int) -> float:
    """0 in the rounds that a window commits, and up to 1 at its horizon. A later window sees those places again."""
    committed = context.confidence.committed
    return (
        0.0
        if check < committed
        else min(0.25 + (check - committed) / (context.structure.horizon - committed + 1), 1.25)
    )


@inline
def probability(context: Context, hazard: float) -> float:
    """c · (1 − exp(−hazard / c)) for the ceiling c: two wrong places may cancel, and many leave a guess."""
    ceiling = context.confidence.facts[CEILING]
    x = min(hazard, _MOST_HAZARD) / ceiling
    growth = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    return ceiling * growth / (1 + growth)  # type: ignore[no-any-return]


@inline
def either(context: Context, first: float, second: float) -> float:
    """The chance of a wrong class, from those of two independent causes."""
    return first + second - first * second / context.confidence.facts[CEILING]  # type: ignore[no-any-return]


@step
def conclude(result: Array, chance: float) -> None:
    gap = min(log((1 - chance) / chance), record.LARGEST_GAP) if chance < 0.5 else 0.0
    result[record.ERROR_PROBABILITY], result[record.GAP] = float_bits(chance), float_bits(gap)


@inline
def conclude_blank(context: Context, result: Array) -> None:
    facts = context.confidence.facts
    result[record.ERROR_PROBABILITY], result[record.GAP] = (
        float_bits(facts[BLANK_PROBABILITY]),
        float_bits(facts[BLANK_GAP]),
    )
