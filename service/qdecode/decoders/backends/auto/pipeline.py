"""Which stages a shot goes through, given the plan for its problem and what its priors allow."""

import numpy as np

from qdecode.decoders.backends.auto.graph import WeightedGraph
from qdecode.decoders.backends.auto.plans import LAST_RESORT
from qdecode.decoders.backends.auto.rules import Plan
from qdecode.decoders.backends.auto.settings import RESCUE
from qdecode.decoders.backends.elimination import MOST_CHECKS
from qdecode.decoders.bits import word_count
from qdecode.kernels.deadlines import now
from qdecode.kernels.graph import Array
from qdecode.kernels.relay import candidates

_NOISY = 0.16
"""The faults on a mean check. Bicycle circuits have this many at p = 0.004, and long searches then stop being rare."""
_QUIET = 0.075
"""Between those of SI1000 colour codes at p = 0.001 and 0.002."""
_UNCROWDED = 2
"""See `WeightedGraph.crowding`. Two shots in three then pass the screening, which saves about what it costs."""
_EDGES_A_DEFECT = 700
"""With fewer, the dense pass is as quick as the sparse one even for a lone shot."""
_RESCUE_NANOSECONDS_A_DEFECT = 5000
"""A sparse pass, and the legs that mostly finish it, on a slow machine."""
_DENSE_NANOSECONDS_AN_EDGE = 25
"""For the first iterations of a lone shot there."""
_LEAST_RESCUED_EDGES = 12_000
"""On a smaller problem, setting a rescue up takes longer than the dense pass."""
_DISTANT = 10**8
"""Nanoseconds. Nothing is kept back from such a deadline, so that another thread can still bring it forward."""
PASSED = np.ones(1, np.int64)
"""A deadline that is over."""


class Pipeline:
    def __init__(self, plan: Plan, weighted: WeightedGraph) -> None:
        self.weighted = weighted
        rate = weighted.detection_rate
        self.plan = plan = (plan.when_noisy if rate > _NOISY else plan.when_quiet if rate < _QUIET else None) or plan
        structure = weighted.graph.reduction.structure
        self._edges = len(structure.column_check)
        self.matching = plan.matching if plan.matching and weighted.matcher else None
        self._sparse = None if self.matching else plan.sparse
        is_screened = weighted.crowding <= _UNCROWDED and self._edges >= _EDGES_A_DEFECT * weighted.defects
        is_screened &= not weighted.is_reweighted  # it would not see likely columns that have no defect near
        self.screening = self._sparse.screening if self._sparse and is_screened and weighted.sparse else None
        self.local_legs = self._sparse.legs if self._sparse and self._sparse.legs and weighted.sparse else []
        self.search_passes = [LAST_RESORT] if self.local_legs else plan.search_passes
        self.sweeps = sum(rule.budget for rule in self.search_passes) + sum(
            rule.legs for rule in (*self.local_legs, *RESCUE)
        )
        """The most that the search takes."""
        self.outgrows_osd = len(structure.check_id) > MOST_CHECKS and plan.first_pass.iterations > 0
        """Whether the OSD of the rounds is left to regions. `relay` has neither that nor a first pass."""
        kept = 2 * word_count(weighted.graph.columns) + word_count(len(structure.check_id))
        self.pool_words = candidates.HEADER + kept + 3 * plan.tally

    def early(self, deadline: Array, shots: int) -> Array:
        """When the plan's own stages must stop, to leave time for a rescue; `deadline` itself if there will be none.

        If too little would be left for them to get anywhere, the rescue has it all.
        """
        if not (deadline[0] and self._sparse and self._edges >= _LEAST_RESCUED_EDGES):
            return deadline
        left = deadline.item(0) - now()
        if not 0 < left < _DISTANT or not self.weighted.sparse:
            return deadline
        left -= round(_RESCUE_NANOSECONDS_A_DEFECT * self.weighted.defects * shots)
        return np.array([now() + left]) if left > _DENSE_NANOSECONDS_AN_EDGE * self._edges else PASSED
