"""Binary frames under a deadline, whose records have no `expired` byte to say that it ran out."""

import numpy as np

from qdecode.errors import TimedOutError
from qdecode.server.decoding.replies import RecordFormat

WARNING = "deadline_us may cut binary shots short, but their records will not say so; add expired to output"
_TELLING = {"expired", "converged", "unsatisfied"}
_ADDED = "expired", "converged"


class ExpiryWatch:
    """The released layout of a record is kept. Only a record that would pass no solution off as one is held back."""

    def __init__(self, asked: RecordFormat) -> None:
        self._width = asked.width
        self.output = ",".join([*asked.names, *_ADDED])
        """The records to make in place of those that were asked for."""

    @staticmethod
    def is_needed(asked: RecordFormat) -> bool:
        return _TELLING.isdisjoint(asked.names)

    def checked(self, records: bytes) -> bytes:
        """The records as they were asked for."""
        if len(records) == self._width + len(_ADDED) and records[-1]:
            return records[: self._width]
        rows = np.frombuffer(records, np.uint8).reshape(-1, self._width + len(_ADDED))
        unsolved = np.flatnonzero(rows[:, -2] > rows[:, -1])
        if unsolved.size:
            raise TimedOutError(
                f"deadline_us ran out before shot {unsolved[0]} of the frame had any solution, and its record would "
                "not show that; add expired to output to get the best answer so far"
            )
        return rows[:, : self._width].tobytes()
