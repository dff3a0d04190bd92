"""The codes that ship with the package."""

from functools import cache
from pathlib import Path

from qdecode.errors import UnknownCodeError, quoted
from qdecode.formats.manifest import read_manifest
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
    if name not in _manifests():
        raise UnknownCodeError(f"no built-in code is named {quoted(name)}; use one of {', '.join(_manifests())}")
    return read_manifest(_manifests()[name].read_text(encoding="utf-8"))
