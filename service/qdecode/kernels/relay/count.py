"""Opens the ballots of doubtful shots, and declares their results."""

from qdecode.kernels import bitsets, record
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline, kernel
from qdecode.kernels.logarithms import log
from qdecode.kernels.relay import answer, sweeps
from qdecode.kernels.relay import ballot as ballots
from qdecode.kernels.relay.ballot import EFFORT, ELIMINATIONS, SOLUTIONS, STOP, SWEEPS, UNSATISFIED, VOTES, WEIGHT
from qdecode.kernels.relay.layout import IMPOSSIBLE, Context
from qdecode.kernels.relay.search import FULL_VOTE, vote


@kernel
def open_ballots(context: Context, syndromes: Array, estimates: Array, records: Array, table: Array) -> None:
    """`table` is zero. The opening's estimate is the first vote."""
    sweeps.clear_scratch(context)
    for shot in range(len(table)):
        ballot = table[shot]
        bitsets.copy(syndromes[shot], ballots.residual(context, ballot))
        ballot[UNSATISFIED] = bitsets.ones(syndromes[shot])
        ballot[WEIGHT + ballots.RIVAL], ballot[EFFORT] = IMPOSSIBLE, records[shot, record.ITERATIONS]
        if records[shot, record.ITERATIONS]:
            bitsets.copy(estimates[shot], context.scratch.offered)
            vote(context, ballot, records[shot, record.STAGES + answer.MS] & 255 == record.CONVERGED)


@kernel
def declare(context: Context, table: Array, records: Array) -> None:
    sweeps.clear_scratch(context)
    for shot in range(len(table)):
        ballot, result = table[shot], records[shot]
        lead = ballots.lead(context, ballot)
        winner = ballots.kept(context, ballot, ballots.RIVAL if lead < 0 else ballots.LEADER)
        answer.write(context, winner, 0.0 if ballot[UNSATISFIED] else min(abs(lead), _assurance(ballot)), result)
        result[record.UNSATISFIED] = ballot[UNSATISFIED]
        finished = ballot[STOP] if ballot[UNSATISFIED] or ballot[STOP] == record.DEADLINE else record.CONVERGED
        if ballot[ELIMINATIONS]:
            record.end_stage(
                result, answer.RELAY, ballot[SWEEPS], record.CONVERGED if ballot[SOLUTIONS] else record.MAX_ITER
            )
            record.end_stage(result, answer.OSD, 0, finished)
        elif ballot[STOP]:
            record.end_stage(result, answer.RELAY, ballot[SWEEPS], finished)


@inline
def _assurance(ballot: Array) -> float:
    """The most gap that a search can vouch for: a rival may exist that it never saw.

    That is likelier the fewer legs agreed, and the longer the first one took. The figures are a fit.
    """
    votes = ballot[VOTES] / FULL_VOTE
    agreement = 1.5 * log(1 + votes) - 2.5 * max(0.0, 2 - votes)  # under two votes, no challenge was withstood
    return max(0.0, agreement + (7.5 if ballot[SOLUTIONS] else 4.0) - log(1.0 + ballot[EFFORT]))
