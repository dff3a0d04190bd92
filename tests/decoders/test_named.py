"""`ms+osd` and `relay`."""

import ldpc
import numpy as np
import pytest
from scipy import sparse

from qdecode import Decoder, InputError, LimitError
from tests.sampling import answer, code_shots, failures, irregular_matrix, parity


@pytest.mark.parametrize("order", [0, 1, 7])
def test_ms_osd_gives_ldpcs_corrections(order):
    rng = np.random.default_rng(4)
    h, priors = irregular_matrix(rng, 40, 80, (6, 11)), rng.uniform(0.02, 0.15, 80)
    syndromes = parity(h, rng.random((200, 80)) < priors)
    results = Decoder.from_check_matrix(h, priors, decoder="ms+osd", max_iter=5, osd_order=order).decode_batch(
        syndromes
    )
    peer = ldpc.BpOsdDecoder(
        sparse.csr_matrix(h),
        error_channel=list(priors),
        max_iter=5,
        bp_method="ms",
        ms_scaling_factor=0.75,
        osd_method="osd_cs" if order else "osd0",
        osd_order=order,
    )
    assert results.converged.all() and sum(len(stages) == 2 for stages in results.stages) > 80
    assert (np.array([peer.decode(syndrome) for syndrome in syndromes]) == results.correction).all(axis=1).mean() > 0.98


def test_an_osd_order_above_the_free_columns_is_capped():
    syndromes, _ = code_shots("a3", 0.2, 30, 1)
    capped, huge = (
        Decoder.from_code("a3", decoder="ms+osd", osd_order=order).decode_batch(syndromes) for order in (27, 10**30)
    )
    assert list(map(answer, capped)) == list(map(answer, huge)) and huge.converged.all()


def test_relay_legs_solve_what_the_first_does_not():
    syndromes, observables = code_shots("bb144", 0.07, 600, 1)
    one_leg, many, best_of_five = (
        Decoder.from_code("bb144", p=0.07, decoder="relay", **options).decode_batch(syndromes)
        for options in ({"num_sets": 0, "pre_iter": 10}, {"pre_iter": 10}, {"pre_iter": 10, "stop_nconv": 5})
    )
    assert one_leg.iterations.max() == 10 and 2 * failures(many, observables) < failures(one_leg, observables)
    assert (best_of_five.weight <= many.weight)[many.converged].all() and best_of_five.weight.sum() < many.weight.sum()
    assert {stage.name for stages in many.stages for stage in stages} == {"relay"}


def test_relay_refuses_bad_options():
    with pytest.raises(LimitError, match="100000"):
        Decoder.from_code("steane", decoder="relay", num_sets=10_000)
    with pytest.raises(InputError, match="lower end first"):
        Decoder.from_code("steane", decoder="relay", gamma_dist_interval=[0.5, 0.1])
