"""Logarithms and powers from plain IEEE operations. NumPy's and libm's last bit depends on the CPU's vector units."""

import math

from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import bits_float, float_bits
from qdecode.kernels.graph import Array

_LN2 = math.log(2)
_ONE, _OCTAVE = 1023 << 52, 2.0**52
_ROOT_HALF = 0x3FE6A09E667F3BCD


@step
def log(x: float) -> float:
    if x == 0 or x == math.inf:
        return -math.inf if x == 0 else x
    fraction, exponent = math.frexp(x)
    if fraction < 0.5**0.5:
        fraction, exponent = 2 * fraction, exponent - 1
    z = (fraction - 1) / (fraction + 1)
    series = 0.0
    for odd in range(23, 0, -2):
        series = series * z * z + 1 / odd
    return exponent * _LN2 + 2 * z * series


@step
def exp(x: float) -> float:
    if x < -700:
        return 0.0
    exponent = math.floor(x / _LN2 + 0.5)
    rest, series = x - exponent * _LN2, 1.0
    for term in range(14, 0, -1):
        series = 1 + series * rest / term
    return math.ldexp(series, exponent)


@inline
def quick_log(x: float) -> float:
    """Within 1e-9, and with no branch. `x` must be above 0."""
    exponent = float_bits(x) - _ROOT_HALF >> 52
    fraction = bits_float(float_bits(x) - (exponent << 52))
    z = (fraction - 1) / (fraction + 1)
    square = z * z
    series = (1 + square * (1 / 3)) + square * square * (1 / 5 + square * (1 / 7 + square * (1 / 9)))
    return exponent * _LN2 + 2 * z * series  # type: ignore[no-any-return]


@inline
def rough_log(x: float) -> float:
    """Within 0.06, for estimates: a float's bits are nearly its logarithm. Of 0 it is −709."""
    return (float_bits(x) - _ONE) * (_LN2 / _OCTAVE)  # type: ignore[no-any-return]


@inline
def rough_exp(x: float) -> float:
    """The inverse of `rough_log`. `x` must be below 709."""
    return bits_float(int(max(x, -700.0) * (_OCTAVE / _LN2)) + _ONE)  # type: ignore[no-any-return]


@inline
def rough_power(x: float, power: float) -> float:
    return bits_float(int((float_bits(x) - _ONE) * power) + _ONE)  # type: ignore[no-any-return]


@step
def log_ratio(q: float) -> float:
    """ln((1 − q)/q)."""
    return log(1 - q) - log(q)


@kernel
def log_ratios(priors: Array, llr: Array) -> None:
    for index in range(len(priors)):
        repeats = index > 0 and priors[index] == priors[index - 1]
        llr[index] = llr[index - 1] if repeats else log_ratio(priors[index])
