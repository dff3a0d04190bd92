"""The two chances that a region's class is wrong, and the gap that they leave a shot.

The figures are a maximum-likelihood fit to 3,500 failures of bicycle, colour and surface circuits.
"""

import math

from qdecode.kernels.compiler.jit import inline
from qdecode.kernels.logarithms import exp, log
from qdecode.kernels.trellis.layout import SCORE_SCALE

_BASE, _DOUBT, _SURPRISE, _LEVEL, _UNOBSERVED = -5.5, 0.36, 0.29, -0.62, -1.6
"""Terms of the logarithm of `missed`."""
_UNCONVERGED = 2.9
"""Its factor where the first pass did not converge."""
_ELSEWHERE = math.exp(-12)
"""For the places that were not looked at."""


@inline
def tied(gap: int) -> float:
    """That another of the classes which the sweep summed is the true one."""
    return 1 / (1 + exp(gap / SCORE_SCALE))


@inline
def missed(doubt: int, surprise: int, level: int, is_observed: bool) -> float:
    """That the true class lay outside the region or the beam."""
    logarithm = _BASE + (_DOUBT * doubt + _SURPRISE * surprise) / SCORE_SCALE + _LEVEL * level
    return exp(min(logarithm + (0 if is_observed else _UNOBSERVED), -1.0))


@inline
def shot_gap(tied_sum: float, missed_sum: float, converged: bool) -> float:
    risk = _ELSEWHERE + tied_sum + missed_sum * (1 if converged else _UNCONVERGED)
    return log((1 - risk) / risk) if risk < 0.5 else 0.0
