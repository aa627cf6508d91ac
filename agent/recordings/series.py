"""The readings of a long table, where each line names the series that it belongs to."""

import math
from collections.abc import Iterator
from dataclasses import replace

from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.columns import Columns
from tocsin.agent.recordings.dates import parse_stamp
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.layout import Layout
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import WORDS, NumberStyle, parse_number
from tocsin.agent.recordings.record_reader import RecordReader
from tocsin.agent.recordings.timing import Stamps

# The parts of a series' name, of which the last is always used; its time; its value.
Reading = tuple[tuple[str, ...], float, float]

INFLUX_TIME = Stamps(columns=(0,), description="_time", universal=True)
_NOT_TAGS = ("", "result", "table", "_start", "_stop", "_time", "_value", "_field")


def is_influx(names: list[str]) -> bool:
    return "_time" in names and "_value" in names


def has_influx_times(layout: Layout) -> bool:
    """False once another program has rewritten them, which leaves an ordinary long table."""
    stamps = map(parse_stamp, layout.column(layout.names.index("_time")))
    return any(stamp and stamp.offset is not None for stamp in stamps)


def influx_readings(grid: Grid, notes: Notes) -> Iterator[Reading]:
    """Annotated CSV, whose tables may each have their own header."""
    names, style = grid.layout.names, NumberStyle(".")
    numeric: set[tuple[str, ...]] = set()
    for record in grid.records():
        if record.comment:
            continue
        if is_influx(record.cells):
            names = record.cells
            continue
        row = dict(zip(names, record.cells, strict=False))
        time = INFLUX_TIME.read([row.get("_time", "")])
        if time is None or len(record.cells) < len(names):
            notes.count("a damaged line is left out", record.line, record.text)
            continue
        tags = [row[name] for name in sorted(row) if name not in _NOT_TAGS]
        parts, value = (*tags, row.get("_field", "value")), style.read(row["_value"])
        if value is not None:
            numeric.add(parts)
        elif parts in numeric:
            what = "a value is not read as a number, and counts as missing"
            notes.count(what, record.line, row["_value"])
        yield parts, time, math.nan if value is None else value


def keyed_readings(grid: Grid, columns: Columns, notes: Notes) -> Iterator[Reading]:
    record_reader = RecordReader(grid, columns, notes)
    names = [columns.names[index] for index in columns.channels]
    # "pump.flow" needs no ".value" after it, but a bare number says too little.
    implied = [name for name in names if vocabulary.is_called(vocabulary.READING, name)][:1]
    units: dict[tuple[str, ...], NumberStyle] = {}
    for record in grid.records():
        time = record_reader.admit(record)
        if time is None or len(record.cells) <= max(columns.keys):
            continue
        key = tuple(record.cells[index] for index in columns.keys)
        if key[-1].startswith("$RT_"):  # how WinCC marks its own starts and stops
            notes.count("a line of the logger's own is left out", record.line, record.text)
            continue
        for name, (index, style) in zip(names, columns.channels.items(), strict=True):
            parts = key if name in implied and not key[-1].isdecimal() else (*key, name)
            cell = record.cells[index] if index < len(record.cells) else ""
            if parts not in units and (number := parse_number(cell)):
                units[parts] = replace(style, unit=number.unit)
            # A series of words is no channel, and its cells are no mistakes.
            if parts in units or cell.lower() in WORDS:
                yield (
                    parts,
                    time,
                    record_reader.reading(record, index, units.get(parts, style), parts[-1]),
                )
            else:
                yield parts, time, math.nan
