"""The lengths of time that learning goes by, in seconds or, without times, in rows."""

from typing import NamedTuple

_DAY = 86400.0
# Rows without times have a calendar all the same, in which the budget is so many days.
_BUDGET_DAYS = 150
_TICKS_A_DAY = 144
# Shorter ticks would have the memory turn over, and be refitted, every few thousand rows.
_LEAST_LONGEST_ROWS = 32.0
# Ticks are merged in pairs once there are so many.
MERGE_AT = 512


class Calendar(NamedTuple):
    timed: bool
    budget: float

    @property
    def day(self) -> float:
        return _DAY if self.timed else self.budget / _BUDGET_DAYS

    @property
    def short_day(self) -> float:
        """A day, or less where the budget is too short to wait for one."""
        return min(self.day, self.budget / 30)

    @property
    def longest_tick(self) -> float:
        tick = self.day / _TICKS_A_DAY
        return tick if self.timed else max(tick, _LEAST_LONGEST_ROWS)

    @property
    def longest_period(self) -> float:
        return self.longest_tick * _TICKS_A_DAY
