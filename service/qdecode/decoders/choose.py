"""From a decoder's options to its algorithm."""

from qdecode.decoders.backend import Backend
from qdecode.decoders.options import LpOptions, MsLpOptions, MsOptions, Options
from qdecode.decoders.paper import PaperBackend
from qdecode.decoders.parts import PartsBackend
from qdecode.model.problem import Problem


def make_backend(problem: Problem, options: Options) -> Backend:
    assert isinstance(options, MsOptions | LpOptions | MsLpOptions)
    if problem.parts:
        return PartsBackend(problem, lambda half: PaperBackend(half, options))
    return PaperBackend(problem, options)
