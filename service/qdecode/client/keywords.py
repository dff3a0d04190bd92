"""The keywords of the clients' methods, for type checkers and editors."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, TypedDict

from qdecode.inputs import ShotInputs
from qdecode.model.arrays import MatrixLike

if TYPE_CHECKING:
    import stim

Upload: TypeAlias = "os.PathLike[str] | MatrixLike | stim.Circuit | stim.DetectorErrorModel"
"""A path, a file's bytes, a dense or sparse array, or a Stim object."""


class UploadKeywords(TypedDict, total=False):
    """The parts and the choices of `load_code`."""

    hx: Upload | None
    hz: Upload | None
    lx: Upload | None
    lz: Upload | None
    h: Upload | None
    observables: Upload | None
    priors: Upload | None
    stabilizers: Upload | None
    format: str | None
    kind: str | None
    orientation: str | None
    index_base: int | None
    symplectic: str | None
    header: str | None
    lists: str | None
    keys: str | None
    rounds: str | None


class FrameKeywords(ShotInputs, total=False):
    """A shot on a stream may also name another decoder."""

    decoder: str
    options: Mapping[str, object] | None
