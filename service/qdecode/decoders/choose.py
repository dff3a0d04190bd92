"""From a decoder's options to its algorithm."""

from functools import partial

from qdecode.decoders.auto.cascade import CascadeBackend
from qdecode.decoders.auto.graph import linked_graph, plain_graph
from qdecode.decoders.auto.plans import auto_plan, relay_plan
from qdecode.decoders.backend import Backend
from qdecode.decoders.ms_osd import MsOsdBackend
from qdecode.decoders.options import AutoOptions, LpOptions, MsLpOptions, MsOptions, MsOsdOptions, Options, RelayOptions
from qdecode.decoders.paper import PaperBackend
from qdecode.decoders.parts import PartsBackend
from qdecode.model.problem import Problem


def make_backend(problem: Problem, options: Options) -> Backend:
    if isinstance(options, AutoOptions):
        return CascadeBackend(problem, linked_graph, partial(auto_plan, options.effort))
    if isinstance(options, RelayOptions):
        return CascadeBackend(problem, plain_graph, partial(relay_plan, options))
    if problem.parts:
        return PartsBackend(problem, partial(make_backend, options=options))
    if isinstance(options, MsOsdOptions):
        return MsOsdBackend(problem, options)
    assert isinstance(options, MsOptions | LpOptions | MsLpOptions)
    return PaperBackend(problem, options)
