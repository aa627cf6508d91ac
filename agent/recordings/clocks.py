"""From the times that a recording shows to Unix times, and to ticks that never jump."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta, tzinfo

from tocsin.agent.events import format_time
from tocsin.agent.recordings.dates import DAY
from tocsin.agent.recordings.daylight_saving import (
    HOUR,
    as_datetime,
    is_change_night,
    offset_at,
    shift_at,
    zone_changing_at,
)
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.options import how_to_set
from tocsin.agent.recordings.timing import Timing
from tocsin.agent.rows import Block
from tocsin.kernels.text.lines import next_jump

# Zones change their offset only on a quarter of an hour.
_QUARTER = 900
# A fall of fewer steps than this is rows out of order, not a clock that was set.
_DISORDER_STEPS = 5
# A clock that was never set starts in 1970 or 2000.
UNSET_LEAP = 3650.0 * DAY


class Localiser:
    """Turns one series of wall-clock times in a zone into Unix times."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._quarter: float | None = None
        self._offsets = (0.0, 0.0)
        self._last: float | None = None
        self._step = 0.0

    def __call__(self, wall: float) -> float:
        if (quarter := wall // _QUARTER) != self._quarter:
            self._quarter, self._offsets = quarter, self._offsets_at(wall)
        early, late = wall - self._offsets[0], wall - self._offsets[1]
        last = early if self._last is None else self._last
        # An hour that comes twice is taken in the way that continues the rows before it.
        due = last + self._step
        moment = late if late > early and abs(late - due) < abs(early - due) else early
        self._step, self._last = moment - last, moment
        return moment

    def _offsets_at(self, wall: float) -> tuple[float, float]:
        local = as_datetime(wall)
        first, second = (self._zone.utcoffset(local.replace(fold=fold)) for fold in (0, 1))
        return (first or timedelta()).total_seconds(), (second or timedelta()).total_seconds()


class Ticker:
    """Follows the times, but for falls and for the hour that daylight saving skips."""

    def __init__(self, timing: Timing, notes: Notes) -> None:
        self._timing = timing
        self._notes = notes
        self._wall = timing.dated and not timing.universal
        self._recent = array("d")
        self._offset = 0.0
        # The latest ordinary step forwards.
        self._step = 0.0
        self._highest = -float("inf")
        self._fell = False

    def ticks(self, times: array[float]) -> array[float]:
        known = len(self._recent)
        series = self._recent + times
        most = HOUR / 2 if self._wall else UNSET_LEAP
        ticks = array("d")
        start = known
        while start < len(series):
            stop = next_jump(series, start + 1, most)
            if start and next_jump(series, start, most) == start:
                self._cross(series[start - 1], series[start])
            elif start:  # only the start of a block
                self._step = series[start] - series[start - 1] or self._step
            run = series[start:stop]
            if rise := bisect_left(run, run[-1]):
                self._step = run[-1] - run[rise - 1]
            if self._offset or run[0] < self._highest:
                run = array("d", [max(time + self._offset, self._highest) for time in run])
            ticks += run
            start, self._highest = stop, run[-1]
        self._recent = series[-2:]
        return ticks

    def _cross(self, before: float, after: float) -> None:
        """Sets the offset for the time `after`."""
        step = after - before
        if self._timing.wraps and step < -DAY / 2:
            self._offset += DAY
        elif shift := self._daylight_shift(before, step):
            self._offset -= shift
        elif step > UNSET_LEAP and self._timing.dated and 0 < self._step <= DAY:
            self._offset = self._highest + self._step - after
            self._notes.say(
                f"the clock leaps from {_show(before)} to {_show(after)}, as when it is first set; "
                "durations leave out the leap"
            )
        elif step < 0:
            if -step > _DISORDER_STEPS * self._step:
                self._offset = self._highest + self._step - after
            if not self._fell:
                place = _show(before) if self._timing.dated else f"{before:g} s"
                self._notes.say(
                    f"time runs backwards after {place}; rows keep the file's order; to sort them "
                    f"give {how_to_set('row_order', 'time')}, or name a column that tells "
                    "devices apart with --series-column"
                )
            self._fell = True
        elif step:
            self._step = step

    def _daylight_shift(self, before: float, step: float) -> float:
        """What durations are to leave out of this step."""
        if not self._wall or not 0 < self._step <= HOUR:
            return 0.0
        shift = HOUR if step > self._step else -HOUR
        if abs(step - self._step - shift) > min(self._step + 1, _QUARTER):
            return 0.0
        zone = self._timing.zone
        if zone and zone.utcoffset(None) is not None:
            return 0.0  # a clock that keeps one offset all year
        wall = before + (offset_at(before, zone) if zone else 0.0)
        if not is_change_night(wall + self._step, shift):
            return 0.0
        # The middle of the hour that is skipped or repeated.
        middle = wall + self._step + shift / 2
        example = zone_changing_at(middle, shift)
        advice = "give the logger's zone with --timezone"
        if example:
            advice = f"give the logger's zone, such as {how_to_set('timezone', example)}"
        moves = f"the clock moves by an hour after {_show(wall)}, as for daylight saving"
        if zone is None:
            self._notes.say(f"{moves}; durations allow for it; for true times {advice}")
        elif not any(shift_at(middle + hours * HOUR, zone) for hours in range(-2, 3)):
            self._notes.say(f"{moves}, but not in {zone}; unless rows are missing, {advice}")
        return 0.0 if zone else shift


def localised(blocks: Iterable[Block], zone: tzinfo) -> Iterator[Block]:
    fixed = zone.utcoffset(None)
    localise = Localiser(zone) if fixed is None else (-fixed.total_seconds()).__add__
    for block in blocks:
        yield replace(block, times=array("d", map(localise, block.times or ())))


def evenly_timed(blocks: Iterable[Block], every: float) -> Iterator[Block]:
    """Gives ticks to rows that have no time but a known spacing."""
    first = 0
    for block in blocks:
        rows = range(first, first + len(block))
        first = rows.stop
        yield replace(block, ticks=array("d", [row * every for row in rows]))


def _show(time: float) -> str:
    return (format_time(time) or "").replace("T", " ").removesuffix("Z")
