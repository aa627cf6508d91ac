"""When to save a monitor: often enough to lose little, and seldom enough for an SD card."""

import math
import time
from collections.abc import Sequence

from tocsin.agent.events import Event
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.storage.folder import RETRY_SECONDS

ROUTINE_SECONDS = 3600.0
# A large state is saved less often, to keep routine saves within so many bytes a day.
_DAILY_BYTES, _SELDOMEST = 3e6, 86400.0
_LEARNING_STEPS = 10
# No budget bounds these: a loose wire can give one every few rows.
_CHATTER = frozenset({"sensor_fault", "sensor_ok", "limit_exceeded", "limit_ok"})
_CHATTER_BURST = 30
_CHATTER_PER_SECOND = 1 / 600
# Saving a larger state than this uses up one more turn for every so many bytes.
_SMALL_BYTES, _BYTES_A_TURN = 100_000, 10_000


def routine_seconds(size: int) -> float:
    return min(max(ROUTINE_SECONDS, 86400 * size / _DAILY_BYTES), _SELDOMEST)


class SaveSchedule:
    def __init__(self, rows: int = 0, progress: float = 0.0) -> None:
        self._chatter = RateLimit(_CHATTER_BURST, _CHATTER_PER_SECOND)
        self.note_save(rows, progress, succeeded=True)

    def note_save(self, rows: int, progress: float, succeeded: bool, size: int = 0) -> None:
        self._rows = rows
        self._step = math.floor(progress * _LEARNING_STEPS)
        self._owed = not succeeded
        self._due = time.monotonic() + (routine_seconds(size) if succeeded else RETRY_SECONDS)
        self._cost = max((size - _SMALL_BYTES) / _BYTES_A_TURN, 1)
        self._failed = not succeeded

    def urgent(self, events: Sequence[Event]) -> bool:
        """Whether to save before these events go out. If not, `due` catches up with them."""
        if any(event["event"] not in _CHATTER for event in events) or self._chatter.admits(
            self._cost
        ):
            return True
        self._owed = True
        return False

    def due(self, rows: int, progress: float) -> bool:
        if time.monotonic() >= self._due:
            return self._owed or rows != self._rows
        if self._failed:
            return False
        stepped = math.floor(progress * _LEARNING_STEPS) > self._step
        return stepped or (self._owed and self._chatter.admits(self._cost))

    def behind(self, rows: int) -> bool:
        return self._owed or rows != self._rows
