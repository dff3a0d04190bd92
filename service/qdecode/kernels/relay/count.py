"""Opens the ballots of doubtful shots, and declares their results."""

from qdecode.kernels import bitsets, record
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline, kernel
from qdecode.kernels.logarithms import log
from qdecode.kernels.relay import answer, sweeps
from qdecode.kernels.relay import ballot as ballots
from qdecode.kernels.relay.ballot import EFFORT, ELIMINATIONS, SOLUTIONS, STOP, SWEEPS, UNSATISFIED, VOTES, WEIGHT
from qdecode.kernels.relay.cases import Cases
from qdecode.kernels.relay.layout import IMPOSSIBLE, Context
from qdecode.kernels.relay.search import FULL_VOTE, vote
from qdecode.kernels.scalars import float_bits

NONE, FROM_OSD, NEWS = range(3)
"""Which answers go back to the trellis: none; those that no leg converged on; any that is new or has a near rival."""
_CLEAR_LEAD = 6
"""A rival further behind than this is not near."""


@kernel
def open_ballots(context: Context, syndromes: Array, estimates: Array, records: Array, table: Array) -> None:
    """`table` is zero. A case's estimate is the first vote."""
    sweeps.clear_scratch(context)
    for shot in range(len(table)):
        ballot = table[shot]
        bitsets.copy(syndromes[shot], ballots.residual(context, ballot))
        ballot[UNSATISFIED] = bitsets.ones(syndromes[shot])
        ballot[WEIGHT + ballots.RIVAL], ballot[EFFORT] = IMPOSSIBLE, records[shot, record.ITERATIONS]
        if records[shot, record.ITERATIONS]:
            bitsets.copy(estimates[shot], context.scratch.offered)
            vote(context, ballot, answer.first_pass_converged(records[shot]))


@kernel
def declare(context: Context, syndromes: Array, table: Array, records: Array, cases: Cases, reopens: int) -> None:
    """Writes the answers. Those that `reopens` names become their cases' estimates instead, and stay DOUBTFUL."""
    sweeps.clear_scratch(context)
    for shot in range(len(table)):
        ballot, result = table[shot], records[shot]
        lead = ballots.lead(context, ballot)
        winner = ballots.kept(context, ballot, ballots.RIVAL if lead < 0 else ballots.LEADER)
        if ballot[UNSATISFIED]:
            answer.write(context, syndromes[shot, :0], winner, 0.0, result)
            result[record.UNSATISFIED] = ballot[UNSATISFIED]
        elif _is_reopened(ballot, winner, cases.estimate[shot], abs(lead), reopens):
            _reopen(context, ballot, winner, cases.estimate[shot], cases.suspicion[shot])
            result[record.GAP] = float_bits(_assurance(ballot))
        else:
            answer.write(context, syndromes[shot], winner, min(abs(lead), _assurance(ballot)), result)
            result[record.UNSATISFIED] = 0
        finished = ballot[STOP] if ballot[UNSATISFIED] or ballot[STOP] == record.DEADLINE else record.CONVERGED
        if ballot[ELIMINATIONS]:
            record.end_stage(
                result, answer.RELAY, ballot[SWEEPS], record.CONVERGED if ballot[SOLUTIONS] else record.MAX_ITER
            )
            record.end_stage(result, answer.OSD, 0, finished)
        elif ballot[STOP]:
            record.end_stage(result, answer.RELAY, ballot[SWEEPS], finished)


@inline
def _is_reopened(ballot: Array, winner: Array, estimate: Array, lead: float, reopens: int) -> bool:
    if reopens == NONE or ballot[STOP] == record.DEADLINE:
        return False
    if reopens == FROM_OSD:
        return not ballot[SOLUTIONS]
    changed = 0
    for index in range(len(winner)):
        changed |= winner[index] ^ estimate[index]
    return changed != 0 or lead < _CLEAR_LEAD


@inline
def _reopen(context: Context, ballot: Array, winner: Array, estimate: Array, suspicion: Array) -> None:
    """The columns of both classes become suspects, so that a region holds the two."""
    bitsets.copy(winner, estimate)
    listed = context.scratch.cluster
    for slot in range(2):
        for column in listed[: bitsets.members(ballots.kept(context, ballot, slot), listed)]:
            suspicion[column] = 0


@inline
def _assurance(ballot: Array) -> float:
    """The most gap that a search can vouch for: a rival may exist that it never saw.

    That is likelier the fewer legs agreed, and the longer the first one took. The figures are a fit.
    """
    votes = ballot[VOTES] / FULL_VOTE
    agreement = 1.5 * log(1 + votes) - 2.5 * max(0.0, 2 - votes)  # under two votes, no challenge was withstood
    return max(0.0, agreement + (7.5 if ballot[SOLUTIONS] else 4.0) - log(1.0 + ballot[EFFORT]))
