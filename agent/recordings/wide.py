"""The rows of a table that has a column for each channel."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterator

from tocsin.agent.recordings.columns import COUNTER, EMPTY, LABEL, Columns
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import WORDS
from tocsin.agent.recordings.record_reader import RecordReader
from tocsin.agent.recordings.records import Record
from tocsin.agent.recordings.timing import Stamps
from tocsin.agent.rows import Block
from tocsin.kernels.text.lines import LineScanner

_BLOCK_ROWS = 1024
_BLOCK_VALUES = 1 << 15


def block_rows(width: int) -> int:
    return min(_BLOCK_ROWS, _BLOCK_VALUES // width)


def wide_blocks(grid: Grid, columns: Columns, notes: Notes) -> Iterator[Block]:
    """In the file's order, with the times as it shows them. All but the last are full."""

    def reading(record: Record, index: int) -> float:
        value = columns.channels[index].read(record.cell(index))
        if value is None:
            notes.count_unread(columns.names[index], record.line, record.cell(index))
        return math.nan if value is None else value

    def read(record: Record) -> list[float]:
        return [reading(record, index) for index in columns.channels]

    return scan_blocks(grid, columns, notes, make_scanner(grid, columns), read)


def scan_blocks(
    grid: Grid,
    columns: Columns,
    notes: Notes,
    scanner: LineScanner | None,
    read: Callable[[Record], list[float] | None],
) -> Iterator[Block]:
    """`read` gives the values of a row that the scanner leaves alone."""
    record_reader = RecordReader(grid, columns, notes)
    width = len(columns.channels) + bool(columns.keys)
    capacity = block_rows(width)
    values, times = array("d", bytes(8 * capacity * width)), array("d", bytes(8 * capacity))
    line, row = grid.layout.first_line, 0
    for chunk in grid.chunks():
        offset = 0
        while offset < len(chunk):
            reached = row
            if scanner and not record_reader.elsewhere:
                offset, reached = scanner.scan(chunk, offset, values, times, row)
                record_reader.count_rows(reached - row)
            line, row = line + reached - row, reached
            if row < capacity and offset < len(chunk):
                record, end = grid.splitter.read(chunk, offset, line)
                line, offset = line + chunk.count(b"\n", offset, end), end
                if (time := record_reader.admit(record)) is not None and (found := read(record)):
                    values[row * width : (row + 1) * width] = array("d", found)
                    times[row] = time
                    row += 1
            if row == capacity:
                yield Block(width, values[:], times[:])
                row = 0
    if row:
        yield Block(width, values[: row * width], times[:row])


def make_scanner(
    grid: Grid,
    columns: Columns,
    groups: dict[bytes, int] | None = None,
    wordy: dict[int, tuple[int, str]] | None = None,
) -> LineScanner | None:
    timing = columns.timing
    if timing and not timing.roles:
        return None
    passed_over = {EMPTY: "_", COUNTER: "n", LABEL: "n"}
    # Where there is no time, only a word in the first column marks a setting or a total.
    roles = {0: passed_over.get(columns.left_out.get(0, ""), "-")}
    roles |= {index: style.mark or "." for index, style in columns.channels.items()}
    roles |= dict.fromkeys(columns.keys, "k")
    if not timing and roles[0] == "-":
        return None
    roles |= zip(timing.columns, timing.roles, strict=True) if timing else ()
    spellings = (str.lower, str.upper, str.title, lambda word: word.replace("nan", "NaN"))
    return LineScanner(
        grid.splitter.separator,
        "".join(roles.get(index, "-") for index in range(len(columns.names))),
        {spell(word).encode(): value for word, value in WORDS.items() for spell in spellings},
        timing.order if timing else "ymd",
        isinstance(timing, Stamps) and timing.universal,
        timing.per_second if timing else 1.0,
        groups,
        wordy,
    )
