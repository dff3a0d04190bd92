"""The members of a family that a sweep runs: a manifest at other rates, distances and numbers of rounds."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from qdecode.errors import InputError, quoted
from qdecode.experiments.specs import find_code, is_file
from qdecode.formats.builtin import builtin_names, manifest_text
from qdecode.formats.readers.manifest import manifest_keys, read_manifest
from qdecode.formats.text.clean import decode_text
from qdecode.model.code import Code

_ROUNDS = re.compile(r"([0-9]{1,6})?\s*\*?\s*(d)?")
_LARGEST_MANIFEST = 1 << 20


class Variant(NamedTuple):
    code: Code
    rates: Sequence[float]
    """Those that are still to be applied, as a decoder's `p`."""
    metadata: dict[str, Any]


def expanded(texts: Sequence[str]) -> list[str]:
    """With each pattern that the shell has left replaced by its files, in the order of their numbers."""
    found = []
    for text in texts:
        is_pattern = text not in builtin_names() and not is_file(text) and re.search(r"[*?\[]", text)
        files = sorted(filter(is_file, glob.glob(text, recursive=True)), key=_naturally) if is_pattern else [text]  # noqa: PTH207
        if not files:
            raise InputError(f"no file matches {quoted(text, 200)}")
        found += files
    return found


def _naturally(text: str) -> list[Any]:
    return [float(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+(?:\.[0-9]+)?)", text))]


def round_count(text: str, distance: Any) -> int:
    """From `12`, or from `d` or `3d`."""
    found = _ROUNDS.fullmatch(text.strip())
    if not found or not any(found.groups()) or found[1] == "0" * len(found[1] or "0"):
        raise InputError(f"rounds holds {quoted(text)}, but must be numbers from 1 up, or multiples of d such as 3d")
    if found[2] and type(distance) is not int:
        raise InputError(f"rounds is {quoted(text)}, but there is no distance d; give a number")
    return int(found[1] or 1) * (int(distance) if found[2] else 1)


def variants(text: str, rates: Sequence[float], distances: Sequence[int], rounds: Sequence[str]) -> Iterator[Variant]:
    manifest, name = _manifest(text), quoted(text, 200)
    keys = {} if manifest is None else manifest_keys(manifest)
    for key, values in (("distance", distances), ("rounds", rounds)):
        if values and key not in keys:
            raise InputError(f"{name} has no {key} to change; use a manifest that has, such as surface5-memory")
    is_memory = "rounds" in keys
    if manifest is None or not (distances or rounds or (rates and is_memory)):
        code = find_code(text)
        if rates and code.kind == "dem":
            raise InputError(f"{name} carries its own noise, so p does not apply; leave it out, or use a manifest")
        yield Variant(code, rates, {})
        return
    if not is_memory:
        for distance in distances:
            yield Variant(read_manifest(manifest, changes={"distance": distance}), rates, {"d": distance})
        return
    usual = "d" if keys["rounds"] == keys.get("distance") else str(keys["rounds"])
    sizes: Sequence[Any] = distances or [keys.get("distance")]
    for distance, count, p in product(sizes, rounds or [usual], rates or [keys["p"]]):
        changes: dict[str, object] = {"p": p, "rounds": round_count(count, distance)}
        code = read_manifest(manifest, changes=changes | ({"distance": distance} if distance is not None else {}))
        yield Variant(code, (), changes | ({"d": distance} if distance is not None else {}))


def _manifest(text: str) -> str | None:
    if text in builtin_names():
        return manifest_text(text)
    with suppress(InputError, OSError):
        if Path(text).is_file() and Path(text).stat().st_size <= _LARGEST_MANIFEST:
            content = decode_text(Path(text).read_bytes())
            manifest_keys(content)
            return content
    return None
