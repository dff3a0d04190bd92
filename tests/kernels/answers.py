"""Prints a digest of many answers, for comparing processes."""

import hashlib

import numpy as np

from qdecode import Decoder, RoundDecoder, memory_circuit
from qdecode.decoders.options import DECODERS
from qdecode.model.error_model import dem_code
from tests.sampling import answer, code_shots, memory_model, sample

CODES = ("b1", "X", 0.09), ("a2", "Z", 0.06), ("surface7", "XZ", 0.1), ("surface5", "XZ", 0.1), ("surface5", "X", 0.1)


def digest():
    content = hashlib.sha256()
    for name in DECODERS:
        for code, error_type, p in CODES:
            syndromes, _ = code_shots(code, p, 60, 1, error_type)
            decoder = Decoder.from_code(code, error_type, p=p, decoder=name)
            results = decoder.decode_batch(syndromes, posteriors=True)
            content.update(repr([*map(answer, results), *map(answer, map(decoder.decode, syndromes[:20]))]).encode())
            content.update(results.posteriors.tobytes())
    model = memory_model(distance=5, rounds=3, p=0.01)
    shots = np.random.default_rng(1).random((100, model.num_detectors)) < 0.08  # Stim's own vary with the CPU
    content.update(repr([*map(answer, Decoder.from_detector_error_model(model).decode_batch(shots))]).encode())
    bicycle = memory_circuit("bb72-memory", rounds=2, p=0.01).detector_error_model()
    problem = dem_code(bicycle).problem()
    syndromes, _ = sample(problem, problem.priors, 20, 1)
    content.update(repr([*map(answer, Decoder.from_detector_error_model(bicycle).decode_batch(syndromes))]).encode())
    # The first is screened. The second has local legs, and the third is a stream.
    for rounds, p, count in ((6, 0.001, 60), (40, 0.004, 4)):
        model = memory_circuit("bb72-memory", rounds=rounds, p=p).detector_error_model()
        problem = dem_code(model).problem()
        results = Decoder.from_detector_error_model(model).decode_batch(sample(problem, problem.priors, count, 1)[0])
        content.update(repr([*map(answer, results)]).encode())
    stream = RoundDecoder.from_code("surface5-memory").stream()
    rounds = [np.zeros(12, bool), *(np.random.default_rng(1).random((40, 24)) < 0.05)]
    content.update(repr([(stream.push(bits), stream.peek()) for bits in rounds]).encode())
    for code, error_type in (("bb72", "XZ"), ("surface5-memory", None), ("surface3", "XZ")):
        decoder, random = Decoder.from_code(code, error_type), np.random.default_rng(1)
        rows = np.where(random.random((40, decoder.num_columns)) < 0.03, 0.3, decoder._noise.priors)
        results = decoder.decode_batch(sample(decoder._problem, rows, 40, 1)[0], priors=rows)
        content.update(repr([*map(answer, results)]).encode())
    return content.hexdigest()


if __name__ == "__main__":
    print(digest())
