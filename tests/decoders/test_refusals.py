import re

import numpy as np
import pytest

from qdecode import Decoder, InputError, LimitError, UnknownCodeError


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"syndrome": [0, 2, 0]}, "syndrome[1] is 2"),
        ({"syndrome": np.array([0, 2, 0], np.uint8)}, "syndrome[1] is 2"),
        ({"syndrome": [0, 0, -1]}, "syndrome[2] is -1"),
        ({"syndrome": [256, 0, 0]}, "syndrome[0] is 256"),
        ({"syndrome": [0, 0.5, 0]}, "syndrome[1] is 0.5"),
        ({"syndrome": [0, np.nan, 0]}, "syndrome[1] is nan"),
        ({"syndrome": [0, "1", 0]}, "syndrome[1] is '1'"),
        ({"syndrome": "0é1"}, "syndrome[1] is 'é'"),
        ({"syndrome": "01"}, "syndrome has 2 bits, but steane has 3 checks for X errors"),
        ({"syndrome": np.zeros((1, 3))}, "shape (1, 3)"),
        ({"defects": [1, 2, 1]}, "defects[2] repeats 1"),
        ({"defects": [3]}, "defects[0] is 3"),
        ({"defects": [-1]}, "defects[0] is -1"),
        ({"defects": [1.5]}, "integer indices"),
        ({}, "either syndrome or defects"),
        ({"syndrome": "000", "defects": []}, "not both"),
        ({"syndrome": "000", "p": 1.5}, "p is 1.5"),
        ({"syndrome": "000", "p": np.nan}, "p is nan"),
        ({"syndrome": "000", "p": 0.1, "priors": [0.1] * 7}, "only one"),
        ({"syndrome": "000", "priors": [0.1] * 6}, "priors has 6 entries"),
        ({"syndrome": "000", "priors": [0.1] * 6 + [-0.1]}, "priors[6] is -0.1"),
        ({"syndrome": "000", "erasures": [7]}, "erasures[0] is 7"),
        ({"syndrome": "000", "deadline_us": -1}, "deadline_us is -1"),
    ],
)
def test_a_bad_shot_is_refused_with_its_place(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Decoder.from_code("steane").decode(**arguments)


@pytest.mark.parametrize(
    ("syndromes", "packed", "message"),
    [
        (np.array([[0, 0, 0], [0, 0, 2]]), False, "syndromes[1][2] is 2"),
        (["000", "020"], False, "syndromes[1][1] is '2'"),
        (["000", "0000"], False, "syndromes[1] has 4 bits"),
        (np.zeros((2, 4)), False, "has 4 bits"),
        (np.zeros(3), False, "a row for each shot"),
        (np.array([[1], [8]], np.uint8), True, "shot 1 has padding bits set"),
        (np.zeros((1, 2), np.uint8), True, "has 2 bytes"),
        (np.zeros((1, 1), int), True, "must be uint8"),
    ],
)
def test_a_bad_batch_is_refused_with_its_place(syndromes, packed, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Decoder.from_code("steane").decode_batch(syndromes, bit_packed=packed)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"code": "b9"}, UnknownCodeError, "'b9'"),
        ({"error_type": "Y"}, InputError, "use X or Z or XZ"),
        ({"decoder": "bp"}, InputError, "no decoder is named 'bp'"),
        ({"decoder": "ms", "lp_alpha": 0.5}, InputError, "ms has no option 'lp_alpha'; it takes max_iter, alpha"),
        ({"decoder": "lp", "max_iter": 0}, InputError, "max_iter is 0"),
        ({"decoder": "ms", "max_iter": 10**9}, LimitError, "the limit is 100000"),
        ({"decoder": "ms", "alpha": np.nan}, InputError, "alpha is nan"),
        ({"decoder": "ms+lp", "handover": "other"}, InputError, "'balanced' or 'sum'"),
        ({"decoder": "ms+lp", "ms_max_iter": 0, "lp_max_iter": 0}, InputError, "cannot both be 0"),
    ],
)
def test_a_bad_decoder_is_refused(arguments, error, message):
    with pytest.raises(error, match=re.escape(message)):
        Decoder.from_code(**{"code": "steane", **arguments})
