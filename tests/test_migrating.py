"""What docs/migrating.md tells the users of ldpc and PyMatching is so."""

import re
from pathlib import Path

import ldpc
import numpy as np
import pymatching
import pytest

from qdecode import Decoder
from tests.sampling import code_shots

PAGE = (Path(__file__).parents[1] / "docs" / "migrating.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("scale", [0.1, 1, 100])
def test_the_recipe_for_weights_does_not_depend_on_their_scale(scale):
    size = 8
    ring, same = np.eye(size, dtype=int) + np.roll(np.eye(size, dtype=int), 1, 1), np.eye(size, dtype=int)
    h, first = np.hstack([np.kron(ring, same), np.kron(same, ring)]), same[0]
    f = np.array(
        [
            np.r_[np.kron(first, np.ones(size)), np.zeros(size**2)],
            np.r_[np.zeros(size**2), np.kron(np.ones(size), first)],
        ],
        int,
    )
    w = np.full(h.shape[1], float(scale))
    errors = np.random.default_rng(1).random((3000, h.shape[1])) < 0.05
    syndromes, flips = (errors @ h.T % 2).astype(np.uint8), errors @ f.T % 2
    recipe = re.search(r"`(Decoder.from_check_matrix\(h, priors=.*?)`", PAGE)[1]
    ours = eval(recipe, {"Decoder": Decoder, "np": np, "h": h, "w": w, "f": f}).decode_batch(syndromes).observables
    theirs = pymatching.Matching.from_check_matrix(h, weights=w, faults_matrix=f).decode_batch(syndromes)
    assert 30 < (ours != flips).any(axis=1).sum() < 1.2 * (theirs != flips).any(axis=1).sum()


def test_ldpcs_zeros_mean_what_they_do_there():
    h = Decoder.from_code("bb72")._problem.checks.toarray()
    priors = np.random.default_rng(1).uniform(0.02, 0.06, 72)
    syndromes = code_shots("bb72", 0.07, 300, 1)[0]
    theirs = ldpc.BpDecoder(h, error_channel=list(priors), bp_method="ms", ms_scaling_factor=0.0, max_iter=0)
    ours = Decoder.from_check_matrix(h, priors, decoder="ms", alpha=0, max_iter=0).decode_batch(syndromes)
    assert ours.iterations.max() == theirs.max_iter == 72
    settled = (ours.iterations > 1) & (ours.iterations < 12)  # later, float32 and float64 part ways
    assert settled.sum() > 100
    for syndrome, result in zip(syndromes[settled], ours[settled], strict=True):
        assert (theirs.decode(syndrome).tolist(), theirs.iter) == (result.correction.tolist(), result.iterations)
