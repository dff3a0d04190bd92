"""Counts the detection events of requests, beside those that their model expects."""

from typing import Any

import numpy as np

from qdecode.decoders.decoder import Decoder
from qdecode.decoders.shots import Shots
from qdecode.inputs import NOISE, RECORDS
from qdecode.model.problem import detection_rates
from qdecode.server.decoding.replies import ResolvedRequest
from qdecode.server.decoding.schemas import ShotRequest

_PLAIN = {"p", "pauli_rates"}


def expected_defects(resolved: ResolvedRequest) -> float | None:
    """Of one shot. None where the noise is only a default, or where shots bring their own."""
    asked, decoder = resolved.asked, resolved.decoder
    stated = asked.given(NOISE).keys()
    if not stated <= _PLAIN or (not stated and resolved.entry.code.priors is None) or stated & resolved.inputs.keys():
        return None
    return decoder._noise.derived(detection_rates, lambda: _expected(decoder))


def _expected(decoder: Decoder) -> float:
    return float(detection_rates(decoder._problem.checks, decoder._noise.priors[0]).sum())


def defects_of_shot(request: ShotRequest, decoder: Decoder) -> int:
    """It has been decoded, and so is sound."""
    if request.defects is not None:
        return len(request.defects)
    if request.syndrome is not None:
        return int(request.syndrome.count("1" if isinstance(request.syndrome, str) else 1))
    return _ones(decoder._converter.convert(decoder._converter.sizes.shot(request.given(RECORDS)))[0])


def defects_of_shots(shots: Shots, decoder: Decoder) -> int:
    return _ones(shots.rows["syndromes"] if "syndromes" in shots.rows else decoder._converter.convert(shots.rows)[0])


def _ones(words: Any) -> int:
    return int(np.bitwise_count(words.view(np.uint8)).sum())
