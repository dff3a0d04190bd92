import pickle
import threading
import weakref

import pytest

from qdecode.errors import InputError
from qdecode.formats.load import load_code
from qdecode.registry import warm
from qdecode.registry.entry import Entry
from qdecode.registry.warm import Recipe, WarmDecoders
from tests.uploads import chain


@pytest.fixture
def decoders():
    """Has room for two of `recipe`, at about 55 kB each."""
    decoders = WarmDecoders(130_000)
    yield decoders
    decoders.close()


def recipe(errors=100):
    return Recipe(Entry("chain", load_code(chain(errors)), "upload"), decoder="ms")


def test_the_least_recently_used_goes_and_its_problem_with_it(decoders):
    first, second, third = recipe(), recipe(), recipe()
    for one in (first, second):
        decoders.build(one).result()
    problem = weakref.ref(second.entry.code.problem())
    assert decoders.get(first) and problem()
    decoders.build(third).result()
    decoders.close()
    assert [bool(decoders.get(one)) for one in (first, second, third)] == [True, False, True]
    assert problem() is None


def test_decoders_of_one_problem_count_it_once(decoders):
    base = recipe()
    recipes = [base._replace(options={"max_iter": count}) for count in range(1, 6)]
    for one in recipes:
        decoders.build(one).result()
    assert decoders.recipes(base.entry) == recipes


def test_a_decoder_over_the_whole_budget_is_kept_alone(decoders):
    small, large = recipe(), recipe(1000)
    for one in (small, large):
        decoders.build(one).result()
    assert decoders.get(large) and not decoders.get(small)


def test_many_who_ask_share_one_build(decoders, monkeypatch):
    go, built, make = threading.Event(), [], warm._make
    monkeypatch.setattr(warm, "_make", lambda recipe: (go.wait(10), built.append(recipe), make(recipe))[-1])
    one = recipe()
    futures = [decoders.build(one) for _ in range(20)]
    futures[0].cancel()
    go.set()
    assert len({future.result() for future in [*futures, decoders.build(one)]}) == len(built) == 1


def test_a_retired_entry_still_decodes_but_is_not_kept(decoders):
    one = recipe()
    decoders.build(one).result()
    decoders.retire(one.entry)
    assert decoders.build(one).result().decode(defects=[0]).converged
    assert decoders.get(one) is None


def test_a_failed_build_reaches_everyone_who_asks(decoders):
    bad = recipe()._replace(decoder="none")
    for _ in range(2):
        with pytest.raises(InputError, match="no decoder"):
            decoders.build(bad).result()


def test_a_code_in_use_shares_its_problem_and_can_be_pickled():
    code = load_code(chain())
    problem = code.problem()
    assert code.problem() is problem
    assert pickle.loads(pickle.dumps(code)).digest == code.digest
