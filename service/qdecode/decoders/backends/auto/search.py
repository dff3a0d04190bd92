"""The stages of `auto` and `relay` after the first pass: each sees only the shots that are still in doubt."""

import numpy as np

from qdecode.decoders.backends.auto.pipeline import PASSED, Pipeline
from qdecode.decoders.backends.auto.settings import RESCUE
from qdecode.decoders.backends.interface import RunOptions
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import single_shot
from qdecode.kernels.min_sum.check_parallel import CheckParallel
from qdecode.kernels.reduced.cases import DOUBTFUL, Cases
from qdecode.kernels.relay import candidates
from qdecode.kernels.relay.search import search as search_in_lanes
from qdecode.kernels.sparse.legs import search_places
from qdecode.kernels.trellis.completion import complete
from qdecode.kernels.trellis.resolve import resolve


def search(
    pipeline: Pipeline,
    syndromes: Array,
    records: Array,
    cases: Cases,
    run_options: RunOptions,
    early: Array,
    parallel: CheckParallel | None,
) -> dict[int, list[int]]:
    """Completes the records of doubtful shots, and returns the rest of their traces if wanted.

    The plan's own stages stop at `early`, which is `Pipeline.early` of the deadline.
    """
    weighted, plan = pipeline.weighted, pipeline.plan
    context, has_time = weighted.context.get(), early is not PASSED
    if has_time and (len(plan.ladder.levels) or plan.reopens != candidates.NONE):
        resolve(context, weighted.trellis.get(), plan.ladder, syndromes, records, cases, early)
        left = (records[cases.shot, record.UNSATISFIED] == DOUBTFUL).nonzero()[0]
        if not len(left):
            return {}
        cases = cases if len(left) == len(cases.shot) else some_cases(cases, left)
    rows = cases.shot if len(records) > 1 else slice(None)  # a slice costs a lone shot no copies
    own_syndromes, own_records = syndromes[rows], records[rows]
    table = np.zeros((len(own_records), pipeline.pool_words), np.int64)
    trace = np.empty((len(table) if run_options.trace else 0, pipeline.sweeps), np.int32)
    candidates.open_pools(context, own_syndromes, cases.estimate, own_records, table)
    if has_time:
        _run_legs(pipeline, own_syndromes, cases, table, trace, early, parallel)
    if early is not run_options.deadline and weighted.sparse:
        was_cut = (
            (own_records[:, record.STAGES : record.HEADER] & 255 == record.DEADLINE).any(axis=1)
            if has_time
            else slice(None)
        )
        table[was_cut, candidates.STOP] = record.DEADLINE
        sparse = weighted.sparse.get()
        for legs in RESCUE:
            search_places(context, sparse, legs, own_syndromes, own_syndromes, table, trace, run_options.deadline)
    candidates.write_answers(context, own_syndromes, table, own_records, cases, plan.reopens)
    records[rows] = own_records
    if DOUBTFUL in own_records[:, record.UNSATISFIED]:
        resolve(context, weighted.trellis.get(), plan.last_ladder, syndromes, records, cases, run_options.deadline)
    lengths = table[:, candidates.SWEEPS]
    return {shot: own[:length].tolist() for own, shot, length in zip(trace, cases.shot, lengths, strict=False)}


def _run_legs(
    pipeline: Pipeline,
    syndromes: Array,
    cases: Cases,
    table: Array,
    trace: Array,
    deadline: Array,
    parallel: CheckParallel | None,
) -> None:
    weighted = pipeline.weighted
    context = weighted.context.get()
    for legs in pipeline.local_legs:
        assert weighted.sparse
        search_places(context, weighted.sparse.get(), legs, syndromes, cases.seeds, table, trace, deadline)
    if pipeline.local_legs:
        complete(context, weighted.trellis.get(), cases.suspicion, table, deadline)
    for rule in pipeline.search_passes:
        if parallel and rule.width == 1:
            single_shot.search_one(parallel, rule, syndromes[0], table[0], deadline)
        else:
            search_in_lanes(context, rule, syndromes, table, trace, deadline)
    if pipeline.outgrows_osd and not pipeline.local_legs:
        complete(context, weighted.trellis.get(), cases.suspicion, table, deadline)


def some_cases(cases: Cases, rows: slice | Array) -> Cases:
    return Cases(*(array[rows] for array in cases))
