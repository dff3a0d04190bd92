import errno
import os
from contextlib import closing

import pytest

from qdecode.errors import StoreError
from qdecode.model.limits import Limits
from qdecode.registry.contents import Upload
from qdecode.registry.reader import Reader
from qdecode.registry.registry import Registry
from qdecode.registry.store import Store
from qdecode.registry.warm import Recipe, WarmDecoders
from tests.uploads import HAMMING, chain, stored


@pytest.fixture
def registry(tmp_path):
    with closing(Registry(Reader(Limits(), 60), WarmDecoders(1 << 30), Store(tmp_path))) as registry:
        yield registry


def test_a_replacement_takes_over_the_decoders_in_use(registry):
    old = registry.register("code", Upload({"hx": HAMMING, "hz": HAMMING})).entry
    for recipe in (Recipe(old, decoder="lp"), Recipe(old, "Z")):
        registry.decoders.build(recipe).result()
    new = registry.register("code", Upload({"file": chain()})).entry
    assert {recipe.decoder for recipe in registry.decoders.recipes(new)} == {"auto", "lp"}
    registry.delete("code")
    assert registry.decoders.recipes(old) == registry.decoders.recipes(new) == []


def test_disk_and_memory_agree_when_the_last_sync_fails(registry, tmp_path, monkeypatch):
    def fail(folder):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr("qdecode.registry.store._sync_folder", fail)
    with pytest.raises(StoreError, match="may not survive"):
        registry.register("code", Upload({"file": chain()}))
    assert stored(Store(tmp_path)) == ({"code": registry.entry("code").code.digest}, [])
