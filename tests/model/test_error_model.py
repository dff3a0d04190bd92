import random

import numpy as np
import pytest
import stim

from qdecode.errors import InputError, LimitError
from qdecode.model.arrays import to_rows
from qdecode.model.error_model import dem_code, dem_text_code
from qdecode.model.limits import Limits
from tests.formats.samples import assert_is_model


def columns(text, name="h"):
    return to_rows(dem_code(stim.DetectorErrorModel(text)).matrices[name].T.tocsr())


def random_model(chance, depth=3):
    lines = []
    for _ in range(chance.randrange(7)):
        targets = [f"{chance.choice('DDL')}{chance.randrange(6)}" for _ in range(chance.randrange(5))]
        separator = chance.choice([" ", " ^ "])
        lines.append(
            chance.choice(
                [
                    f"error({chance.random()}) {separator.join(targets)}",
                    f"ERROR[a {{tag}} # D9](1e-{chance.randrange(300)}) {' '.join(targets).lower()} # }}",
                    f"shift_detectors(1, -2) {chance.randrange(4)}",
                    f"detector(0.5, -1) D{chance.randrange(9)}",
                    f"logical_observable L{chance.randrange(9)}",
                    f"repeat {chance.randrange(4)} {{\n{random_model(chance, depth - 1)}\n}}" if depth else "",
                ]
            )
        )
    return "\n".join(lines)


def test_columns_are_those_of_the_flattened_model():
    chance = random.Random(0)
    for _ in range(100):
        text = random_model(chance)
        dem = stim.DetectorErrorModel(text)
        assert_is_model(dem_code(dem), dem)
        assert dem_text_code(text).digest == dem_code(dem).digest


def test_equal_errors_stay_two_columns():
    text = "error(0.1) D0\nerror(0.2) D0 L0\nerror(0.1) D0"
    assert columns(text) == [[0], [0], [0]]
    assert columns(text, "observables") == [[], [0], []]


def test_targets_add_mod_2():
    assert columns("error(0.1) D0 D1 ^ D1 D2\nerror(0.1) D0 D0 D1") == [[0, 2], [1]]
    assert columns("error(0.1)" + " D0" * 256 + " D1" * 257) == [[1]]


def test_idle_observables_and_undetected_errors_stay_in_place():
    text = "error(0.1) L70\nerror(0.1)\nerror(0.1) D1\nlogical_observable L99\ndetector D4"
    assert dem_text_code(text).sizes == {"checks": 5, "columns": 3, "observables": 100}
    assert columns(text, "observables") == [[70], [], []]


def test_extreme_priors_are_kept():
    priors = [0, 1, 0.5, 0.75, 1e-300]
    assert np.array_equal(dem_text_code("\n".join(f"error({p}) D0" for p in priors)).priors, priors)


def test_an_empty_model_is_a_code():
    assert dem_code(stim.DetectorErrorModel()).sizes == {"checks": 0, "columns": 0, "observables": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("repeat 1000000000 {\nerror(0.1) D0\n}", "1,000,000,000 errors, over the columns limit of 2,000,000"),
        ("repeat 4294967296 {\nrepeat 4294967296 {\nerror(0.1) D0\n}\n}", "columns limit"),
        ("error(0.1) D3000000000", "3,000,000,001 detectors, over the rows limit"),
        ("error(0.1) L3000000000", "observables, over the rows limit"),
        ("shift_detectors 1000000000000000000\n" * 20 + "error(0.1) D0", "rows limit"),
        ("repeat 1000000 {\nerror(0.1)" + " D0" * 21 + "\n}", "21,000,000 targets, over the entries limit"),
        ("repeat 1 {\n}\n" * 9, "repeat_blocks limit"),
    ],
)
def test_models_are_sized_before_they_are_flattened(text, message):
    with pytest.raises(LimitError, match=message):
        dem_code(stim.DetectorErrorModel(text), Limits(repeat_blocks=5))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("error(0.1) D0\n\nerror(1.5) D1", "line 3"),
        ("error(0.1) D0\nerror[unclosed", "line 2"),
        ("error(0.1) D0\0 D1", "line 1"),
        ("error(0.1) D0 é", "line 1"),
        ("repeat 2 {\nerror(0.1) D0", "line 1 opens is never closed"),
        ("error(0.1) D0\n}", "line 2 closes a block"),
        ("error(0.1) {\n}", "line 1 opens a block"),
        pytest.param("repeat 1 {\n" * 100_000, "line 101 nests", id="deep"),
    ],
)
def test_bad_text_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        dem_text_code(text)
