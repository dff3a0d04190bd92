"""The arrays that the pruned trellis works in. A thread touches only as much of them as its regions need."""

import numpy as np

from qdecode.decoders.backends.elimination import elimination
from qdecode.decoders.backends.workspace import Take
from qdecode.decoders.bits import word_count
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.reduced.layout import Structure
from qdecode.kernels.trellis import layout
from qdecode.kernels.trellis.beam import CHILD_FIELDS, EDGE_FIELDS
from qdecode.kernels.trellis.layout import MOST_DEGREE, MOST_STATES, Beam, Lookahead, Order, Region, Trellis

_MOST_EDGES, _MOST_QUEUED, _MOST_NODES = 2**18, 2**20, 2**22


def trellis_arrays(structure: Structure, take: Take) -> Trellis:
    all_checks, all_columns, pairs = len(structure.check_id), len(structure.syndrome_key), len(structure.pair_partner)
    degree = np.diff(structure.column_start)
    checks = min(all_checks + MOST_DEGREE, layout.MOST_CHECKS)
    mechanisms = min(all_columns + pairs // 2 + 2, layout.MOST_MECHANISMS)
    edges = min(int(degree.sum() + degree @ np.diff(structure.pair_start)) + 3 * MOST_DEGREE, _MOST_EDGES)
    places = 2 * MOST_STATES
    region = Region(
        size=take(np.int64, layout.SIZES),
        check=take(np.uint32, checks),
        fired=take(np.uint8, checks),
        column=take(np.uint32, mechanisms),
        halves=take(np.int32, mechanisms, 2),
        start=take(np.uint32, mechanisms + 1),
        edge_check=take(np.uint16, edges),
        weight=take(np.int32, mechanisms),
        suspicion=take(np.int32, mechanisms),
        key=take(np.int64, mechanisms),
        check_stamp=take(np.uint32, all_checks),
        check_place=take(np.uint16, all_checks),
        column_stamp=take(np.uint32, all_columns),
        bucket=take(np.uint32, layout.BUCKETS),
        queue=take(np.int64, min(len(structure.column_check) + pairs + 1, _MOST_QUEUED)),
    )
    order = Order(
        mechanism=take(np.uint16, mechanisms),
        start=take(np.uint32, mechanisms + 1),
        edge_check=take(np.uint16, edges),
        last=take(np.int32, checks),
        check_start=take(np.uint32, checks + 2),
        check_mechanism=take(np.uint16, edges),
        placed=take(np.uint8, mechanisms),
        ahead=take(np.int32, checks),
        behind=take(np.int32, checks),
        priority=take(np.int32, checks + 16),
    )
    lookahead = Lookahead(
        past=take(np.float64, edges),
        future=take(np.float64, edges),
        own=take(np.float64, edges),
        running=take(np.float64, checks),
        odds=take(np.float64, mechanisms),
    )
    beam = Beam(
        score=take(np.int16, places),
        child_score=take(np.int16, places),
        key=take(np.int64, places),
        path=take(np.int32, places),
        excess=take(np.int32, places),
        parity=take(np.uint16, (checks + 15) // 16 * places),
        table=take(np.uint16, 4 * places),
        children=take(np.int32, MOST_STATES, CHILD_FIELDS),
        nodes=take(np.int32, min(mechanisms * MOST_STATES, _MOST_NODES), 2),
        slot=take(np.int32, checks),
        free_slots=take(np.int32, checks),
        outlook=take(np.int32, checks),
        outlook_odds=take(np.float64, checks),
        edges=take(np.int32, 2 * MOST_DEGREE, EDGE_FIELDS),
        chosen=take(np.uint16, mechanisms),
        verdict=take(np.int64, layout.VERDICT),
    )
    residual, waiting = (take(np.int64, word_count(all_checks)) for _ in range(2))
    work = elimination(region.start, region.edge_check, checks, take, mechanisms)
    fired, solution = take(np.int64, word_count(checks)), take(np.int64, word_count(mechanisms))
    return pin(Trellis(pin(region), pin(order), pin(lookahead), pin(beam), residual, waiting, work, fired, solution))
