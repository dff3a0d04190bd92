import os
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest

from qdecode.errors import StoreError
from qdecode.formats.choices import Choices
from qdecode.formats.load import load_code
from qdecode.registry.archive import Archive, read_archive, write_archive
from qdecode.registry.contents import unpack_upload
from qdecode.registry.store import Store
from tests.uploads import FIVE_QUBITS, HAMMING, chain, save, stored

VERSION_1 = Path(__file__).with_name("version_1")


def opened(path):
    with path.open("rb") as stream:
        return read_archive(stream)


def rewrite(path, header=None, arrays=None):
    old = opened(path)
    with path.open("wb") as stream:
        write_archive(stream, Archive({**old.header, **(header or {})}, {**old.arrays, **(arrays or {})}))


def test_an_entry_of_version_1_opens_for_ever(tmp_path):
    """Never write this fixture again: it stands for the entries on users' disks."""
    (entry,) = Store(shutil.copytree(VERSION_1, tmp_path / "data")).entries(pytest.fail)
    assert (entry.name, entry.code.kind, entry.code.priors.tolist()) == ("Chain-3", "dem", [0.1] * 3)
    assert entry.code.matrices["h"].toarray().tolist() == [[1, 1, 0], [0, 1, 1]]
    assert entry.code.matrices["observables"].toarray().tolist() == [[1, 0, 0]]
    assert entry.code.digest == "53416aa27e90446f2ad7651b7a81ce77a37b9343b176c12173583aae11ffcfef"
    assert unpack_upload(opened(next(VERSION_1.iterdir()))) == ({"file": chain()}, Choices(format="dem"))


def test_every_kind_comes_back_under_any_name(tmp_path):
    css = b'version = 1\nfamily = "rotated_surface"\ndistance = 3'
    files = {"code": HAMMING, "Code": FIVE_QUBITS, "../up": chain(), "/": css, "é" * 200: b"0 0\n0 0"}
    store = Store(tmp_path / "new" / "data")
    digests = {name: save(store, name, data) for name, data in files.items()}
    assert stored(Store(tmp_path / "new" / "data")) == (digests, [])
    paths = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent.name for path in paths} == {"data"}
    assert len({path.name.lower() for path in paths}) == len(files)
    store.delete("code")
    assert stored(store)[0].keys() == files.keys() - {"code"}


def test_any_damage_is_reported_and_the_rest_is_served(tmp_path):
    store = Store(tmp_path)
    save(store, "hurt", chain())
    (path,) = tmp_path.iterdir()
    whole, good = path.read_bytes(), {"good": save(store, "good", HAMMING)}
    flipped = [whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in range(len(whole))]
    for data in [*flipped, *(whole[:at] for at in range(0, len(whole), 7)), whole + b"\0"]:
        path.write_bytes(data)
        found, (warning,) = stored(Store(tmp_path))
        assert found == good and path.name in warning and path.read_bytes() == data


def test_a_newer_entry_is_skipped_and_outlives_an_upload_of_its_name(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("qdecode.registry.archive.VERSION", 2)
        save(Store(tmp_path), "code", HAMMING)
    newer = next(tmp_path.iterdir()).read_bytes()
    store = Store(tmp_path)
    found, (warning,) = stored(store)
    assert not found and "format version 2" in warning
    digest = save(store, "code", chain())
    assert stored(Store(tmp_path)) == ({"code": digest}, [])
    assert [path.read_bytes() for path in tmp_path.glob("*.qdskipped")] == [newer]


def test_further_arrays_are_carried_and_passed_over(tmp_path):
    save(Store(tmp_path), "code", chain())
    (path,) = tmp_path.iterdir()
    rewrite(path, {"later": True}, {"later": np.array([[1, 2**40]])})
    assert opened(path).arrays["later"].tolist() == [[1, 2**40]]
    assert stored(Store(tmp_path)) == ({"code": load_code(chain()).digest}, [])


@pytest.mark.parametrize(
    ("header", "arrays", "words"),
    [
        ({}, {"h/indices": np.array([0, 1, 1, 99])}, "make no code"),
        ({}, {"priors": np.ones(2)}, "make no code"),
        ({"kind": "css"}, {}, "make no code"),
        ({}, {"priors": np.array(["a"])}, "plain numbers"),
        ({"name": "other"}, {}, "rename it to other-"),
    ],
)
def test_a_right_checksum_does_not_excuse_wrong_content(tmp_path, header, arrays, words):
    save(Store(tmp_path), "code", chain())
    rewrite(next(tmp_path.iterdir()), header, arrays)
    found, (warning,) = stored(Store(tmp_path))
    assert not found and words in warning


def test_the_file_is_synced_before_it_is_renamed_and_the_folder_after(tmp_path, monkeypatch):
    store, synced = Store(tmp_path), []

    def note(descriptor):
        synced.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), [path.suffix for path in tmp_path.iterdir()]))

    monkeypatch.setattr(os, "fsync", note)
    save(store, "code", HAMMING)
    assert synced == [(False, [".qdpartial"]), (True, [".qdcode"])]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="choose another --data-dir"):
        Store(tmp_path / "file" / "data")
