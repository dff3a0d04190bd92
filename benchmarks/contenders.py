"""Each decoder as a function from bit-packed syndromes to its answers. Only its own calls are timed, in CPU time."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import chromobius
import ldpc
import numpy as np
import pymatching
import relay_bp
import stim
from scipy import sparse
from tesseract_decoder import make_tesseract_sinter_decoders_dict

from benchmarks.release import Release
from benchmarks.scores import Answers
from benchmarks.workloads import Workload
from qdecode.model.error_model import dem_code

Contender = Callable[[np.ndarray], Answers]
OURS = "auto, fast", "auto", "auto, accurate"
RELEASED = "release, fast", "release", "release, accurate"


def _timed(work: Callable[[], object]) -> tuple[object, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def _ours(workload: Workload, effort: str) -> Contender:
    decoder = workload.decoder(effort=effort)

    def run(syndromes: np.ndarray) -> Answers:
        results, seconds = _timed(partial(decoder.decode_batch, syndromes, bit_packed=True))
        return Answers(results.packed_observables, seconds, results.converged, results.weight)

    return run


def merged_matrices(model: stim.DetectorErrorModel, rows: np.ndarray) -> tuple[object, object, np.ndarray]:
    """The checks, observables and priors on some detectors, with equal errors merged as the peers' own tools do."""
    problem = dem_code(model).problem()
    checks, observables = problem.checks[rows].tocsc(), problem.observables.tocsc()
    merged: dict[tuple[bytes, bytes], list] = {}
    for column, prior in enumerate(problem.priors):
        key = tuple(m.indices[m.indptr[column] : m.indptr[column + 1]].tobytes() for m in (checks, observables))
        if key[0]:
            entry = merged.setdefault(key, [column, 0.0])
            entry[1] += prior - 2 * prior * entry[1]
    columns, priors = map(np.array, zip(*merged.values(), strict=True))
    return sparse.csr_matrix(checks[:, columns]), observables[:, columns], priors


def _on_matrices(workload: Workload, one_type: bool, make: Callable) -> Contender:
    count = workload.model.num_detectors
    rows = workload.one_type() if one_type else np.arange(count)
    checks, observables, priors = merged_matrices(workload.model, rows)
    decode = make(checks, priors)

    def run(syndromes: np.ndarray) -> Answers:
        bits = np.ascontiguousarray(np.unpackbits(syndromes, axis=1, count=count, bitorder="little")[:, rows])
        corrections, seconds = _timed(partial(decode, bits))
        predicted = (observables @ np.array(corrections, np.uint8).T).T % 2
        return Answers(np.packbits(predicted, axis=1, bitorder="little"), seconds)

    return run


def ldpc_decoder(kind: type, checks: object, priors: np.ndarray, alpha: float, **settings: object) -> object:
    """ldpc's default of one iteration for each column would be far slower than 100."""
    return kind(checks, error_channel=list(priors), max_iter=100, bp_method="ms", ms_scaling_factor=alpha, **settings)


def _ldpc(kind: type, checks: object, priors: np.ndarray, **settings: object) -> Callable:
    decoder = ldpc_decoder(kind, checks, priors, **settings)
    return lambda bits: [decoder.decode(row) for row in bits]


def _relay(solutions: int, checks: object, priors: np.ndarray, **tuned: object) -> Callable:
    """The package's defaults, but for what is `tuned`."""
    settings = dict(gamma0=0.1, pre_iter=80, num_sets=300, set_max_iter=60, gamma_dist_interval=(-0.24, 0.66))
    return relay_bp.RelayDecoderF32(checks, error_priors=priors, stop_nconv=solutions, **settings | tuned).decode_batch


def _predicting(predict: Callable[[np.ndarray], np.ndarray]) -> Contender:
    return lambda syndromes: Answers(*_timed(partial(predict, np.ascontiguousarray(syndromes))))


def _tesseract(workload: Workload) -> Contender:
    compiled = make_tesseract_sinter_decoders_dict()["tesseract-short-beam"].compile_decoder_for_dem(dem=workload.model)
    return _predicting(lambda shots: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots))


def _matching(workload: Workload, correlated: bool) -> Contender:
    model = workload.make_decomposed() if workload.make_decomposed else workload.model
    matching = pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated)
    packed = dict(bit_packed_shots=True, bit_packed_predictions=True, enable_correlations=correlated)
    return _predicting(partial(matching.decode_batch, **packed))


_ON_MATRICES = {
    "BP+OSD-0": partial(_ldpc, ldpc.BpOsdDecoder, osd_method="osd0"),
    "BP+OSD-CS7": partial(_ldpc, ldpc.BpOsdDecoder, osd_method="osd_cs", osd_order=7),
    "BP+LSD": partial(_ldpc, ldpc.BpLsdDecoder, lsd_order=0),
    "Relay-1": partial(_relay, 1),
    "Relay-5": partial(_relay, 5),
}


def contender(name: str, workload: Workload, release: Release) -> AbstractContextManager[Contender]:
    base, _, variant = name.partition(", ")
    if base == "release":
        return release.decoder(workload, variant or "balanced")
    return nullcontext(in_process(name, workload))


def in_process(name: str, workload: Workload) -> Contender:
    base, _, variant = name.partition(", ")
    if base == "auto":
        return _ours(workload, variant or "balanced")
    if base == "Chromobius":
        return _predicting(chromobius.compile_decoder_for_dem(workload.model).predict_obs_flips_from_dets_bit_packed)
    if base == "Tesseract":
        return _tesseract(workload)
    if base == "PyMatching":
        return _matching(workload, variant == "correlated")
    # Relay's authors advise tuning it for each graph; these suit code-capacity noise.
    tuned = dict(alpha=0.875, gamma_dist_interval=(-0.1, 0.4)) if variant == "tuned" else {}
    settings = {"alpha": workload.alpha} if base.startswith("BP") else tuned
    return _on_matrices(workload, variant == "one type", partial(_ON_MATRICES[base], **settings))
