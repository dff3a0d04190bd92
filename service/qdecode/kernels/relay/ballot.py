"""Keeps, for one shot, the lightest solution found, the lightest of another logical class, and a tally of others.

The two gather the best patches of every estimate, even of those that did not converge elsewhere.
"""

from qdecode.kernels import bitsets
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline, step, view
from qdecode.kernels.logarithms import exp, log
from qdecode.kernels.relay import patches
from qdecode.kernels.relay.layout import FINE, IMPOSSIBLE, Context

LEADER, RIVAL = 0, 1

# A ballot is one row of words: a header, the leader, the rival, the checks that the leader leaves
# unsatisfied, and as many tallied solutions as there is room for, each a weight, a class and a fingerprint.
WEIGHT, CLASS, FINGERPRINT = 0, 2, 4
"""Two words each, for the leader and the rival."""
UNSATISFIED, TALLIED, VOTES, SOLUTIONS, SWEEPS, EFFORT, ELIMINATIONS, STOP, HEADER = range(6, 15)
"""EFFORT is the iterations, of all lanes, before a leg first converged."""

_NEGLIGIBLE = 8 * FINE


@view
def kept(context: Context, ballot: Array, slot: int) -> Array:
    words = len(context.scratch.offered)
    return ballot[HEADER + slot * words : HEADER + (slot + 1) * words]


@view
def residual(context: Context, ballot: Array) -> Array:
    start = HEADER + 2 * len(context.scratch.offered)
    return ballot[start : start + len(context.elimination.has_pivot)]


@view
def _tally(context: Context, ballot: Array) -> Array:
    return ballot[HEADER + 2 * len(context.scratch.offered) + len(context.elimination.has_pivot) :]


@step
def offer(context: Context, ballot: Array) -> None:
    """Takes from `scratch.offered` whatever improves the ballot."""
    if ballot[UNSATISFIED]:
        _repair(context, ballot)
    if not ballot[UNSATISFIED]:
        # Moving a Y error changes two patches that share no check, and may pay only if both change.
        for linked in range(2 if len(context.structure.pair_partner) else 1):
            for slot in range(2):
                if ballot[WEIGHT + slot] < IMPOSSIBLE:
                    _improve(context, ballot, slot, linked)
        if ballot[WEIGHT + RIVAL] < ballot[WEIGHT + LEADER]:
            _swap(context, ballot)


@step
def class_of(context: Context, solution: Array) -> int:
    key = 0
    for column in context.scratch.cluster[: bitsets.members(solution, context.scratch.cluster)]:
        key ^= context.costs.logical[column]
    return key


@step
def lead(context: Context, ballot: Array) -> float:
    """The logarithm of how much likelier the leader's class is than the rival's, over the solutions seen."""
    tally = _tally(context, ballot)
    total = (ballot[WEIGHT + RIVAL] - ballot[WEIGHT + LEADER]) / FINE
    for slot in range(2):
        mass = 1.0
        for at in range(0, ballot[TALLIED], 3):
            if tally[at + 1] == ballot[CLASS + slot] and tally[at + 2] != ballot[FINGERPRINT + slot]:
                mass += exp(min(ballot[WEIGHT + slot] - tally[at], 0) / FINE)
        total += log(mass) * (1 - 2 * slot)
    return total  # type: ignore[no-any-return]


@step
def _repair(context: Context, ballot: Array) -> None:
    """Until the leader is valid, a patch is taken if it satisfies more checks, or as many and is lighter."""
    leader, wrong = kept(context, ballot, LEADER), residual(context, ballot)
    for root in range(patches.find(context, leader, 0)):
        if context.scratch.parent[root] == root:
            more_wrong = patches.toggle_checks(context, wrong, root)
            heavier = patches.weigh(context, leader, root) if more_wrong <= 0 else IMPOSSIBLE
            if heavier < (IMPOSSIBLE // 2 if more_wrong else 0):
                ballot[UNSATISFIED] += more_wrong
                ballot[WEIGHT] += heavier
                ballot[CLASS] ^= patches.keys(context, root)[1]
                ballot[FINGERPRINT] += patches.fingerprint_change(context, leader, root)
                patches.flip(context, leader, root)
            else:
                patches.toggle_checks(context, wrong, root)


@step
def _improve(context: Context, ballot: Array, slot: int, linked: int) -> None:
    own, other = kept(context, ballot, slot), 1 - slot
    count = patches.find(context, own, linked)
    for changes_class in (False, True):
        for root in range(count):
            if context.scratch.parent[root] != root:
                continue
            syndrome, logical = patches.keys(context, root)
            if syndrome or (logical != 0) != changes_class:
                continue
            weight = ballot[WEIGHT + slot] + patches.weigh(context, own, root)
            key = ballot[CLASS + slot] ^ logical
            fingerprint = ballot[FINGERPRINT + slot] + patches.fingerprint_change(context, own, root)
            # A third class takes the place of the heavier of the two.
            third = changes_class and key != ballot[CLASS + other]
            into = slot if not changes_class or (third and ballot[WEIGHT + slot] > ballot[WEIGHT + other]) else other
            if weight >= min(ballot[WEIGHT + into], IMPOSSIBLE // 2):
                if weight < ballot[WEIGHT + into] + _NEGLIGIBLE:
                    _count(context, ballot, weight, key, fingerprint)
                continue
            _count(context, ballot, ballot[WEIGHT + into], ballot[CLASS + into], ballot[FINGERPRINT + into])
            if into != slot:
                bitsets.copy(own, kept(context, ballot, into))
            patches.flip(context, kept(context, ballot, into), root)
            ballot[WEIGHT + into], ballot[CLASS + into], ballot[FINGERPRINT + into] = weight, key, fingerprint


@step
def _count(context: Context, ballot: Array, weight: int, key: int, fingerprint: int) -> None:
    """Tallies a solution once. In a full tally it replaces the heaviest."""
    tally = _tally(context, ballot)
    if not len(tally) or weight >= ballot[WEIGHT + LEADER] + _NEGLIGIBLE:
        return
    place = 0
    for at in range(0, ballot[TALLIED], 3):
        if tally[at + 2] == fingerprint:
            return
        place = at if tally[at] > tally[place] else place
    if ballot[TALLIED] < len(tally):
        place = ballot[TALLIED]
        ballot[TALLIED] += 3
    elif weight >= tally[place]:
        return
    tally[place], tally[place + 1], tally[place + 2] = weight, key, fingerprint


@inline
def _swap(context: Context, ballot: Array) -> None:
    leader, rival = kept(context, ballot, LEADER), kept(context, ballot, RIVAL)
    for index in range(len(leader)):
        leader[index], rival[index] = rival[index], leader[index]
    for field in (WEIGHT, CLASS, FINGERPRINT):
        ballot[field], ballot[field + 1] = ballot[field + 1], ballot[field]
