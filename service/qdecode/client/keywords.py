"""The keywords of the clients' methods, for type checkers and editors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypedDict

from qdecode.formats.files import File
from qdecode.inputs import ShotInputs


class UploadKeywords(TypedDict, total=False):
    """The parts and the choices of `load_code`."""

    hx: File | None
    hz: File | None
    lx: File | None
    lz: File | None
    h: File | None
    observables: File | None
    priors: File | None
    stabilizers: File | None
    logicals: File | None
    gauges: File | None
    gx: File | None
    gz: File | None
    circuit: File | None
    format: str | None
    kind: str | None
    orientation: str | None
    index_base: int | None
    symplectic: str | None
    header: str | None
    lists: str | None
    keys: str | None
    rounds: str | None
    allow_gauge_detectors: bool | None


class FrameKeywords(ShotInputs, total=False):
    """A shot on a stream may also name another decoder."""

    decoder: str
    options: Mapping[str, object] | None
