"""The rows of a long table, where each line names the series or device that it belongs to."""

import math
from collections.abc import Iterator
from dataclasses import replace

from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.columns import Columns
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import NumberStyle, parse_number
from tocsin.agent.recordings.records import Record
from tocsin.agent.recordings.series import Series, short_names, without_qualifiers
from tocsin.agent.recordings.wide import make_scanner, scan_blocks
from tocsin.agent.rows import Block


class LongTable(Series):
    def __init__(self, grid: Grid, columns: Columns, notes: Notes) -> None:
        super().__init__()
        self._grid, self._columns, self._notes = grid, columns, notes
        self.width = len(columns.channels)
        # The groups whose lines the scanner may read by itself.
        self._known: dict[bytes, int] = {}
        # Series share a column, but each has its own unit.
        self._styles: dict[int, NumberStyle] = {}

    def blocks(self) -> Iterator[Block]:
        grid, columns = self._grid, self._columns
        scanner = make_scanner(grid, columns, self._known, self.wordy)
        return scan_blocks(grid, columns, self._notes, scanner, self._row)

    def names(self) -> list[str]:
        names = [self._columns.names[index] for index in self._columns.channels]
        # "pump.flow" needs no ".value" after it, but a bare number says too little.
        implied = [name for name in names if vocabulary.is_called(vocabulary.READING, name)][:1]
        spare = [index in self._columns.qualifiers for index in self._columns.keys]
        return short_names(
            [
                key if name in implied and key and not key[-1].isdecimal() else (*key, name)
                for key in without_qualifiers(list(self.keys), spare)
                for name in names
            ]
        )

    def description(self) -> str:
        return ", ".join(self._columns.names[index] for index in self._columns.keys)

    def _row(self, record: Record) -> list[float] | None:
        key = tuple(map(record.cell, self._columns.keys))
        if key[-1].startswith("$RT_"):  # how WinCC marks its own starts and stops
            self._notes.count("a line of the logger's own is left out", record.line, record.text)
            return None
        group = self.group(key)
        if any(key):
            self._known["\n".join(key).encode()] = group
        else:
            what = "a line names no series or device; such lines are read as one of their own"
            self._notes.count(what, record.line, record.text)
        channels = enumerate(self._columns.channels.items(), group * self.width)
        return [*(self._reading(series, record, *channel) for series, channel in channels), group]

    def _reading(self, series: int, record: Record, index: int, style: NumberStyle) -> float:
        cell = record.cell(index)
        if not cell:
            return math.nan
        if series not in self._styles and (number := parse_number(cell)) and number.unit:
            self._styles[series] = replace(style, unit=number.unit)
        value = self._styles.get(series, style).read(cell)
        return self.word(series, record.line, cell) if value is None else value
