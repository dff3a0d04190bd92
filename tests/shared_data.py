"""Public data files, which are kept beside the repository and not in it."""

from pathlib import Path

import pytest

_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_file(name: str) -> Path:
    """The path of `name` under `../shared/data`. Skips the test where the file is absent."""
    path = _DATA / name
    if not path.exists():
        pytest.skip(f"needs the public data file ../shared/data/{name}, which is not in the repository")
    return path
