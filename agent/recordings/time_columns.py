"""Finding the columns that give a row's time."""

import re
from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise
from math import isfinite

from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.date_order import find_date_order
from tocsin.agent.recordings.dates import DAY, ZONES, parse_stamp
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.kinds import Kind, kind_of, usual_kind
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.numbers import NumberStyle
from tocsin.agent.recordings.options import ReadOptions, find_named_columns, how_to_set
from tocsin.agent.recordings.time_parts import find_packed_clock, find_parts
from tocsin.agent.recordings.timing import Count, Parts, Serial, Stamps, Timing, unbracketed
from tocsin.agent.recordings.vocabulary import is_called
from tocsin.agent.recordings.zones import find_zone, note_strange_zone
from tocsin.kernels.errors import InputError

# From 1990 to 2065, and from 1954 to 2119.
_UNIX_SECONDS = (6.3e8, 3e9)
_SERIAL_DAYS = (20_000, 80_000)
_KINDS_TRIED = 60


class TimeFinder:
    """`timing` is the best way found, and `columns` are all that hold times, used or not."""

    def __init__(self, grid: Grid, options: ReadOptions, notes: Notes) -> None:
        self._grid, self._options, self._notes = grid, options, notes
        self._names = grid.layout.names
        self._forced = options.time_column is not None
        self._cells = {
            index: [cell for cell in grid.layout.column(index) if cell]
            for index in self._candidates()
        }
        kinds = {index: self._kind(index) for index in self._cells}
        self._dates = [index for index in kinds if kinds[index] is Kind.DATE]
        self._clocks = [index for index in kinds if kinds[index] is Kind.CLOCK]
        numeric = [index for index in kinds if kinds[index] is Kind.NUMBER]
        self._counts = [count for index in numeric if (count := self._count(index))]
        self._numbers = {index: self._cells[index] for index in numeric}
        self._parts = find_parts(grid, self._numbers, notes)
        self.timing = self._choose()
        self.columns = {*self._dates, *self._clocks, *(count.columns[0] for count in self._counts)}
        if self.timing:
            self.columns |= {*self.timing.columns, *self._parts.values()}
            self._note_unused_clock(self.timing)
            self._note_uneven_count(self.timing)
        elif self._forced and self._cells:
            first = next(iter(self._cells.values()))[:1]
            raise InputError(
                f"the column {quote(options.time_column or '')} holds {quote(''.join(first))}, "
                "which is no time; write times as 2026-03-09 10:24:33, or in seconds"
            )

    def _note_unused_clock(self, timing: Timing) -> None:
        times = [timing.read(row.cells) for row in self._grid.layout.sample]
        if any(time and time % DAY for time in times) or len(set(times)) == len(times):
            return
        for index in sorted(self.columns - {*timing.columns}):
            if self._varies(index):
                self._notes.say(
                    f"{quote(self._names[index])} is not read as a time of day, so rows have "
                    "only their date; write times as 10:24:33"
                )

    def _note_uneven_count(self, timing: Timing) -> None:
        """A count that leaps by the same amount at each hundred is a clock without its colon."""
        if timing.dated or not isinstance(timing, Count):
            return
        cells = self._cells[timing.columns[0]]
        numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= 6]
        steps = [(b // 100 > a // 100, b - a) for a, b in pairwise(numbers) if b > a]
        within, across = ({step for leap, step in steps if leap is kind} for kind in (False, True))
        if len(within) == 1 and across and min(across) == min(within) + 40:
            self._notes.say(
                f"{quote(self._names[timing.columns[0]])} is read as time elapsed, but advances "
                "unevenly, as times of day such as 0930 would; write those as 09:30, or give "
                f"{how_to_set('time_column', 'none')}"
            )

    def _candidates(self) -> list[int]:
        given = find_named_columns(self._options.time_column, self._names, "time")
        if given is not None:
            return given
        # In a long table, the readings of some series may be times, such as the next sunrise.
        long = any(is_called(vocabulary.SERIES, name) for name in self._names)
        names = enumerate(self._names)
        return [at for at, name in names if not (long and is_called(vocabulary.READING, name))]

    def _hinted(self, index: int) -> bool:
        return self._forced or is_called(vocabulary.HINTS_AT_TIME, self._names[index])

    def _kind(self, index: int) -> Kind:
        cells = self._cells[index][-_KINDS_TRIED:]
        kind = usual_kind(map(kind_of, cells))
        if kind is Kind.NUMBER and self._hinted(index) and all(map(parse_stamp, cells)):
            return Kind.DATE  # such as 20260309 or 202603091024
        dotted = (re.fullmatch(r"[012]?\d([.-])[0-5]\d\1[0-5]\d", cell) for cell in cells)
        if cells and is_called(vocabulary.CLOCK, self._names[index]) and index and all(dotted):
            return Kind.CLOCK
        return kind

    def _varies(self, index: int) -> bool:
        return len(set(self._cells[index])) > 1

    def _has_clock(self, index: int) -> bool:
        stamps = map(parse_stamp, self._cells[index])
        return any(stamp and stamp.seconds for stamp in stamps)

    def _rank(self, index: int) -> tuple[bool, bool, bool]:
        """The best date first. InfluxDB puts the bounds of its query ahead of `_time`."""
        stamp = parse_stamp(self._cells[index][0])
        zoned = stamp is not None and stamp.offset is not None
        zoned |= is_called("(?:.* )?(?:utc|gmt)(?: .*)?", self._names[index])
        return self._names[index] != "_time", not self._varies(index), not zoned

    def _choose(self) -> Timing | None:
        dates = sorted(self._dates, key=self._rank)
        full = [index for index in dates if self._has_clock(index)]
        bare = [index for index in dates if index not in full]
        absolute = [count for count in self._counts if count.dated]
        if absolute and absolute[0].universal and self._varies(absolute[0].columns[0]):
            return absolute[0]  # it needs neither a zone nor an order
        if full and (self._varies(full[0]) or not (self._counts or self._clocks)):
            return self._stamps(full[0])
        if bare and self._clocks:
            date = max(bare, key=lambda at: (at + 1 in self._clocks, -at))
            return self._stamps(date, min(self._clocks, key=lambda at: abs(at - date - 0.5)))
        if absolute:
            return absolute[0]
        if parts := self._from_parts(bare):
            return parts
        if bare and self._varies(bare[0]):
            return self._stamps(bare[0])
        clocks = [index for index in self._clocks if self._varies(index)]
        if clocks:
            return self._stamps(clocks[0])
        if self._counts:
            return self._counts[0]
        return next((self._stamps(index) for index in dates if self._hinted(index)), None)

    def _stamps(self, *columns: int) -> Timing:
        dated = columns[0] in self._dates
        roles = "dC" if len(columns) > 1 else "D" if dated else "C"
        subdaily = self._varies(columns[-1]) and (len(columns) > 1 or self._has_clock(columns[0]))
        while self._continues_time(columns[-1] + 1):
            columns, roles = (*columns, columns[-1] + 1), ""
        filled = (self._cells.get(index) or self._grid.layout.column(index) for index in columns)
        stamp = parse_stamp(" ".join(cells[0] for cells in filled))
        if stamp and stamp.strange_zone and not self._options.timezone:
            note_strange_zone(stamp.strange_zone, self._notes)
        after = columns[-1] + 1
        millis = after < len(self._names) and is_called(vocabulary.MILLISECONDS, self._names[after])
        if millis:
            columns, roles = (*columns, after), ""
        universal = bool(stamp and stamp.offset is not None)
        # Times that name their zone leave no doubt for the header to raise.
        zone = self._zone(columns, Notes() if universal else self._notes) if dated else None
        return Stamps(
            millis=millis,
            columns=columns,
            description=self._describe(columns, "" if dated else "times of day"),
            dated=dated,
            wraps=not dated,
            universal=universal,
            zone=zone,
            roles=roles,
            order=self._order(columns[0], subdaily) if dated else "ymd",
        )

    def _continues_time(self, index: int) -> bool:
        """True for a column of AM and PM, or of zones."""
        if index >= len(self._names):
            return False
        found = {cell.lower() for cell in self._grid.layout.column(index) if cell}
        strange = found - {"am", "pm", *ZONES}
        return bool(found) and all(re.fullmatch(r"[+-]\d\d:\d\d", cell) for cell in strange)

    def _order(self, index: int, subdaily: bool) -> str:
        return find_date_order(self._grid, index, self._options.date_order, subdaily, self._notes)

    def _zone(self, columns: tuple[int, ...], notes: Notes) -> tzinfo | None:
        return self._options.timezone or find_zone(self._grid.layout, columns, notes)

    def _describe(self, columns: tuple[int, ...], form: str) -> str:
        names = " + ".join(self._names[index] or f"column{index + 1}" for index in columns)
        return f"{names}, as {form}" if form else names

    def _count(self, index: int) -> Timing | None:
        name, cells = self._names[index], self._cells[index]
        unnamed = is_called(vocabulary.ANONYMOUS, name) and (index == 0 or not self._dates)
        if not (unnamed or self._hinted(index) or self._is_stopwatch(index)):
            return None
        style = NumberStyle(self._options.decimal or ("," if "," in "".join(cells) else "."))
        values = [
            value
            for value in (style.read(unbracketed(cell)) for cell in cells)
            if value is not None and isfinite(value)
        ]
        if not values:
            return None
        count = Count(
            columns=(index,), description="", style=style, roles="S" * (style.mark == ".")
        )
        typical = sorted(values)[len(values) // 2]
        steps = [b - a for a, b in pairwise(values)] or [0.0]
        rising = sum(step < 0 for step in steps) <= len(steps) // 20 and max(steps) > 0
        for per_second in (1.0, 1e3, 1e6, 1e9):
            plausible = _UNIX_SECONDS[0] < typical / per_second < _UNIX_SECONDS[1]
            if plausible and (rising or not unnamed) and self._agrees(index, typical / per_second):
                if re.fullmatch(r"\d[.,]\d{1,5}E\+\d+", cells[0]):
                    self._notes.say(
                        f"a spreadsheet has rounded the times, as in {quote(cells[0])}; "
                        "read the file as it was first saved"
                    )
                description = self._describe((index,), "Unix time")
                return replace(
                    count, description=description, universal=True, per_second=per_second
                )
        if unnamed and not self._forced:
            return None
        return self._serial(count, values) or self._stopwatch(count, rising, steps)

    def _agrees(self, index: int, moment: float) -> bool:
        """False for a meter that is the size of a Unix time, but far from the dates beside it."""
        if not self._dates or is_called(vocabulary.ELAPSED, self._names[index]):
            return True
        stamps = (parse_stamp(cell) for at in self._dates for cell in self._cells[at])
        days = (day for stamp in stamps if stamp for day in stamp.days.values())
        return any(abs(day - moment / DAY) < 2 for day in days)

    def _is_stopwatch(self, index: int) -> bool:
        # Further along, "ms" is the fraction of a time.
        called = vocabulary.ELAPSED if index else f"{vocabulary.ELAPSED}|{vocabulary.MILLISECONDS}"
        return is_called(called, self._names[index])

    def _serial(self, count: Count, values: list[float]) -> Timing | None:
        (index,) = count.columns
        caption = vocabulary.words(self._grid.layout.caption(index))
        if caption.rpartition(" ")[2] in vocabulary.PER_SECOND or not self._hinted(index):
            return None
        days = [value for value in values if _SERIAL_DAYS[0] < value < _SERIAL_DAYS[1]]
        # Unlike a stopwatch's seconds, days have long fractions that come to whole seconds.
        long = any(re.search(r"[.,]\d{6}", cell) for cell in self._cells[index])
        whole = sum(abs(day * DAY - round(day * DAY)) < 0.05 for day in days) > 0.9 * len(days)
        if 2 * len(days) <= len(values) or not ("dat" in caption or (long and whole)):
            return None
        bare = all(day % 1 == 0 for day in days) and self._is_time_of_day(index + 1)
        columns = (index, index + 1) if bare else (index,)
        description = self._describe(columns, "a spreadsheet's serial days")
        zone = self._zone(columns, self._notes)
        return Serial(columns=columns, description=description, style=count.style, zone=zone)

    def _is_time_of_day(self, index: int) -> bool:
        """As a clock shows it, or as a share of the day."""
        if not (cells := self._cells.get(index)):
            return False
        shares = all(re.fullmatch(r"0(?:[.,]\d+)?|\d[.,]\d+E-\d+", cell) for cell in cells)
        return index in self._clocks or (shares and is_called(vocabulary.CLOCK, self._names[index]))

    def _stopwatch(self, count: Count, rising: bool, steps: list[float]) -> Timing | None:
        (index,) = count.columns
        name = self._names[index]
        # T is more often a temperature, and a lower-case t may be one.
        doubtful = name[:1] == "T" and is_called("t(?: .*)?", name)
        doubtful |= is_called("ts?(?: [0-9])?", name) and min(steps) <= 0
        if not (self._forced or (rising and not doubtful and self._is_stopwatch(index))):
            return None
        caption = vocabulary.words(self._grid.layout.caption(index)).split()
        unit = next((word for word in reversed(caption) if word in vocabulary.PER_SECOND), None)
        form = f"time elapsed in {unit}" if unit else "time elapsed, taken to be in seconds"
        return replace(
            count,
            description=self._describe(count.columns, form),
            dated=False,
            per_second=vocabulary.PER_SECOND[unit or "s"],
        )

    def _from_parts(self, bare_dates: list[int]) -> Timing | None:
        parts = dict(self._parts)
        if (bare_dates or parts) and "hour" not in parts:
            parts |= find_packed_clock(self._grid, self._numbers)
        order = "ymd"
        if bare_dates and parts.keys() & {"hour", "hhmm", "hhmmss"}:
            parts["date"], order = bare_dates[0], self._order(bare_dates[0], subdaily=True)
        elif not ({"year", "month", "day"} <= parts.keys() or {"year", "yearday"} <= parts.keys()):
            return None
        if self._clocks:
            parts["clock"] = self._clocks[0]
        columns = tuple(parts.values())
        timing = Parts(
            columns=columns,
            description=self._describe(columns, ""),
            parts=tuple(parts),
            order=order,
            zone=self._zone(columns, self._notes),
        )
        return timing if timing.read(self._grid.layout.sample[0].cells) is not None else None
