import numpy as np

from qdecode.kernels.logarithms import log_ratios


def test_log_ratios_agree_with_numpy():
    priors = np.concatenate([np.random.default_rng(0).random(1000), 10.0 ** -np.arange(1, 320), [0.5]])
    llr = np.empty(len(priors))
    log_ratios(priors, llr)
    np.testing.assert_allclose(llr, np.log1p(-priors) - np.log(priors), rtol=1e-14, atol=1e-15)
    assert llr[-1] == 0
