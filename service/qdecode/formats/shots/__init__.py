"""Stim's shot formats."""

from qdecode.formats.shots.read import SHOT_FORMATS, read_shots

__all__ = ["SHOT_FORMATS", "read_shots"]
