"""Fits `FREE_TERMS`, by which erasures raise the `error_probability` of a sparse code's shot; or checks them."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import optimize, sparse

from benchmarks.common import significant, table
from benchmarks.confidence_cases import code, generated, memory, product, si1000, toric
from qdecode import Decoder
from qdecode.decoders.backends.auto import confidence
from qdecode.kernels.reduced.hazards import MOST_DISCOUNTED_GAP

_BLOCK, _SURE, _FEWEST_FAILURES = 200, 0.01, 500

FITTED = [
    (code("bb72", "X", 0.02), 0.15, 0.5),
    (code("bb72", "X", 0.04), 0.03, 0.5),
    (code("bb108", "X", 0.005), 0.28, 0.5),
    (code("bb144", "X", 0.04), 0.15, 0.5),
    (code("bb144", "X", 0.05), 0.05, 0.5),
    (code("bb144", "X", 0.04), 0.2, 0.2),
    (code("bb288", "X", 0.05), 0.17, 0.5),
    (code("a2", "X", 0.03), 0.1, 0.5),
    (code("a1", "X", 0.045), 0.12, 0.5),
    (code("a3", "X", 0.01), 0.1, 0.5),
    (code("b1", "X", 0.06, 2), 0.2, 0.5),
    (code("b1", "X", 0.1, 2), 0.05, 0.5),
    (code("c2", "X", 0.05, 2), 0.15, 0.5),
    (product(15, [0, 1, 4], "X", 0.03), 0.12, 0.5),
]
"""Each with the share of its columns that a shot raises, and their prior."""
CASES = [
    *FITTED,
    (code("bb90", "X", 0.03), 0.15, 0.5),
    (code("a5", "X", 0.05), 0.15, 0.5),
    (toric(12, "X", 0.02), 0.3, 0.5),
    (generated("surface", 7, 7, 0.001), 0.012, 0.5),
    (si1000("colour_d5_p0.001"), 0.002, 0.5),
    (memory("bb72", 3, 0.002, 2), 0.003, 0.15),
]


def collect(number: int, seed: int, seconds: float, is_plain: bool) -> np.ndarray:
    """Rows of: failed, its probability, its hazard, the free share, and whether it was searched."""
    if is_plain:
        confidence.FREE_TERMS = 0, 0, 0
    (case, share, prior), random, blocks = CASES[number], np.random.default_rng([seed, number]), []
    decoder = Decoder.from_code(case.make(), case.error_type, p=case.p)
    problem, usual, started = decoder._problem, decoder._noise.priors[0], time.process_time()
    while time.process_time() - started < seconds * case.seconds:
        raised = random.random((_BLOCK, len(usual))) < share
        errors = sparse.csr_array(random.random(raised.shape) < np.where(raised, prior, usual), dtype=np.uint8)
        syndromes, flips = ((errors @ own.T).toarray() & 1 for own in (problem.checks, problem.observables))
        found = decoder.decode_batch(syndromes, reweights=sparse.csr_array(raised) * prior)
        free, ceiling = raised @ (prior / (1 - prior) - usual / (1 - usual)), problem.guess_probability
        hazard = -ceiling * np.log1p(-np.minimum(found.error_probability / ceiling, 0.999))
        searched = [any(stage.name == "relay" for stage in own) for own in found.stages]
        columns = (found.observables != flips).any(axis=1), found.error_probability, hazard, free / (free + usual.sum())
        blocks.append(np.stack([*columns, searched])[:, found.converged])
    return np.hstack(blocks)


def fitted(cases: list[np.ndarray]) -> np.ndarray:
    """By maximum likelihood, with each case's failures weighing alike. These codes' ceilings are all near 1."""
    failed, chance, hazard, share, searched = np.hstack(cases)
    weight = np.concatenate([np.full(own.shape[1], 1 / max(own[0].sum(), _FEWEST_FAILURES)) for own in cases])
    weight *= chance != 0.5  # an erased logical operator has set those
    terms = share * np.stack([np.ones(len(share)), (-np.log(hazard)).clip(0, MOST_DISCOUNTED_GAP), searched])

    def loss(values: np.ndarray) -> float:
        raised = hazard * np.exp(values @ terms)
        return weight @ np.where(failed, -np.log(-np.expm1(-raised)), raised)

    return optimize.minimize(loss, np.zeros(3), method="Nelder-Mead", options={"initial_simplex": np.eye(4, 3) / 2}).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true", help="print new terms, from another seed than the reported one")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--seconds", type=float, default=8, help="of decoding, for a usual case")
    flags = parser.parse_args()
    work = partial(collect, seed=flags.seed, seconds=flags.seconds, is_plain=flags.fit)
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(work, range(len(FITTED if flags.fit else CASES))))
    if flags.fit:
        print(fitted(found).round(2))
        return
    rows = []
    for number, ((case, share, prior), (failed, chance, *_)) in enumerate(zip(CASES, found, strict=True)):
        counts = (
            f"{failed[own].sum():,.0f} / {significant(chance[own].sum())}" for own in (chance <= 1, chance < _SURE)
        )
        rows.append([case.name + " †" * (number >= len(FITTED)), f"{100 * share:g}% at {prior}", *counts])
    print(table(["case", "columns raised", "failures / expected", f"of shots under {_SURE}"], rows))


if __name__ == "__main__":
    main()
