"""Experiments in which each shot knows something about its own noise."""

import re
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse, special

from qdecode import Code, load_code, memory_circuit


class OwnNoise(NamedTuple):
    """Shots, and the keywords that tell `decode_batch` of their noise."""

    syndromes: np.ndarray
    flips: np.ndarray
    keywords: dict
    priors: sparse.csr_array
    """Those that each shot changes."""


def _effects(code: Code, errors: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    problem = code.problem()
    return (errors @ problem.checks.T).toarray() & 1, (errors @ problem.observables.T).toarray() & 1


def sampled(code: Code, usual: np.ndarray, changed: sparse.csr_array, random: np.random.Generator) -> tuple:
    """Syndromes and flips, where each shot's row of `changed` replaces some of the `usual` priors."""
    parts = []
    for start in range(0, changed.shape[0], 1000):
        own = changed[start : start + 1000].toarray()
        parts.append(sparse.csr_array(random.random(own.shape) < np.where(own > 0, own, usual), dtype=np.uint8))
    return _effects(code, sparse.vstack(parts, format="csr"))


def erased(name: str, p: float, share: float, shots: int, seed: int) -> OwnNoise:
    code, random = load_code(name), np.random.default_rng(seed)
    mask = random.random((shots, code.sizes["n"])) < share
    changed = sparse.csr_array(mask) / 2
    return OwnNoise(*sampled(code, np.full(mask.shape[1], 2 * p / 3), changed, random), {"erasures": mask}, changed)


def reweighted(code: Code, count: int, most: float, shots: int, seed: int) -> OwnNoise:
    """So many columns of each shot, at random, get priors from a hundredth of `most` up to it."""
    random, columns = np.random.default_rng(seed), len(code.priors)
    chosen = np.sort([random.choice(columns, count, replace=False) for _ in range(shots)]).ravel()
    entries = random.uniform(most / 100, most, len(chosen)), chosen, count * np.arange(shots + 1)
    changed = sparse.csr_array(entries, shape=(shots, columns))
    return OwnNoise(*sampled(code, code.priors, changed, random), {"reweights": changed}, changed)


def surface(distance: int, p: float) -> stim.Circuit:
    return memory_circuit("surface5-memory", distance=distance, rounds=distance, p=p)


def with_readout(circuit: stim.Circuit, rate: float) -> stim.Circuit:
    """Every measurement errs so often, in place of the flip before it."""
    text = re.sub(r"^X_ERROR.*\n(?=M)", "", str(circuit.flattened()), flags=re.MULTILINE)
    return stim.Circuit(re.sub(r"^(MR?) ", rf"\1({rate}) ", text, flags=re.MULTILINE))


def gaussian_readout(circuit: stim.Circuit, rate: float, shots: int, seed: int) -> np.ndarray:
    """The probability that each measurement was 1, from a signal of ±1 whose sign is wrong at this rate."""
    outcomes = with_readout(circuit, 0).compile_sampler(seed=seed).sample(shots)
    deviation = -1 / special.ndtri(rate)
    signal = 2.0 * outcomes - 1 + np.random.default_rng(seed).normal(0, deviation, outcomes.shape)
    return special.expit(2 * signal / deviation**2)


def with_heralds(circuit: stim.Circuit, channel: str) -> stim.Circuit:
    """The channel follows each CX on both its qubits, and each of its heralds is a detector."""
    heralded, records = stim.Circuit(), []
    for instruction in circuit.flattened():
        targets, made = instruction.targets_copy(), heralded.num_measurements
        if instruction.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            moved = [stim.target_rec(records[target.value] - made) for target in targets]
            heralded.append(instruction.name, moved, instruction.gate_args_copy())
            continue
        heralded.append(instruction)
        records += range(made, heralded.num_measurements)
        if instruction.name == "CX":
            heralded += stim.Circuit(f"{channel} {' '.join(str(target.value) for target in targets)}")
            heralded += stim.Circuit("\n".join(f"DETECTOR rec[{back}]" for back in range(-len(targets), 0)))
    return heralded


def perturbed(model: stim.DetectorErrorModel, most: float, seed: int) -> stim.DetectorErrorModel:
    """Each error of the flattened model is off by its own factor, of up to `most` either way."""
    return stim.DetectorErrorModel(_scaled(str(model.flattened()), r"(error)\((.*?)\)", most, seed))


def miscalibrated(circuit: stim.Circuit, most: float, seed: int) -> stim.Circuit:
    """Each noise channel on each qubit or pair is off by its own factor, the same in every round."""
    random, factors, other = np.random.default_rng(seed), {}, stim.Circuit()
    for instruction in circuit.flattened():
        if not (stim.gate_data(instruction.name).is_noisy_gate and instruction.gate_args_copy()):
            other.append(instruction)
            continue
        for group in instruction.target_groups():
            factor = factors.setdefault((instruction.name, str(group)), most ** random.uniform(-1, 1))
            other.append(instruction.name, group, instruction.gate_args_copy()[0] * factor)
    return other


def _scaled(text: str, pattern: str, most: float, seed: int) -> str:
    random = np.random.default_rng(seed)
    return re.sub(pattern, lambda found: f"{found[1]}({float(found[2]) * most ** random.uniform(-1, 1)})", text)


def flat_guess(text: str, rate: float) -> stim.Circuit:
    return stim.Circuit(re.sub(r"(DEPOLARIZE.|._ERROR)\(.*?\)", rf"\1({rate})", text))
