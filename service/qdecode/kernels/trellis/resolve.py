"""The `trellis` stage. Each doubtful place of a shot gets a small region and a narrow beam, and larger ones
only for as long as the answer there stays in doubt.
"""

from typing import NamedTuple

from qdecode.kernels import bitsets, record, summary
from qdecode.kernels.bitsets import has, toggle
from qdecode.kernels.compiler.jit import kernel, step
from qdecode.kernels.compiler.scalars import bits_float, float_bits, lowest_bit
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import rough_exp
from qdecode.kernels.min_sum import sweeps
from qdecode.kernels.reduced import answer, clusters, hazards, reweights
from qdecode.kernels.reduced.cases import DOUBTFUL, Cases
from qdecode.kernels.reduced.layout import IMPOSSIBLE, LLR_SCALE, Context
from qdecode.kernels.trellis import lookahead, ordering, regions
from qdecode.kernels.trellis.layout import (
    CHECKS,
    CLASS,
    COLUMNS,
    FAULTS,
    GAP,
    HEAVIEST,
    LOST,
    MASS,
    MECHANISMS,
    RIVAL,
    SCORE_SCALE,
    SURPRISE,
    UNSATISFIED,
    Trellis,
)
from qdecode.kernels.trellis.sweep import sweep

MECHANISM_LIMIT, WIDTH, MOST_DOUBT = range(3)
"""A row of `Ladder.levels`. The doubt is in the scale of scores."""

_CLEAR = 12 * SCORE_SCALE
"""A gap, or a pruned share, beyond which the doubt falls no further."""
_CHAIN = 3 * SCORE_SCALE // 4
"""The doubt that each column of the longest flipped chain adds. Like the other terms in `_adopt`, it is a rounded
logistic fit to whether a far larger region and beam changed the class, on colour and bicycle circuits."""
_UNOBSERVED = 3 * SCORE_SCALE // 2
"""How much more doubt is borne at a seed that bears on the observables only through correlations."""
_ROUNDING = SCORE_SCALE // 8


class Ladder(NamedTuple):
    """Pinned."""

    levels: Array
    glances: int
    """So many of the first levels are only for seeds that bear on the observables through correlations alone."""
    lenience: int
    """How much more doubt is borne at a seed that the estimate satisfies."""
    is_last: int
    """If not 0, the estimates are valid already, and are written however much doubt is left."""


@kernel
def resolve(
    context: Context, trellis: Trellis, ladder: Ladder, syndromes: Array, records: Array, cases: Cases, deadline: Array
) -> None:
    """Improves the estimates of the cases whose records are DOUBTFUL, and writes those that it can vouch for.

    The others are left with the seeds that are still in doubt.
    """
    sweeps.clear_scratch(context)
    regions.forget(trellis.region)
    for case in range(len(cases.shot)):
        syndrome, result, estimate = syndromes[cases.shot[case]], records[cases.shot[case]], cases.estimate[case]
        if result[record.UNSATISFIED] != DOUBTFUL or not result[record.ITERATIONS]:
            continue
        reweights.enter(context, result[record.TAG], True)
        stop = _resolve_shot(
            context, trellis, ladder, syndrome, result, estimate, cases.suspicion[case], cases.seeds[case], deadline
        )
        if ladder.is_last and stop == record.DEADLINE:
            stage = record.STAGES + (record.OSD if result[record.STAGES + record.OSD] else record.RELAY)
            result[stage] = result[stage] & ~255 | stop
        if len(ladder.levels) and not ladder.is_last:
            summary.end_stage(result, record.TRELLIS, 0, stop)
        if ladder.is_last or (len(ladder.levels) and stop == record.CONVERGED and not bitsets.ones(cases.seeds[case])):
            answer.write(context, syndrome, estimate, result)
            result[record.UNSATISFIED] = 0


@step
def _resolve_shot(
    context: Context,
    trellis: Trellis,
    ladder: Ladder,
    syndrome: Array,
    result: Array,
    estimate: Array,
    suspicion: Array,
    seeds: Array,
    deadline: Array,
) -> int:
    """Returns why the stage stopped. The regions' hazards go to `result`."""
    if expired(deadline):
        return record.DEADLINE
    bitsets.copy(syndrome, trellis.residual)
    for column in context.scratch.cluster[: bitsets.members(estimate, context.scratch.cluster)]:
        toggle(estimate, column)
        if context.costs.weight[column] < IMPOSSIBLE:
            regions.flip(context, trellis, estimate, suspicion, column + 0)
    for index in range(len(seeds)):
        trellis.waiting[index] = (seeds[index] | trellis.residual[index]) & bitsets.below(
            context.structure.horizon, index
        )
        seeds[index] = 0
    least_gap = HEAVIEST
    # Unsatisfied checks that bear on the observables go first: their regions often cover the other seeds.
    for turn in range(3):
        for index in range(len(seeds)):
            word = trellis.waiting[index]
            while word:
                seed = index * 64 + lowest_bit(word)
                word &= word - 1
                is_due = turn == 2 or (
                    has(trellis.residual, seed) and (turn == 1 or context.structure.check_matters[seed] != 0)
                )
                if is_due and has(trellis.waiting, seed):
                    gap = _climb(context, trellis, ladder, result, estimate, suspicion, seed, seeds, deadline)
                    least_gap = min(least_gap, gap) if has(seeds, seed) else least_gap
                    if expired(deadline):
                        return record.DEADLINE
    unsatisfied = 0
    for index in range(len(seeds)):
        wrong = trellis.residual[index] & bitsets.below(context.structure.horizon, index)
        seeds[index], unsatisfied = seeds[index] | wrong, unsatisfied | wrong
    if least_gap < HEAVIEST:  # of the places that are left to the legs
        result[record.SCORE] = float_bits(least_gap / SCORE_SCALE)
    return record.MAX_ITER if unsatisfied else record.CONVERGED


@step
def _climb(
    context: Context,
    trellis: Trellis,
    ladder: Ladder,
    result: Array,
    estimate: Array,
    suspicion: Array,
    seed: int,
    seeds: Array,
    deadline: Array,
) -> int:
    """Solves ever larger regions around a seed. Returns the gap of the last."""
    region, verdict = trellis.region, trellis.beam.verdict
    matters, settled = context.structure.check_matters, False
    doubt, gap, rung = HEAVIEST, 0, ladder.glances if matters[seed] else 0
    lenience = _UNOBSERVED if not matters[seed] else 0 if has(trellis.residual, seed) else ladder.lenience
    was_unsatisfied, whole, chain, change = has(trellis.residual, seed), False, 0, 0
    toggle(trellis.waiting, seed)
    for level in ladder.levels[rung:]:
        whole = regions.grow(context, trellis, estimate, suspicion, seed, level[MECHANISM_LIMIT], deadline)
        ordering.arrange(region, trellis.order, deadline)
        if expired(deadline):
            return 0
        lookahead.estimate(region, trellis.order, trellis.lookahead, deadline)
        if not sweep(trellis, level[WIDTH], deadline):
            return 0
        doubt, gap, chain, change = HEAVIEST, 0, 0, 0
        if not verdict[UNSATISFIED]:
            doubt, gap, chain, change = _adopt(context, trellis, estimate, suspicion, whole)
        settled = doubt <= level[MOST_DOUBT] + lenience
        if settled:
            break
        rung += 1
    for place in range(region.size[CHECKS] if len(ladder.levels) else 0):
        # What lies at the edge of a region was not examined well, unless it had to be satisfied.
        check = region.check[place]
        is_inner = 4 * place < 3 * region.size[CHECKS] or region.fired[place] != 0
        is_inner &= rung >= ladder.glances or not matters[check]
        if has(trellis.waiting, check) and (not settled or (is_inner and not has(trellis.residual, check))):
            toggle(trellis.waiting, check)
    if not settled:
        toggle(seeds, seed)
    if not len(ladder.levels):
        return HEAVIEST
    features = (
        hazards.nats(gap / SCORE_SCALE, 0.0, 20.0),
        hazards.nats(doubt / SCORE_SCALE, -10.0, 12.0),
        hazards.nats(verdict[LOST] / SCORE_SCALE, -16.0, 10.0),
        hazards.nats(verdict[SURPRISE] / SCORE_SCALE, 0.0, 16.0),
        hazards.nats(bits_float(result[record.SCORE]), 0.0, 12.0),
        hazards.counted(chain, 30.0),
        hazards.counted(verdict[FAULTS], 100.0),
        hazards.counted(region.size[MECHANISMS], 20_000.0) / 2,
        3.0 if ladder.is_last else 1.0 * (min(rung, len(ladder.levels) - 1) - ladder.glances),
        1.0 * change,
        1.0 * whole,
        1.0 * (settled or ladder.is_last != 0),
        1.0 * (matters[seed] != 0),
        1.0 * was_unsatisfied,
        1.0 * answer.first_pass_converged(result),
        hazards.lateness(context, seed),
    )
    seen = rough_exp(-gap / SCORE_SCALE) if doubt < HEAVIEST else 0.0
    hazards.add(context, result, hazards.REGION, seen, verdict[RIVAL], features)
    return gap


@step
def _adopt(
    context: Context, trellis: Trellis, estimate: Array, suspicion: Array, whole: bool
) -> tuple[int, int, int, int]:
    """Takes the sweep's answer, unless the estimate alone is likelier than its class.

    Returns the doubt, the gap, the longest chain, and 1 if the class changed or −1 if the beam lost the estimate.
    """
    region, beam, verdict = trellis.region, trellis.beam, trellis.beam.verdict
    gap, unforeseen = verdict[GAP], 0
    for mechanism in beam.chosen[: verdict[FAULTS]]:
        unforeseen = max(unforeseen, region.suspicion[mechanism] * (SCORE_SCALE // LLR_SCALE))
    weight, key = _incumbent(context, trellis, estimate)
    if key != verdict[CLASS]:
        gap = min(gap, abs(weight - verdict[MASS]))
    doubt = (2 * max(verdict[LOST], -_CLEAR) + verdict[SURPRISE] + unforeseen - min(gap, _CLEAR)) // 4
    # A larger region would be the same, and a wider beam would add little.
    is_complete = whole and verdict[LOST] < -_CLEAR // 2
    if is_complete:
        doubt = min(doubt, verdict[LOST])
    if weight < verdict[MASS] - _ROUNDING:  # the beam lost the estimate
        chain = _longest_chain(context, trellis, estimate)
        return max(doubt, 0) + _CHAIN * chain, gap, chain, -1
    for column in region.column[: region.size[COLUMNS]]:
        if has(estimate, column):
            regions.flip(context, trellis, estimate, suspicion, column + 0)
    for mechanism in beam.chosen[: verdict[FAULTS]]:
        for column in region.halves[mechanism]:
            if column >= 0:
                regions.flip(context, trellis, estimate, suspicion, column + 0)
    chain = _longest_chain(context, trellis, estimate)
    change = 1 if weight < IMPOSSIBLE and key != verdict[CLASS] else 0
    return doubt if is_complete else doubt + _CHAIN * chain, gap, chain, change


@step
def _longest_chain(context: Context, trellis: Trellis, estimate: Array) -> int:
    """The most flipped columns of the region that checks connect, among those that bear on the observables."""
    region, scratch, count, longest = trellis.region, context.scratch, 0, 0
    for column in region.column[: region.size[COLUMNS]]:
        scratch.differing[count] = column
        count += has(estimate, column) & has(context.structure.column_matters, column)
    clusters.connect(context, count, estimate, 0)
    for root in range(count):
        length, entry = 0, root if scratch.parent[root] == root else -1
        while entry >= 0:
            length, entry = length + 1, scratch.following[entry]
        longest = max(longest, length)
    return longest


@step
def _incumbent(context: Context, trellis: Trellis, estimate: Array) -> tuple[int, int]:
    """The weight and the key of the estimate within the region. It weighs IMPOSSIBLE if it is no solution there."""
    region, matched = trellis.region, context.scratch.matched
    for place in range(region.size[CHECKS]):
        if has(trellis.residual, region.check[place]):
            return IMPOSSIBLE, 0
    weight = key = 0
    # Pairs go first, as they are lighter than their columns apart.
    for paired in (True, False):
        for mechanism in range(region.size[MECHANISMS]):
            column, partner = region.halves[mechanism, 0], region.halves[mechanism, 1]
            if not has(estimate, column) or (partner >= 0) != paired or has(matched, column):
                continue
            if paired:
                if not has(estimate, partner) or has(matched, partner):
                    continue
                toggle(matched, column)
                toggle(matched, partner)
            weight, key = weight + region.weight[mechanism], key ^ region.key[mechanism]
    for column in region.column[: region.size[COLUMNS]]:
        matched[column >> 6] = 0
    return weight, key
