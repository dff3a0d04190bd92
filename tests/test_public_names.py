"""What users import: that it is all there, is documented, and shows its true signature."""

import inspect
import pickle
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import qdecode
from qdecode.client.keywords import UploadKeywords
from qdecode.decoders.options import DECODERS
from qdecode.inputs import INPUTS, DecoderKeywords
from qdecode.outputs import WITH_GAP
from tests.sampling import answer

RELEASED = {
    "qdecode": "AsyncClient BatchResult Client Decoder InputError LimitError QdecodeError Result RoundDecoder "
    "UnknownCodeError load_code memory_circuit sinter_decoders",
    "qdecode.errors": "BusyError ConflictError InputError LimitError QdecodeError ServerError StoreError "
    "TimedOutError TokenError UnknownCodeError UnreachableError",
    "qdecode.formats.shots": "read_shots",
    "qdecode.cli.probe": "",
    # Pickles name these.
    "qdecode.decoders.decoder": "Decoder",
    "qdecode.model.code": "Code",
}


@pytest.mark.parametrize("module", RELEASED)
def test_the_names_of_version_0_1_are_where_its_docs_say(module):
    assert set(RELEASED[module].split()) <= set(dir(import_module(module)))


@pytest.mark.parametrize("name", qdecode.__all__)
def test_every_public_name_and_member_has_a_docstring(name):
    public = getattr(qdecode, name)
    members = [own for key, own in vars(public).items() if not key.startswith("_")] if inspect.isclass(public) else []
    documented = [public, *(own for own in members if callable(own) or hasattr(own, "__get__"))]
    assert [own for own in documented if not own.__doc__ or "{inputs}" in own.__doc__] == []


@pytest.mark.parametrize(("blocking", "waiting"), [(name, f"Async{name}") for name in ("Client", "Stream", "Rounds")])
def test_both_clients_have_the_same_methods_with_the_same_arguments(blocking, waiting):
    def methods(name):
        members = inspect.getmembers(getattr(qdecode, name), inspect.isfunction)
        return {
            key: list(inspect.signature(own).parameters) for key, own in members if key[0] != "_" and key != "close"
        }

    assert methods(blocking) == methods(waiting)


@pytest.mark.parametrize("method", ["decode", "decode_batch"])
@pytest.mark.parametrize("owner", ["Decoder", "Client", "AsyncClient"])
def test_help_shows_every_input(owner, method):
    function = getattr(getattr(qdecode, owner), method)
    assert INPUTS.keys() <= inspect.signature(function).parameters.keys()
    assert "Result" in inspect.signature(function).return_annotation


def test_the_keywords_that_type_checkers_see_are_the_real_ones():
    assert DecoderKeywords.__annotations__.keys() == {key for own in DECODERS.values() for key in own.model_fields}
    assert UploadKeywords.__annotations__.keys() == inspect.signature(qdecode.load_code).parameters.keys() - {
        "file",
        "limits",
    }
    assert {name for name in DECODERS if qdecode.Decoder.from_code("steane", decoder=name).has_gap} == set(WITH_GAP)


def test_mypy_knows_the_arguments_and_the_results(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text("""import qdecode
client = qdecode.Client()
weight: float = client.decode("b1", "011", p=0.1, effort="fast").weight
shape: tuple[int, ...] = client.decode_batch("b1", ["011"], trace=True).weight.shape
async def main(other: qdecode.AsyncClient) -> bool:
    async with other.stream("b1") as stream:
        return (await stream.decode("011", deadline_us=5)).converged
client.decode("b1", "011", p="high")
client.decode("b1", "011", efort="fast")
client.decode("b1", "011").weight.shape
qdecode.Decodr
""")
    run = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "user.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert [line.split(":")[1] for line in run.stdout.splitlines() if ": error:" in line] == ["8", "9", "10", "11"], (
        run.stdout
    )


def test_a_misspelt_input_is_refused():
    decoder = qdecode.Decoder.from_code("steane")
    with pytest.raises(TypeError, match="'prior'"):
        decoder.decode("011", prior=0.1)
    with pytest.raises(TypeError, match="'trace'"):
        decoder.with_noise(trace=True)


def test_the_library_and_a_client_return_the_same_types(server):
    decoder = qdecode.Decoder.from_code("bb72")
    shots = np.eye(2, decoder.num_checks, dtype=np.uint8) + np.eye(2, decoder.num_checks, 7, dtype=np.uint8)
    with qdecode.Client(server.url) as client:
        for local, remote in (
            (decoder.decode(shots[0], trace=True), client.decode("bb72", shots[0], trace=True)),
            (decoder.decode_batch(shots)[1], client.decode_batch("bb72", shots, details=True)[1]),
        ):
            assert type(local) is type(remote) is qdecode.Result and repr(local) == repr(remote)
            assert local.as_dict() == remote.as_dict() and answer(pickle.loads(pickle.dumps(remote))) == answer(local)
            assert (local.packed_correction == remote.packed_correction).all()
        assert repr(client.decode_batch("bb72", shots)) == repr(decoder.decode_batch(shots))
        with client.rounds("surface5-memory") as rounds:
            assert type(rounds.peek()) is qdecode.Commit and len(rounds.peek().digest) == 64
