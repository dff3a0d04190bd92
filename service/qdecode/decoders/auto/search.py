"""The stages of `auto` and `relay` after the first pass: each sees only the shots that are still in doubt."""

import numpy as np

from qdecode.decoders.auto.course import PASSED, Course
from qdecode.decoders.auto.plans import RESCUE
from qdecode.decoders.backend import Wants
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.kernels.relay import alone, ballot, count
from qdecode.kernels.relay.cases import DOUBTFUL, Cases
from qdecode.kernels.relay.search import search as search_in_lanes
from qdecode.kernels.relay.single import Single
from qdecode.kernels.sparse.legs import search_places
from qdecode.kernels.trellis.completion import complete
from qdecode.kernels.trellis.resolve import resolve


def search(
    course: Course, syndromes: Array, records: Array, cases: Cases, wants: Wants, early: Array, single: Single | None
) -> dict[int, list[int]]:
    """Completes the records of doubtful shots, and returns the rest of their traces if wanted.

    The plan's own stages stop at `early`, which is `Course.early` of the deadline.
    """
    priced, plan = course.priced, course.plan
    context, has_time = priced.context.get(), early is not PASSED
    if has_time and (len(plan.ladder.levels) or plan.reopens != count.NONE):
        resolve(context, priced.trellis.get(), plan.ladder, syndromes, records, cases, early)
        left = (records[cases.shot, record.UNSATISFIED] == DOUBTFUL).nonzero()[0]
        if not len(left):
            return {}
        cases = cases if len(left) == len(cases.shot) else some_cases(cases, left)
    rows = cases.shot if len(records) > 1 else slice(None)  # a slice costs a lone shot no copies
    own_syndromes, own_records = syndromes[rows], records[rows]
    table = np.zeros((len(own_records), course.ballot_words), np.int64)
    trace = np.empty((len(table) if wants.trace else 0, course.sweeps), np.int32)
    count.open_ballots(context, own_syndromes, cases.estimate, own_records, table)
    if has_time:
        _run_legs(course, own_syndromes, cases, table, trace, early, single)
    if early is not wants.deadline and priced.sparse:
        was_cut = (
            (own_records[:, record.STAGES : record.HEADER] & 255 == record.DEADLINE).any(axis=1)
            if has_time
            else slice(None)
        )
        table[was_cut, ballot.STOP] = record.DEADLINE
        sparse = priced.sparse.get()
        for legs in RESCUE:
            search_places(context, sparse, legs, own_syndromes, own_syndromes, table, trace, wants.deadline)
    count.declare(context, own_syndromes, table, own_records, cases, plan.reopens)
    records[rows] = own_records
    if DOUBTFUL in own_records[:, record.UNSATISFIED]:
        resolve(context, priced.trellis.get(), plan.last_ladder, syndromes, records, cases, wants.deadline)
    lengths = table[:, ballot.SWEEPS]
    return {shot: own[:length].tolist() for own, shot, length in zip(trace, cases.shot, lengths, strict=False)}


def _run_legs(
    course: Course, syndromes: Array, cases: Cases, table: Array, trace: Array, deadline: Array, single: Single | None
) -> None:
    priced = course.priced
    context = priced.context.get()
    for legs in course.local_legs:
        assert priced.sparse
        search_places(context, priced.sparse.get(), legs, syndromes, cases.seeds, table, trace, deadline)
    if course.local_legs:
        complete(context, priced.trellis.get(), cases.suspicion, table, deadline)
    for rule in course.rounds:
        if single and rule.width == 1:
            alone.search_one(single, rule, syndromes[0], table[0], deadline)
        else:
            search_in_lanes(context, rule, syndromes, table, trace, deadline)
    if course.outgrows_osd and not course.local_legs:
        complete(context, priced.trellis.get(), cases.suspicion, table, deadline)


def some_cases(cases: Cases, rows: slice | Array) -> Cases:
    return Cases(*(array[rows] for array in cases))
