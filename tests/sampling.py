"""Seeded problems and shots."""

import numpy as np
import stim

from qdecode.formats.builtin import builtin_code


def sample(problem, rate, shots, seed):
    """Syndromes and observable flips of columns that flip independently at `rate`."""
    errors = (np.random.default_rng(seed).random((shots, problem.checks.shape[1])) < rate).astype(np.uint8)
    return parity(problem.checks, errors), parity(problem.observables, errors)


def code_shots(name, p, shots, seed, error_type="X"):
    return sample(builtin_code(name).problem(error_type), 2 * p / 3, shots, seed)


def parity(matrix, rows):
    return np.ascontiguousarray((matrix @ rows.T).T % 2, np.uint8)


def irregular_matrix(rng, checks, columns, weights=(2, 7)):
    h = np.zeros((checks, columns), np.uint8)
    for row in h:
        row[rng.choice(columns, min(columns, rng.integers(*weights)), replace=False)] = 1
    return h


def failures(results, observables):
    return int(((results.observables != observables).any(axis=1) | ~results.converged).sum())


def answer(result):
    """All that a request's answer consists of."""
    return (
        result.converged,
        np.flatnonzero(result.correction).tolist(),
        "".join(map(str, result.observables)),
        result.weight,
        result.unsatisfied,
        result.iterations,
        result.stages,
        result.gap,
        result.error_probability,
    )


def reply_answer(reply):
    fields = "converged", "correction", "observables", "weight", "unsatisfied", "iterations", "stages"
    return (*(reply[field] for field in fields), reply.get("gap"), reply.get("error_probability"))


def as_text(syndrome):
    return "".join(map(str, syndrome))


def as_b8(syndromes):
    return np.packbits(syndromes, axis=-1, bitorder="little").tobytes()


def memory_model(kind="surface_code:rotated_memory_z", distance=3, rounds=3, p=0.005, **analysis):
    noise = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")
    circuit = stim.Circuit.generated(kind, distance=distance, rounds=rounds, **dict.fromkeys(noise, p))
    return circuit.detector_error_model(**analysis)


def model_shots(model, shots, seed):
    syndromes, observables, _ = model.compile_sampler(seed=seed).sample(shots)
    return syndromes.astype(np.uint8), observables.astype(np.uint8)
