"""The ways in which a row can give its time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from tocsin.agent.recordings.dates import DAY, Stamp, days_since_1970, parse_stamp
from tocsin.agent.recordings.numbers import NumberStyle
from tocsin.agent.recordings.options import how_to_set
from tocsin.kernels.errors import InputError

_SERIAL_OF_1970 = 25569


@dataclass(frozen=True, kw_only=True)
class Timing:
    columns: tuple[int, ...]
    description: str
    # False for a stopwatch or bare times of day, which measure spans but name no moment.
    dated: bool = True
    # True where `read` gives Unix time; otherwise a wall clock's, in `zone` if that is known.
    universal: bool = False
    zone: tzinfo | None = None
    # True for bare times of day, which start again at midnight.
    wraps: bool = False
    # For the LineScanner: a role for each column, or none where it cannot read them.
    roles: str = ""
    order: str = "ymd"
    per_second: float = 1.0

    def read(self, cells: Sequence[str]) -> float | None:
        """Seconds, or None where the row has no time that can be read."""
        if max(self.columns) >= len(cells):
            return None
        seconds = self._read([cells[column] for column in self.columns])
        return seconds if seconds is not None and math.isfinite(seconds) else None

    def offset(self, cells: Sequence[str]) -> int | None:
        """The seconds east of UTC that a row names, given that it can be read."""
        return None

    def _read(self, cells: list[str]) -> float | None:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Stamps(Timing):
    """A date and time in writing, in one column or several."""

    # Whether the last column adds milliseconds.
    millis: bool = False

    def offset(self, cells: Sequence[str]) -> int | None:
        stamp = self._stamp([cells[at] for at in self.columns[: -1 if self.millis else None]])
        return stamp.offset if stamp else None

    def _stamp(self, cells: list[str]) -> Stamp | None:
        if len(cells) > 1 and self.dated:
            # A spreadsheet pads a date with midnight.
            date = cells[0].removesuffix(" 00:00:00").removesuffix(" 00:00")
            cells[0] = f"{date[:4]}-{date[4:6]}-{date[6:]}" if date.isdecimal() else date
        return parse_stamp(" ".join(cells))

    def _read(self, cells: list[str]) -> float | None:
        millis = max(_whole(cells.pop()), 0) if self.millis else 0
        stamp = self._stamp(cells)
        if stamp is None or (self.order in stamp.days) != self.dated:
            return None
        if stamp.seconds is None and len(cells) > 1:
            return None
        if (stamp.offset is not None) != self.universal and self.zone is not None:
            raise InputError(
                "some times name their zone and some do not; "
                f"write them all one way, or use {how_to_set('time_column', 'none')}"
            )
        whole = DAY * stamp.days.get(self.order, 0) + (stamp.seconds or 0) - (stamp.offset or 0)
        return whole + (stamp.fraction or millis / 1000)


@dataclass(frozen=True, kw_only=True)
class Count(Timing):
    """Unix time or a stopwatch, in some unit."""

    style: NumberStyle

    def _read(self, cells: list[str]) -> float | None:
        cell = unbracketed(cells[0])
        number = self.style.read(cell) if cell[-1:].isdigit() else None
        return None if number is None else number / self.per_second


@dataclass(frozen=True, kw_only=True)
class Serial(Count):
    """A spreadsheet's count of days. A second column adds the time of day, as such or in days."""

    def _read(self, cells: list[str]) -> float | None:
        days, seconds = super()._read(cells), self._of_day(cells[1]) if cells[1:] else 0.0
        if days is None or seconds is None:
            return None
        return round((days - _SERIAL_OF_1970) * DAY + seconds, 3)

    def _of_day(self, cell: str) -> float | None:
        if (stamp := parse_stamp(cell)) and stamp.seconds is not None:
            return stamp.seconds + stamp.fraction
        share = NumberStyle("," if "," in cell else ".").read(cell)
        # A spreadsheet may show so few digits that only whole seconds are sure.
        return round(share * DAY) if share is not None and 0 <= share <= 1 else None


@dataclass(frozen=True, kw_only=True)
class Parts(Timing):
    """A column each for the year, the month and so on. A date or a clock may stand for three."""

    parts: tuple[str, ...]

    def _read(self, cells: list[str]) -> float | None:
        given = dict(zip(self.parts, cells, strict=True))
        days = self._days(given)
        if form := next((form for form in ("hhmm", "hhmmss") if form in given), None):
            digits = given[form] and given[form].zfill(len(form))
            given |= {"hour": digits[:2], "minute": digits[2:4], "second": digits[4:] or "0"}
        if "clock" in given:
            stamp = parse_stamp(given["clock"])
            seconds = stamp.seconds + stamp.fraction if stamp and stamp.seconds is not None else -1
        else:
            hour, minute = _whole(given.get("hour", "0")), _whole(given.get("minute", "0"))
            second = NumberStyle().read(given.get("second", "0"))
            sound = hour >= 0 and 0 <= minute < 60 and second is not None and 0 <= second <= 60
            seconds = 3600 * hour + 60 * minute + (second or 0) if sound else -1
        return DAY * days + seconds if days is not None and 0 <= seconds <= DAY else None

    def _days(self, given: dict[str, str]) -> int | None:
        if "date" in given:
            stamp = parse_stamp(given["date"])
            return stamp.days.get(self.order) if stamp else None
        year = _whole(given["year"])
        if year < 0:
            return None
        if "month" in given and "day" in given:
            return days_since_1970(year, _whole(given["month"]), _whole(given["day"]))
        first, day = days_since_1970(year, 1, 1), _whole(given["yearday"])
        return first + day - 1 if first is not None and 1 <= day <= 366 else None


def unbracketed(cell: str) -> str:
    """Brackets make a reading negative, but only set off a time."""
    return cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell


def _whole(cell: str) -> int:
    """-1 for anything else."""
    digits = cell.removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) <= 4 else -1
