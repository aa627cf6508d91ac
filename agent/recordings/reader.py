"""A recording, opened as named channels and a stream of rows."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, tzinfo
from itertools import islice
from pathlib import Path
from typing import IO, Self

from tocsin.agent.printable import printable
from tocsin.agent.recordings.can_frames import refuse_can_frames
from tocsin.agent.recordings.capture import Capture
from tocsin.agent.recordings.capture_lines import is_capture
from tocsin.agent.recordings.clocks import Ticker
from tocsin.agent.recordings.columns import find_columns
from tocsin.agent.recordings.entries import Entry, write_entries
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.header import tidy_name
from tocsin.agent.recordings.influx import (
    INFLUX_TIME,
    LineProtocol,
    annotated_readings,
    is_annotated,
    is_line_protocol,
)
from tocsin.agent.recordings.json_lines import is_json, json_entries
from tocsin.agent.recordings.layout import SAMPLE_ROWS, Layout, find_layout
from tocsin.agent.recordings.log_lines import is_log, log_entries
from tocsin.agent.recordings.long import LongTable
from tocsin.agent.recordings.messages import Messages
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.options import SEPARATORS, ReadOptions, how_to_set
from tocsin.agent.recordings.order import WideTable
from tocsin.agent.recordings.pipes import is_pipe, save_pipe
from tocsin.agent.recordings.pivot import Pivot
from tocsin.agent.recordings.quoted_lines import has_quoted_lines, unquote_lines
from tocsin.agent.recordings.records import Splitter
from tocsin.agent.recordings.repeated_hour import part_repeated_hours
from tocsin.agent.recordings.separators import find_separator
from tocsin.agent.recordings.series import NamedReadings, Series
from tocsin.agent.recordings.sorting import HEAD, Sorter
from tocsin.agent.recordings.text import Text
from tocsin.agent.recordings.time_columns import TimeFinder
from tocsin.agent.recordings.timing import Timing
from tocsin.agent.recordings.zones import zone_of_offsets
from tocsin.agent.rows import Block
from tocsin.kernels.errors import InputError

_DELIMITED, _JSON, _LOG = "delimited text", "JSON", "log lines"
_CAPTURE, _LINE_PROTOCOL = "MQTT capture", "InfluxDB line protocol"
_ZIP = b"PK\x03\x04"


class Recording:
    """`form` says how the file is laid out, and `left_out` why a column is no channel."""

    def __init__(self, path: Path, options: ReadOptions, pipes: bool) -> None:
        self.path = path
        self.form: dict[str, str] = {}
        self._notes = Notes()
        self.channels: list[str] = []
        self.left_out: dict[str, str] = {}
        # Set for a broker's capture.
        self.capture: Capture | None = None
        self._options = options
        # The text that the times are read from.
        self._timed_grid: Grid | None = None
        self._resources = ExitStack()
        with self._naming_file(), self._resources:
            opened = self._open_grid(self._open_file(pipes), options)
            read = (
                self._read_table(opened) if isinstance(opened, Grid) else self._read_lines(opened)
            )
            self._timing, self._rows = read
            self._describe_time()
            self._resources = self._resources.pop_all()

    @property
    def has_time(self) -> bool:
        """True if blocks have ticks. They have times too if the file gives dates."""
        return self._timing is not None

    @property
    def has_wall_times(self) -> bool:
        """True if nothing says in which zone its dates and times are."""
        timing = self._timing
        return timing is not None and timing.dated and not (timing.universal or timing.zone)

    @property
    def notes(self) -> list[str]:
        """What was assumed or passed over so far."""
        return self._notes.sentences()

    @property
    def position(self) -> tuple[int, int]:
        """The work done and the work in all, for showing progress."""
        return self._rows.position

    def blocks(self) -> Iterator[Block]:
        """All rows, oldest first. Each call starts again and ends the one before."""
        with self._naming_file():
            empty = True
            for block in self._timed(self._rows.blocks()):
                empty = False
                yield block
            if empty:
                raise InputError("; ".join(["holds no row that can be read", *self.notes]))

    def zone(self) -> tzinfo:
        """Whose hours the plant keeps: the zone that was given, or else that the times show."""
        timing, grid = self._timing, self._timed_grid
        if zone := self._options.timezone or (timing and timing.zone):
            return zone
        with self._naming_file():
            if timing and timing.universal and grid:
                return zone_of_offsets(grid, timing, self._notes)
        return UTC

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _naming_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{printable(str(self.path))}: {error}") from None

    def _open_file(self, pipes: bool) -> IO[bytes]:
        try:
            if pipes and is_pipe(self.path):
                spool = self._spool()
                save_pipe(self.path, spool)
                return spool
            # Opening a pipe could wait for ever, and the first rows are read more than once.
            if self.path.exists() and not self.path.is_file():
                raise InputError("is not a plain file; save the recording, and name that file")
            return self._resources.enter_context(self.path.open("rb", buffering=0))
        except OSError as error:
            raise InputError(f"{error.strerror}; check the path and its permissions") from None

    def _spool(self) -> IO[bytes]:
        return self._resources.enter_context(tempfile.TemporaryFile())

    def _open_grid(self, file: IO[bytes], options: ReadOptions) -> Grid | Messages:
        if file.read(len(_ZIP)) == _ZIP:
            from tocsin.agent.recordings.workbook import convert_workbook

            spool = self._spool()
            # The child process reads the descriptor, whatever a buffer may hold.
            os.lseek(file.fileno(), 0, os.SEEK_SET)
            convert_workbook(file, options.sheet, spool, self._notes)
            self.form["format"] = "xlsx"
            cells = Text(spool, "utf-8", self._notes)
            if has_quoted_lines(cells.head):
                return self._separated(cells, options)
            return self._delimited(cells, ",", options, converted=True)
        text = Text(file, options.encoding, self._notes)
        kind = _find_format(text, options)
        self.form = {"format": "gzipped " * text.compressed + kind, "encoding": text.encoding}
        if kind == _CAPTURE:
            self.capture = Capture(text, options, self._notes)
            return self.capture
        if kind == _LINE_PROTOCOL:
            return LineProtocol(text, self._notes)
        if kind == _DELIMITED:
            return self._separated(text, options)
        grid = self._named((json_entries if kind == _JSON else log_entries)(text, self._notes))
        if grid is None:
            raise InputError("holds no row with values; write one JSON object a line")
        return grid

    def _separated(self, text: Text, options: ReadOptions) -> Grid:
        if has_quoted_lines(text.head):
            spool = self._spool()
            unquote_lines(text, spool)
            text = Text(spool, "utf-8", self._notes)
        separator = options.separator or find_separator(text.head)
        self.form["separator"] = next(name for name, s in SEPARATORS.items() if s == separator)
        return self._delimited(text, separator, options, converted=False)

    def _named(self, entries: Iterator[Entry]) -> Grid | None:
        spool = self._spool()
        names = [tidy_name(name) for name in write_entries(entries, spool)]
        text, splitter = Text(spool, "utf-8", self._notes), Splitter(",")
        sample = list(islice(splitter.records(text.chunks()), SAMPLE_ROWS))
        if not sample:
            return None
        return Grid(text, splitter, Layout(names, sample, sample[0].line), converted=True)

    def _delimited(self, text: Text, separator: str, options: ReadOptions, converted: bool) -> Grid:
        splitter = Splitter(separator)
        layout = find_layout(splitter.records(text.chunks()), separator, options.header_line)
        self.form["header"] = f"line {layout.header_line}" if layout.header_line else "none"
        self.form["first row"] = f"line {layout.first_line}"
        layout.note_doubts(options.header_line is not None, self._notes)
        return Grid(text, splitter, layout, converted)

    def _read_table(self, grid: Grid) -> tuple[Timing | None, Pivot | WideTable]:
        notes = self._notes
        if is_annotated(grid.layout):
            return INFLUX_TIME, self._pivot(NamedReadings(annotated_readings(grid, notes)), None)
        columns, self._timed_grid = find_columns(grid, self._options, notes), grid
        self.left_out = {columns.names[at]: why for at, why in sorted(columns.left_out.items())}
        if columns.keys and columns.channels:
            return columns.timing, self._pivot(LongTable(grid, columns, notes), columns.timing)
        self._set_channels([columns.names[index] for index in columns.channels])
        return columns.timing, WideTable(grid, columns, self._options.row_order, notes)

    def _read_lines(self, messages: Messages) -> tuple[Timing | None, Pivot]:
        given = self._options.time_column
        name = given if given and given != "none" else "time"
        times = self._named((line, [(name, time)]) for line, time in messages.times())
        if times is None and name != "time":
            raise InputError(f"no line has a time called {quote(name)}; leave out --time-column")
        self._timed_grid = times
        timing = TimeFinder(times, self._options, self._notes).timing if times else None
        timing = messages.take_timing(timing, times.layout.column(0) if times else [])
        return timing, self._pivot(messages, timing)

    def _pivot(self, series: Series, timing: Timing | None) -> Pivot:
        wall_clock = timing is not None and timing.dated and not timing.universal
        zone = timing.zone if timing and wall_clock else None
        sorter = self._resources.enter_context(closing(Sorter(HEAD + series.width + 1)))
        pivot = Pivot(series, sorter, zone, self._notes)
        self.left_out |= dict.fromkeys(pivot.left_out, "no numbers")
        self._set_channels(pivot.channels)
        self.form["series"] = f"told apart by {series.description()}"
        if pivot.shuffled and timing and not timing.universal and zone is None:
            self._notes.say(
                "time runs backwards within a series, which was sorted; if daylight saving "
                f"is the cause, give {how_to_set('timezone', 'Europe/Berlin')}"
            )
        return pivot

    def _set_channels(self, channels: list[str]) -> None:
        self.channels = channels
        if not channels:
            reasons = ", ".join(f"{name}: {why}" for name, why in list(self.left_out.items())[:6])
            raise InputError(
                f"has no column of readings ({reasons or 'only times'}); if it should, name what "
                f"parts its columns, as in {how_to_set('separator', 'semicolon')}"
            )

    def _describe_time(self) -> None:
        timing = self._timing
        self.form["time"] = timing.description if timing else "none"
        if timing and timing.dated:
            assumed = timing.zone or "none given, so taken as UTC"
            self.form["zone"] = "given by the times" if timing.universal else str(assumed)

    def _timed(self, blocks: Iterator[Block]) -> Iterator[Block]:
        timing = self._timing
        if timing and timing.dated and not timing.universal and self._options.row_order != "file":
            blocks = part_repeated_hours(blocks, timing.zone)
        ticker = Ticker(timing, self._notes) if timing else None
        for block in blocks:
            ticks = ticker.ticks(block.times) if ticker and block.times else None
            yield Block(
                block.width, block.values, block.times if timing and timing.dated else None, ticks
            )


def _find_format(text: Text, options: ReadOptions) -> str:
    lines, told = text.first_lines(), options.separator is not None
    if not told and is_capture(text):
        return _CAPTURE
    if is_json(text.head):
        return _JSON
    if told:
        return _DELIMITED
    refuse_can_frames(lines)
    if is_line_protocol(lines):
        return _LINE_PROTOCOL
    return _LOG if is_log(text.head) else _DELIMITED


def open_recording(
    path: Path, options: ReadOptions | None = None, pipes: bool = False
) -> Recording:
    """With `pipes`, the path may be a pipe or `-`, and the call waits until that ends."""
    return Recording(path, options or ReadOptions(), pipes)
