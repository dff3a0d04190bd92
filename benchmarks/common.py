"""Shots, intervals and tables, for all benchmarks."""

import math
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import stim
from scipy import stats

from qdecode.formats.builtin import builtin_code
from qdecode.model.arrays import to_rows


def code_model(name: str, error_type: str, p: float) -> stim.DetectorErrorModel:
    """A built-in code under depolarizing noise, as independent errors that Stim can sample."""
    problem = builtin_code(name).problem(error_type)
    checks, observables = to_rows(problem.checks.T.tocsr()), to_rows(problem.observables.T.tocsr())
    targets = [
        " ".join([*(f"D{check}" for check in fired), *(f"L{index}" for index in flipped)])
        for fired, flipped in zip(checks, observables, strict=True)
    ]
    rate = 2 * p / 3
    if error_type == "XZ":
        n = len(targets) // 2
        targets += [f"{targets[qubit]} {targets[n + qubit]}" for qubit in range(n)]
        rate = (1 - (1 - 4 * p / 3) ** 0.5) / 2  # independent X, Y and Z at this rate depolarize at exactly p
    return stim.DetectorErrorModel("\n".join(f"error({rate!r}) {line}" for line in targets))


def stim_memory(kind: str, distance: int, rounds: int, p: float) -> stim.Circuit:
    """One of Stim's circuits, with `p` on all four kinds of noise."""
    noises = "after_clifford_depolarization", "before_round_data_depolarization"
    noises += "before_measure_flip_probability", "after_reset_flip_probability"
    return stim.Circuit.generated(kind, distance=distance, rounds=rounds, **dict.fromkeys(noises, p))


def interval(failures: int, shots: int) -> tuple[float, float]:
    """The exact 95% interval of a rate."""
    low, high = stats.binomtest(failures, shots).proportion_ci()
    return low, high


def rate_ratio(counts: tuple[int, int], others: tuple[int, int]) -> tuple[float, float, float]:
    """One small rate over another, from the failures and shots of each: the low end, the estimate, the high end.

    Given the sum of two Poisson counts, the first is binomial, which makes the 95% interval exact.
    """
    (failures, shots), (other_failures, other_shots) = counts, others
    low, high = interval(failures, failures + other_failures)
    shares = low, failures / (failures + other_failures), high
    low, best, high = (share / (1 - share) * other_shots / shots if share < 1 else math.inf for share in shares)
    return low, best, high


def significant(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 10 else f"{number:.2g}"


def short(number: float) -> str:
    return re.sub(r"e(-?)\+?0*(\d)", r"e\1\2", f"{number:.1e}") if number else "0"


def rate(failures: int, shots: int) -> str:
    low, high = interval(failures, shots)
    return f"{short(failures / shots)} ({short(low)} to {short(high)})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine() -> str:
    from llvmlite import binding

    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    cpu = model[1] if model else platform.processor()
    return f"{cpu} ({binding.get_host_cpu_name()}), Python {platform.python_version()}"
