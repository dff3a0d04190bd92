"""A shot's pool of candidates: the lightest solution found, the lightest of another class, and a tally of others.

The best and the runner-up take the good clusters of every estimate, even of one that did not converge elsewhere.
"""

from qdecode.kernels import bitsets, record, summary
from qdecode.kernels.compiler.jit import inline, kernel, step, view
from qdecode.kernels.compiler.scalars import bits_float, float_bits
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import exp, log
from qdecode.kernels.min_sum import sweeps
from qdecode.kernels.reduced import answer, clusters, hazards, reweights
from qdecode.kernels.reduced.cases import Cases
from qdecode.kernels.reduced.layout import IMPOSSIBLE, LLR_SCALE, WEIGHT_SCALE, Context

BEST, RUNNER_UP = 0, 1

# A pool is one row of words: a header, the best, the runner-up, the checks that the best leaves
# unsatisfied, and as many tallied solutions as there is room for, each a weight, a class and a fingerprint.
WEIGHT, CLASS, FINGERPRINT = 0, 2, 4
"""Two words each, for the best and the runner-up."""
UNSATISFIED, TALLIED, VOTES, SOLUTIONS, SWEEPS, EFFORT, ELIMINATIONS, STOP, ROW, HEADER = range(6, 16)
"""EFFORT is the iterations, of all lanes, before a leg first converged. ROW is the shot's, in its batch."""

FULL_VOTE = 4
"""What a converged leg counts for. One that did not converge counts for 1."""

NONE, FROM_OSD, CHANGED = range(3)
"""Which answers go back to the trellis: none; those that no leg converged on; any that is new, or has a near rival."""
_CLEAR_LEAD = 6
"""A runner-up further behind than this is not near."""
_NEGLIGIBLE = 8 * WEIGHT_SCALE


@view
def kept(context: Context, pool: Array, slot: int) -> Array:
    words = len(context.scratch.offered)
    return pool[HEADER + slot * words : HEADER + (slot + 1) * words]


@view
def residual(context: Context, pool: Array) -> Array:
    start = HEADER + 2 * len(context.scratch.offered)
    return pool[start : start + len(context.elimination.has_pivot)]


@view
def _tally(context: Context, pool: Array) -> Array:
    return pool[HEADER + 2 * len(context.scratch.offered) + len(context.elimination.has_pivot) :]


@step
def offer(context: Context, pool: Array) -> None:
    """Takes from `scratch.offered` whatever improves the pool."""
    if pool[UNSATISFIED]:
        _repair(context, pool)
    if not pool[UNSATISFIED]:
        # Moving a Y error changes two clusters that share no check, and may pay only if both change.
        for linked in range(2 if len(context.structure.pair_partner) else 1):
            for slot in range(2):
                if pool[WEIGHT + slot] < IMPOSSIBLE:
                    _improve(context, pool, slot, linked)
        if pool[WEIGHT + RUNNER_UP] < pool[WEIGHT + BEST]:
            _swap(context, pool)


@step
def vote(context: Context, pool: Array, solved: int) -> None:
    """Offers `scratch.offered`, and counts it for or against the class of the best solution."""
    before = pool[CLASS]
    offer(context, pool)
    if pool[CLASS] != before:
        pool[VOTES] = 0
    if not pool[UNSATISFIED]:
        pool[SOLUTIONS] += solved
        agrees = class_of(context, context.scratch.offered) == pool[CLASS]
        pool[VOTES] = max(0, pool[VOTES] + (FULL_VOTE if solved and agrees else 1 if agrees else -1))


@step
def class_of(context: Context, solution: Array) -> int:
    key = 0
    for column in context.scratch.cluster[: bitsets.members(solution, context.scratch.cluster)]:
        key ^= context.costs.logical[column]
    return key


@step
def lead(context: Context, pool: Array) -> float:
    """The logarithm of how much likelier the best class is than the runner-up, over the solutions seen."""
    tally = _tally(context, pool)
    total = (pool[WEIGHT + RUNNER_UP] - pool[WEIGHT + BEST]) / WEIGHT_SCALE
    for slot in range(2):
        mass = 1.0
        for at in range(0, pool[TALLIED], 3):
            if tally[at + 1] == pool[CLASS + slot] and tally[at + 2] != pool[FINGERPRINT + slot]:
                mass += exp(min(pool[WEIGHT + slot] - tally[at], 0) / WEIGHT_SCALE)
        total += log(mass) * (1 - 2 * slot)
    return total  # type: ignore[no-any-return]


@step
def _repair(context: Context, pool: Array) -> None:
    """Until the best estimate is valid, a cluster is taken if it satisfies more checks, or as many and is lighter."""
    best, wrong = kept(context, pool, BEST), residual(context, pool)
    for root in range(clusters.find(context, best, 0)):
        if context.scratch.parent[root] == root:
            more_wrong = clusters.toggle_checks(context, wrong, root)
            heavier = clusters.weigh(context, best, root) if more_wrong <= 0 else IMPOSSIBLE
            if heavier < (IMPOSSIBLE // 2 if more_wrong else 0):
                pool[UNSATISFIED] += more_wrong
                pool[WEIGHT] += heavier
                pool[CLASS] ^= clusters.keys(context, root)[1]
                pool[FINGERPRINT] += clusters.fingerprint_change(context, best, root)
                clusters.flip(context, best, root)
            else:
                clusters.toggle_checks(context, wrong, root)


@step
def _improve(context: Context, pool: Array, slot: int, linked: int) -> None:
    own, other = kept(context, pool, slot), 1 - slot
    count = clusters.find(context, own, linked)
    for changes_class in (False, True):
        for root in range(count):
            if context.scratch.parent[root] != root:
                continue
            syndrome, logical = clusters.keys(context, root)
            if syndrome or (logical != 0) != changes_class:
                continue
            weight = pool[WEIGHT + slot] + clusters.weigh(context, own, root)
            key = pool[CLASS + slot] ^ logical
            fingerprint = pool[FINGERPRINT + slot] + clusters.fingerprint_change(context, own, root)
            # A third class takes the place of the heavier of the two.
            third = changes_class and key != pool[CLASS + other]
            into = slot if not changes_class or (third and pool[WEIGHT + slot] > pool[WEIGHT + other]) else other
            if weight >= min(pool[WEIGHT + into], IMPOSSIBLE // 2):
                if weight < pool[WEIGHT + into] + _NEGLIGIBLE:
                    _count(context, pool, weight, key, fingerprint)
                continue
            _count(context, pool, pool[WEIGHT + into], pool[CLASS + into], pool[FINGERPRINT + into])
            if into != slot:
                bitsets.copy(own, kept(context, pool, into))
            clusters.flip(context, kept(context, pool, into), root)
            pool[WEIGHT + into], pool[CLASS + into], pool[FINGERPRINT + into] = weight, key, fingerprint


@step
def _count(context: Context, pool: Array, weight: int, key: int, fingerprint: int) -> None:
    """Tallies a solution once. In a full tally it replaces the heaviest."""
    tally = _tally(context, pool)
    if not len(tally) or weight >= pool[WEIGHT + BEST] + _NEGLIGIBLE:
        return
    place = 0
    for at in range(0, pool[TALLIED], 3):
        if tally[at + 2] == fingerprint:
            return
        place = at if tally[at] > tally[place] else place
    if pool[TALLIED] < len(tally):
        place = pool[TALLIED]
        pool[TALLIED] += 3
    elif weight >= tally[place]:
        return
    tally[place], tally[place + 1], tally[place + 2] = weight, key, fingerprint


@inline
def _swap(context: Context, pool: Array) -> None:
    best, rival = kept(context, pool, BEST), kept(context, pool, RUNNER_UP)
    for index in range(len(best)):
        best[index], rival[index] = rival[index], best[index]
    for field in (WEIGHT, CLASS, FINGERPRINT):
        pool[field], pool[field + 1] = pool[field + 1], pool[field]


@kernel
def open_pools(context: Context, syndromes: Array, estimates: Array, records: Array, table: Array) -> None:
    """`table` is zero. A case's estimate is the first vote."""
    sweeps.clear_scratch(context)
    for shot in range(len(table)):
        pool = table[shot]
        pool[ROW] = records[shot, record.TAG]
        reweights.enter(context, pool[ROW], False)
        bitsets.copy(syndromes[shot], residual(context, pool))
        pool[UNSATISFIED] = bitsets.ones(syndromes[shot])
        pool[WEIGHT + RUNNER_UP], pool[EFFORT] = IMPOSSIBLE, records[shot, record.ITERATIONS]
        if records[shot, record.ITERATIONS]:
            bitsets.copy(estimates[shot], context.scratch.offered)
            vote(context, pool, answer.first_pass_converged(records[shot]))


@kernel
def write_answers(context: Context, syndromes: Array, table: Array, records: Array, cases: Cases, reopens: int) -> None:
    """Writes the answers. Those that `reopens` names become their cases' estimates instead, and stay DOUBTFUL."""
    sweeps.clear_scratch(context)
    for shot in range(len(table)):
        pool, result = table[shot], records[shot]
        reweights.enter(context, pool[ROW], False)
        margin, has_estimate = lead(context, pool), result[record.ITERATIONS] > 0
        winner = kept(context, pool, RUNNER_UP if margin < 0 else BEST)
        finished = pool[STOP] if pool[UNSATISFIED] or pool[STOP] == record.DEADLINE else record.CONVERGED
        if pool[ELIMINATIONS]:
            summary.end_stage(
                result, record.RELAY, pool[SWEEPS], record.CONVERGED if pool[SOLUTIONS] else record.MAX_ITER
            )
            summary.end_stage(result, record.OSD, 0, finished)
        elif pool[STOP]:
            summary.end_stage(result, record.RELAY, pool[SWEEPS], finished)
        if pool[UNSATISFIED]:
            hazards.conclude(result, context.confidence.facts[hazards.CEILING])
            answer.write(context, syndromes[shot, :0], winner, result)
            result[record.UNSATISFIED] = pool[UNSATISFIED]
            continue
        is_new = not has_estimate or _differ(winner, cases.estimate[shot])
        is_reopened = _is_reopened(pool, is_new, abs(margin), reopens)
        _assess(context, pool, result, abs(margin), is_new, is_reopened)
        if is_reopened:
            _reopen(context, pool, winner, cases.estimate[shot], cases.suspicion[shot])
        else:
            answer.write(context, syndromes[shot], winner, result)
            result[record.UNSATISFIED] = 0


@inline
def _is_reopened(pool: Array, is_new: bool, margin: float, reopens: int) -> bool:
    if reopens == NONE or pool[STOP] == record.DEADLINE:
        return False
    if reopens == FROM_OSD:
        return not pool[SOLUTIONS]
    return is_new or margin < _CLEAR_LEAD


@inline
def _differ(first: Array, second: Array) -> bool:
    changed = 0
    for index in range(len(first)):
        changed |= first[index] ^ second[index]
    return changed != 0


@inline
def _reopen(context: Context, pool: Array, winner: Array, estimate: Array, suspicion: Array) -> None:
    """The columns of both classes become suspects, so that a region holds the two."""
    bitsets.copy(winner, estimate)
    listed = context.scratch.cluster
    for slot in range(2):
        for column in listed[: bitsets.members(kept(context, pool, slot), listed)]:
            suspicion[column] = 0


@inline
def _assess(context: Context, pool: Array, result: Array, margin: float, is_new: bool, is_reopened: bool) -> None:
    """A rival may exist that no leg saw. That is likelier the fewer legs agreed, and the longer the first one took."""
    facts = context.confidence.facts
    surplus = (pool[WEIGHT] * LLR_SCALE / WEIGHT_SCALE - facts[hazards.MEAN_WEIGHT]) / facts[hazards.WEIGHT_DEVIATION]
    features = (
        hazards.nats(margin, 0.0, 20.0),
        hazards.nats(bits_float(result[record.SCORE]), 0.0, 12.0),
        hazards.counted(pool[VOTES], 40.0),
        hazards.counted(pool[SOLUTIONS], 30.0),
        hazards.counted(pool[EFFORT], 50_000.0) / 2,
        hazards.counted(pool[SWEEPS], 5000.0) / 2,
        hazards.counted(pool[TALLIED] // 3, 128.0),
        min(max(surplus, -4.0), 8.0) / 2,
        1.0 * (pool[ELIMINATIONS] > 0),
        1.0 * (pool[SOLUTIONS] > 0),
        1.0 * (pool[WEIGHT + RUNNER_UP] < IMPOSSIBLE),
        1.0 * is_new,
        1.0 * is_reopened,
    )
    hazards.add(context, result, hazards.POOL, exp(-margin), pool[CLASS] ^ pool[CLASS + RUNNER_UP], features)
    result[record.SCORE] = float_bits(margin)
