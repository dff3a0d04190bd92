"""What the user may settle where a file can be read in two ways."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from qdecode.errors import InputError, quoted

ALLOWED: dict[str, tuple[str | int, ...]] = {
    "format": (
        "alist",
        "mtx",
        "dense",
        "npy",
        "npz",
        "zip",
        "mat",
        "xlsx",
        "json",
        "paulis",
        "manifest",
        "dem",
        "circuit",
    ),
    "kind": ("css", "stabilizer", "matrix", "dem"),
    "orientation": ("columns", "rows"),
    "index_base": (0, 1),
    "symplectic": ("xz", "zx", "interleaved"),
    "header": ("yes", "no"),
    "lists": ("bits", "indices"),
    "allow_gauge_detectors": (True, False),
}


@dataclass(frozen=True)
class Choices:
    """Each is None to let the content decide, or one of its `ALLOWED` values. They apply to every part."""

    format: str | None = None
    kind: str | None = None
    """The kind of code to make of the file."""
    orientation: str | None = None
    """Whether an alist gives its columns or its rows first."""
    index_base: int | None = None
    """The number of the first row, column or qubit."""
    symplectic: str | None = None
    """The columns of a binary stabilizer matrix: [X | Z], [Z | X], or X and Z of each qubit in turn."""
    header: str | None = None
    """Whether the first row of numbers in dense text names the columns."""
    lists: str | None = None
    """Whether a JSON row lists its bits or the indices of its ones."""
    keys: str | None = None
    """The members of a bundle that hold the parts, as `hx:first,hz:second`."""
    rounds: str | None = None
    """The detectors of each round of a model, as `12,24x8,12`."""
    allow_gauge_detectors: bool | None = None
    """Whether a circuit may have detectors that are random without noise. Each gets a column of prior 0.5."""

    @classmethod
    def from_text(cls, given: Mapping[str, str]) -> Self:
        """From a query or from flags, where every value is text."""
        values: dict[str, Any] = {}
        for name, text in given.items():
            spellings = {str(value).lower(): value for value in ALLOWED.get(name, ()) if not isinstance(value, str)}
            values[name] = spellings.get(text.lower(), text)
        return cls(**values)

    def __post_init__(self) -> None:
        for name, allowed in ALLOWED.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise InputError(f"{name} is {quoted(value)}, but must be one of {', '.join(map(str, allowed))}")


CHOICES = [field.name for field in fields(Choices)]
