import pickle
import subprocess
import sys

import numpy as np
import pytest

from qdecode import Decoder, InputError, LimitError, UnknownCodeError
from qdecode.decoders.options import DECODERS
from qdecode.formats.builtin import builtin_code
from tests.sampling import answer, code_shots, memory_model, model_shots
from tests.serving import serving

ARRAYS = "converged correction observables packed_correction packed_observables unsatisfied iterations weight gap"


@pytest.fixture(scope="module")
def small_server():
    with serving("--threads", 1, "--max-body-bytes", 500, "--max-reply-bytes", 2000) as running:
        yield running


def assert_same_arrays(remote, local):
    assert len(remote) == len(local)
    for name in ARRAYS.split():
        found, wanted = getattr(remote, name), getattr(local, name)
        if wanted is None:
            assert found is None
        else:
            assert (found.dtype, found.shape) == (wanted.dtype, wanted.shape), name
            np.testing.assert_allclose(found, wanted, rtol=1e-6, err_msg=name)


def test_the_client_loads_no_compiler_and_no_server():
    script = "import sys; from qdecode import AsyncClient, Client; print({'numba', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60) == "set()\n"


@pytest.mark.parametrize("error_type", ["X", "XZ"])
def test_a_shot_has_the_library_s_answer(client, error_type):
    (syndrome,), _ = code_shots("bb72", 0.08, 1, 1, error_type)
    choices = dict(error_type=error_type, p=0.05, decoder="ms+lp", lp_max_iter=np.int64(9))
    wanted = Decoder.from_code("bb72", **choices).decode(syndrome, trace=True, posteriors=True)
    for form in (syndrome, syndrome.astype(bool), syndrome.astype(float), syndrome.tolist()):
        found = client.decode("bb72", form, trace=True, posteriors=True, id=[7], **choices)
        assert (answer(found), found.trace, found.id) == (answer(wanted), wanted.trace, [7])
    assert found.correction.shape == wanted.correction.shape
    assert found.correction.dtype == found.observables.dtype == np.uint8
    assert found.stages[0].name == "ms"
    np.testing.assert_array_equal(found.posteriors, wanted.posteriors)
    assert answer(client.decode("bb72", defects=np.flatnonzero(syndrome), **choices)) == answer(wanted)


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize("shots", [0, 300])
def test_a_batch_has_the_library_s_arrays(client, name, shots):
    syndromes, _ = code_shots("bb72", 0.06, shots, 2)
    wanted = Decoder.from_code("bb72", p=0.06, decoder=name).decode_batch(syndromes)
    assert_same_arrays(client.decode_batch("bb72", syndromes, p=0.06, decoder=name), wanted)
    detailed = client.decode_batch("bb72", syndromes, p=0.06, decoder=name, details=True)
    assert_same_arrays(detailed, wanted)
    assert list(map(answer, detailed)) == list(map(answer, wanted))


def test_a_batch_takes_noise_for_each_shot(client):
    rng, (syndromes, _) = np.random.default_rng(3), code_shots("bb72", 0.06, 5, 3)
    noise = dict(priors=rng.uniform(0.01, 0.2, (5, 72)), erasures=rng.random((5, 72)) < 0.1, posteriors=True)
    found, wanted = (
        client.decode_batch("bb72", syndromes, **noise),
        Decoder.from_code("bb72").decode_batch(syndromes, **noise),
    )
    assert_same_arrays(found, wanted)
    np.testing.assert_array_equal(found.posteriors, wanted.posteriors)


def test_a_field_that_was_not_fetched_says_how_to_get_it(client):
    batch = pickle.loads(
        pickle.dumps(
            client.decode_batch("steane", np.full((2, 1), 6, np.uint8), bit_packed=True, output=["observables"])
        )
    )
    assert batch.observables.tolist() == [Decoder.from_code("steane").decode("011").observables.tolist()] * 2
    for holder, name in ((batch, "correction"), (batch, "stages"), (batch[0], "weight")):
        with pytest.raises(AttributeError, match=f"{name} was not fetched"):
            getattr(holder, name)


@pytest.mark.parametrize("details", [False, True])
def test_a_batch_is_split_under_the_server_s_limits(connect, small_server, details):
    syndromes, _ = code_shots("bb72", 0.04, 30 if details else 700, 4)
    found = connect(small_server.url).decode_batch("bb72", syndromes, details=details)
    assert_same_arrays(found, Decoder.from_code("bb72").decode_batch(syndromes))


def test_errors_carry_the_server_s_sentence(client, server):
    sentence = server.http.post("/decode", json={"code": "steane", "syndrome": "01"}).json()["detail"]
    with pytest.raises(InputError) as refusal:
        client.decode("steane", "01")
    assert str(refusal.value) == sentence
    with pytest.raises(UnknownCodeError, match="nowhere"):
        client.decode("nowhere", "011")
    with pytest.raises(LimitError, match="max_iter"):
        client.decode_batch("steane", ["011"] * 4, decoder="ms", max_iter=10**9)
    with pytest.raises(InputError, match="has 2 bits, but steane has 3 checks"):
        client.decode_batch("steane", np.zeros((4, 2)))
    for name in ("..", "steane?x=1", "steane#"):
        with pytest.raises(UnknownCodeError):
            client.describe(name)
    with pytest.raises(InputError, match="no slash"):
        client.describe("steane/matrices")


def test_a_stream_answers_in_order_and_outlives_a_bad_shot(client):
    syndromes, _ = code_shots("bb72", 0.05, 150, 5)
    wanted = list(map(answer, Decoder.from_code("bb72", p=0.05, decoder="ms+lp", alpha=0.8).decode_batch(syndromes)))
    with client.stream("bb72", p=0.05, decoder="ms+lp", alpha=0.8) as stream:
        assert list(map(answer, stream.map(syndromes, ahead=40))) == wanted
        stream.send("01")
        stream.send(syndromes[1])
        with pytest.raises(InputError, match="2 bits"):
            stream.receive()
        assert answer(stream.receive()) == wanted[1]
        stream.send(syndromes[2])
        assert answer(stream.decode(syndromes[3])) == wanted[3]
        with pytest.raises(InputError, match="send a shot first"):
            stream.receive()
    with pytest.raises(InputError, match="no decoder is named"), client.stream("bb72", decoder="none"):
        pass


def test_codes_are_registered_replaced_and_deleted(client):
    name, model, steane = "client (d=3, a+b)", memory_model(), builtin_code("steane")
    assert client.register(name, model)["kind"] == "dem"
    syndromes, _ = model_shots(model, 50, 6)
    decoder = Decoder.from_detector_error_model(model)
    assert_same_arrays(client.decode_batch(name, syndromes), decoder.decode_batch(syndromes))
    assert client.matrices(name)["priors"].shape == (model.num_errors,)

    assert (
        client.register(name, hx=steane.matrices["hx"], hz=steane.matrices["hz"].toarray())["digest"] == steane.digest
    )
    assert client.decode(name, "011").correction.shape == (7,)
    assert client.fetch(name).digest == steane.digest
    assert client.register(name, h=[[1, 1, 0], [0, 1, 1]], priors=0.1)["columns"] == 3
    assert client.describe(name) in client.list_codes()
    client.delete(name)
    with pytest.raises(UnknownCodeError):
        client.describe(name)
