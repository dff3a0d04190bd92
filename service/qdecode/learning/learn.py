"""`learn_priors`, and what the command shares with it."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike

from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import InputError
from qdecode.formats.export import code_text
from qdecode.learning.fit import Progress, fitted_priors
from qdecode.learning.goodness import Goodness, goodness
from qdecode.learning.moments import Events
from qdecode.model.arrays import Bits, Floats
from qdecode.model.circuit import circuit_code
from qdecode.model.code import Code
from qdecode.model.error_model import dem_code

_PROBABILITY = re.compile(r"^(error(?:\[[^\]]*\])?)\([^)]*\)", re.MULTILINE)


def learn_priors(
    circuit_or_model: stim.Circuit | stim.DetectorErrorModel | Code,
    syndromes: ArrayLike,
    *,
    bit_packed: bool = False,
    tie_rounds: bool = False,
    report: Callable[[str], None] | None = None,
) -> stim.DetectorErrorModel:
    """Fits the probabilities of an error model to detection events. It needs no true flips.

    Args:
        circuit_or_model: The errors that can happen, with a rough guess of their probabilities: a noisy Stim circuit,
            a detector error model, or what `load_code` returns for one.
        syndromes: Zeros and ones of shape (shots, detectors). A few thousand shots are enough to begin with.
        bit_packed: If true, `syndromes` is uint8 as Stim's `b8`.
        tie_rounds: Give an error one probability in all middle rounds, even where the shots show that they differ.
        report: Called with lines of progress, and then of how well the model explains the shots, as `print` can be.
            By default they go to the logger `qdecode`, at the level INFO.

    Returns:
        The flattened model, with the same errors in the same order. A model keeps its decompositions and tags.

    Raises:
        InputError: It is no error model, or there are no shots, or they do not fit it.

    Examples:
        >>> import qdecode
        >>> shots = qdecode.memory_circuit("surface5-memory", p=0.004).compile_detector_sampler(seed=1).sample(5000)
        >>> learn_priors(qdecode.memory_circuit("surface5-memory", p=0.001), shots).num_detectors
        120
    """
    given, tell = circuit_or_model, report or logging.getLogger("qdecode").info
    if isinstance(given, stim.Circuit):
        given = circuit_code(given, allow_gauge_detectors=True)
    code = dem_code(given) if isinstance(given, stim.DetectorErrorModel) else given
    require_model(code)
    checks, told = code.sizes["checks"], 0.0

    def progress(step: str, share: float) -> None:
        nonlocal told
        if share >= told + 0.1:
            told = share
            tell(f"Fitting {step}, {share:.0%}")

    shots = SyndromeReader(checks, f"the model has {checks} detectors").rows(syndromes, bit_packed)
    priors, fit = learn(code, shots, tie_rounds, progress)
    for line in fit.lines():
        tell(line)
    return stim.DetectorErrorModel(model_text(code, priors, given))


def require_model(code: Any) -> None:
    if not isinstance(code, Code) or code.kind not in ("dem", "matrix"):
        found = f"{code.kind} code" if isinstance(code, Code) else type(code).__name__
        raise InputError(f"priors are learned for a circuit or a detector error model, not for a {found}")
    if not code.sizes["columns"] or not code.sizes["checks"]:
        raise InputError("the model has no errors or no detectors; give a circuit with noise, at any rough rate")


def learn(code: Code, shots: Bits, tie_rounds: bool, progress: Progress) -> tuple[Floats, Goodness]:
    if not len(shots):
        raise InputError("there are no shots to learn from")
    problem, events = code.problem(), Events(shots, code.sizes["checks"])
    priors = fitted_priors(code, events, tie_rounds, progress)
    return priors, goodness(problem.checks, problem.priors, priors, events)


def model_text(code: Code, priors: Floats, original: Any) -> str:
    """If `original` is the code as a Stim model, only its probabilities change."""
    if isinstance(original, stim.DetectorErrorModel):
        values = iter(priors.tolist())
        return _PROBABILITY.sub(lambda error: f"{error[1]}({next(values)!r})", str(original.flattened())) + "\n"
    coordinates = code.coordinates
    if coordinates is None and code.rounds:  # so that the rounds are found again
        coordinates = np.repeat(np.arange(len(code.rounds), dtype=float), code.rounds)[:, None]
    return code_text(replace(code, kind="dem", priors=priors, coordinates=coordinates))
