"""How large a code may be. Sizes are those that a file expands to, checked before it is expanded."""

from dataclasses import dataclass

from qdecode.errors import LimitError


@dataclass(frozen=True)
class Limits:
    """How large a code `load_code` accepts. Past a limit it raises `LimitError`, before it expands the file.

    Attributes:
        file_bytes: One file, both as sent and once decompressed.
        columns: The columns of a matrix, the errors of a model, the qubits of a circuit.
        rows: The rows of a matrix; the detectors, or the observables, of a model.
        entries: The ones of a matrix; the targets of a model's errors.
        repeat_blocks: The `repeat` blocks written in a Stim file.
        circuit_steps: The instructions and targets of a circuit with its loops unrolled.
        circuit_seconds: The time that Stim may take to turn a circuit into a model, or that a MAT-file or a
            spreadsheet may take to unpack.
        elimination_steps: The work of one Gaussian elimination, in steps of roughly a nanosecond.
        work_bytes: The scratch memory of one elimination, one parse or one circuit analysis.

    Examples:
        >>> import qdecode
        >>> qdecode.load_code(b"1 1 1 1", limits=Limits(columns=10_000_000))
        <Code matrix checks=1 columns=4 observables=0>
    """

    file_bytes: int = 256 << 20
    columns: int = 2_000_000
    rows: int = 4_000_000
    entries: int = 20_000_000
    repeat_blocks: int = 10_000
    circuit_steps: int = 50_000_000
    circuit_seconds: int = 60
    elimination_steps: int = 15_000_000_000
    work_bytes: int = 1 << 30

    def require(self, limit: str, found: int, what: str, remedy: str = "") -> None:
        """Refuses a size over the limit of that name. `what` describes it, with `{}` for the size."""
        most: int = getattr(self, limit)
        if found > most:
            size = f"{found:,}" if found < 10**24 else "more than 10^24"
            ending = f"; {remedy}" if remedy else ""
            raise LimitError(f"{what.replace('{}', size)}, over the {limit} limit of {most:,}{ending}")

    def require_matrix(self, name: str, rows: int, columns: int, entries: int = 0) -> None:
        """Refuses a matrix of this size if it passes a limit."""
        self.require("columns", columns, name + " has {} columns")
        self.require("rows", rows, name + " has {} rows")
        self.require("entries", entries, name + " has {} entries")


DEFAULT_LIMITS = Limits()
