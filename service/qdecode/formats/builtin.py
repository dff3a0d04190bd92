"""The codes that ship with the package."""

from functools import cache
from pathlib import Path

import stim

from qdecode.errors import UnknownCodeError, quoted
from qdecode.formats.readers.manifest import manifest_circuit, read_manifest
from qdecode.model.code import Code


@cache
def _manifests() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the folder inside the package; a checkout has it at the top.
    folder = package / "codes" if (package / "codes").is_dir() else package.parents[1] / "codes"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def builtin_names() -> list[str]:
    return list(_manifests())


@cache
def builtin_code(name: str) -> Code:
    return read_manifest(manifest_text(name))


def memory_circuit(
    name: str,
    *,
    rounds: int | None = None,
    p: float | None = None,
    basis: str | None = None,
    distance: int | None = None,
) -> stim.Circuit:
    """The circuit of a built-in memory experiment, to sample from, at its own length, rate and basis or at others.

    Args:
        name: `"surface5-memory"`, `"bb72-memory"` or `"bb144-memory"`.
        rounds: The rounds of syndrome measurement. By default the code's distance.
        p: The probability that each gate, reset, measurement and idle data qubit fails. By default 0.001.
        basis: `"Z"` (the default) or `"X"`.
        distance: For `"surface5-memory"`, another distance. The rounds stay 5 unless they are given.

    Raises:
        UnknownCodeError: No built-in code has this name.
        InputError: The code is not a memory, or a value is out of range.

    Examples:
        >>> memory_circuit("surface5-memory", rounds=100).num_detectors
        2400
    """
    changes = {"rounds": rounds, "p": p, "basis": basis, "distance": distance}
    return manifest_circuit(manifest_text(name), {key: value for key, value in changes.items() if value is not None})


def manifest_text(name: str) -> str:
    if name not in _manifests():
        raise UnknownCodeError(f"no built-in code is named {quoted(name)}; use one of {', '.join(_manifests())}")
    return _manifests()[name].read_text(encoding="utf-8")
