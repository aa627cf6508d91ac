"""Reading one record with care: telling data from all else, and noting what is passed over."""

from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.columns import Columns
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.kinds import VALUES, Kind, kind_of
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.numbers import MISSING
from tocsin.agent.recordings.options import how_to_set
from tocsin.agent.recordings.records import Record
from tocsin.agent.recordings.vocabulary import is_called
from tocsin.kernels.errors import InputError

# Past this many damaged lines, and a tenth of the rows, the file is not what it was taken for.
_TOLERATED_LINES = 25


class RecordReader:
    """Serves one pass."""

    def __init__(self, grid: Grid, columns: Columns, notes: Notes) -> None:
        self._grid, self._columns, self._notes = grid, columns, notes
        layout = grid.layout
        self._repeats = {tuple(row.cells[: row.filled]) for row in layout.preamble}
        first_cells = {row.cells[0] for row in layout.preamble} - set(layout.column(0))
        self._settings = {cell for cell in first_cells if kind_of(cell) is Kind.TEXT}
        self._names = set(layout.names) - {""}
        self._needed = max(columns.channels) + 1
        self._other_header: Record | None = None
        # True within a table of something else, such as a logger's events.
        self.elsewhere = False
        self._first_damage = ""
        self._damaged = self._rows = 0

    def count_rows(self, count: int) -> None:
        """Counts rows of data, however they were read."""
        self._rows += count
        if count and self._other_header:
            raise InputError(
                f"line {self._other_header.line} starts a table with other columns; "
                "save each table as a file of its own"
            )

    def admit(self, record: Record) -> float | None:
        """The time of a row of data, or 0 if the file gives none. None for any other record."""
        if record.comment or not record.filled:
            return None
        timing = self._columns.timing
        time = timing.read(record.cells) if timing else 0.0
        if (time is None or not timing) and self._is_remark(record):
            return None
        if self.elsewhere:
            self._notes.count("a line of another table is left out", record.line, record.text)
        elif not record.ended and self._is_cut_off(record):
            self._notes.count("the last line is cut off and is left out", record.line, record.text)
        elif time is None:
            self._damage(record, "has no time that can be read", self._time_fix())
        elif misfit := self._misfit(record):
            self._damage(record, misfit, f"check {how_to_set('separator', 'semicolon')}")
        else:
            self.count_rows(1)
            return time
        return None

    def _is_remark(self, record: Record) -> bool:
        """True for a header, a setting, a total or a message."""
        cells = record.cells[: record.filled]
        first = next(cell for cell in cells if cell)
        timed, channels = self._columns.timing is not None, self._columns.channels
        spoken = [at for at in channels if at < len(cells) and cells[at].lower() not in MISSING]
        read = [at for at in spoken if channels[at].read(cells[at]) is not None]
        labelled = 0 not in channels and kind_of(cells[0]) is Kind.TEXT
        if not timed and read == spoken and not labelled:
            return False
        wordy = not read and not any(kind_of(cell) in VALUES for cell in cells)
        if tuple(cells) in self._repeats and not read:
            if self._names <= set(cells):
                self._other_header, self.elsewhere = None, False
        elif wordy and self._is_header(cells):
            self.elsewhere = timed and not any(self._columns.names[at] in cells for at in channels)
            self._other_header = None if self.elsewhere else record
        elif cells[0] in self._settings:
            self._notes.count("a line of settings is left out", record.line, record.text)
        elif first[0].isalpha() and is_called(vocabulary.SUMMARY, first):
            self._notes.count("a line of totals is left out", record.line, record.text)
        elif wordy and (timed or len(cells) < self._needed):
            self._notes.count("a line of words is left out", record.line, record.text)
        else:
            return False
        return True

    def _is_header(self, cells: list[str]) -> bool:
        words = {cell for cell in cells if cell.lower() not in MISSING}
        if self._columns.timing:
            timed = any(is_called(vocabulary.ELAPSED, cell) for cell in words)
            return len(words) > 1 and (timed or bool(words & self._names))
        return len(words) > 1 and (len(words) >= self._needed or bool(words & self._names))

    def _is_cut_off(self, record: Record) -> bool:
        """Judged against the first rows: too few cells, or too few digits in the last."""
        if self._grid.converted:
            return False
        rows = [row.cells for row in self._grid.layout.sample if row.ended]
        if len(record.cells) < min(map(len, rows), default=0):
            return True
        last = len(record.cells) - 1
        above = [cells[last] for cells in rows if last < len(cells)]
        if last not in self._columns.channels or len(above) < 3:
            return False
        cell, decimals = record.cells[last], set(map(_decimals, above))
        # A zero at the end shows that the logger pads its numbers to one length.
        padded = len(decimals) == 1 and any(other.endswith("0") for other in above)
        if cell.lower() in MISSING - {"", "-"}:
            return False
        return cell.endswith(tuple(".,-")) or (padded and _decimals(cell) < min(decimals))

    def _misfit(self, record: Record) -> str | None:
        width = len(self._columns.names)
        # Loggers append remarks; more numbers mean that two lines ran together.
        if any(kind_of(cell) in VALUES for cell in record.cells[width:]):
            return f"has more than the table's {width} columns"
        if len(record.cells) < self._needed and not self._grid.converted:
            if self._grid.splitter.separator == " ":
                return "has too few columns to tell which is missing"
            self._notes.count(
                "a line ends early; the rest counts as missing", record.line, record.text
            )
        return None

    def _time_fix(self) -> str:
        timing = self._columns.timing
        if timing and timing.order != "ymd":
            other = "mdy" if timing.order == "dmy" else "dmy"
            return f"write the dates all one way, or try {how_to_set('date_order', other)}"
        return f"write the times all one way, or use {how_to_set('time_column', 'none')}"

    def _damage(self, record: Record, what: str, fix: str) -> None:
        line, text = record.line, record.text
        self._notes.count(f"a line {what} and is left out", line, text)
        self._first_damage = self._first_damage or f"line {line} {what} ({quote(text)})"
        self._damaged += 1
        if self._damaged > _TOLERATED_LINES + self._rows / 10:
            raise InputError(f"{self._first_damage}, and many more are like it; {fix}")


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])
