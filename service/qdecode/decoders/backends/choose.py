"""From a decoder's options to its algorithm."""

from functools import partial

from qdecode.decoders.backends.auto.cascade import CascadeBackend
from qdecode.decoders.backends.auto.exact.backend import ExactBackend
from qdecode.decoders.backends.auto.exact.small import small_problem
from qdecode.decoders.backends.auto.graph import linked_graph, plain_graph
from qdecode.decoders.backends.auto.plans import auto_plan, relay_plan
from qdecode.decoders.backends.heralds import HeraldBackend, find_heralds
from qdecode.decoders.backends.interface import Backend, compiled
from qdecode.decoders.backends.ms_osd import MsOsdBackend
from qdecode.decoders.backends.paper import PaperBackend
from qdecode.decoders.backends.parts import PartsBackend
from qdecode.decoders.options import AutoOptions, LpOptions, MsLpOptions, MsOptions, MsOsdOptions, Options, RelayOptions
from qdecode.model.problem import Problem


def make_backend(problem: Problem, options: Options, *, exact: bool = True) -> Backend:
    """Without `exact`, `auto` passes messages on a small problem too."""
    if isinstance(options, AutoOptions):
        small = compiled(problem, small_problem) if exact else None
        # A pass for each new syndrome takes up to twice what `fast` does, and only a table spares it.
        if small is not None and (options.effort != "fast" or small.table_work is not None):
            return ExactBackend(problem, small)
        make = partial(CascadeBackend, make_graph=linked_graph, make_plan=partial(auto_plan, options.effort))
        heralded = compiled(problem, find_heralds)
        return HeraldBackend(problem, heralded, make) if heralded else make(problem)
    if isinstance(options, RelayOptions):
        return CascadeBackend(problem, plain_graph, partial(relay_plan, options))
    if problem.parts:
        return PartsBackend(problem, partial(make_backend, options=options))
    if isinstance(options, MsOsdOptions):
        return MsOsdBackend(problem, options)
    assert isinstance(options, MsOptions | LpOptions | MsLpOptions)
    return PaperBackend(problem, options)
