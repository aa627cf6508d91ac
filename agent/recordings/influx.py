"""InfluxDB's annotated CSV and line protocol, which give the same channels."""

import re
from collections.abc import Iterator
from itertools import islice

from tocsin.agent.recordings.dates import parse_stamp
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.layout import SAMPLE_ROWS, Layout
from tocsin.agent.recordings.messages import Message, Messages
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import NumberStyle
from tocsin.agent.recordings.series import Reading
from tocsin.agent.recordings.timing import Stamps

INFLUX_TIME = Stamps(columns=(0,), description="_time", universal=True)
_NOT_TAGS = ("", "result", "table", "_start", "_stop", "_time", "_value", "_field")

_NAME = r"(?>(?:[^\\ ,=]|\\.)+)"
_TAG = re.compile(rf"({_NAME})=((?>(?:[^\\ ,]|\\.)+))")
_FIELD = re.compile(rf'({_NAME})=("(?>(?:[^\\"]|\\.)*)"|[^ ,"]++)')
# Telegraf marks each line of a trial run. Digits in front are the time of a script's log.
_POINT = re.compile(
    rf'(?:> )?(?P<measurement>(?![\[("{{]|[0-9][0-9:./-]*[, TZ+]){_NAME})'
    rf"(?P<tags>(?>(?:,{_TAG.pattern})*))"
    rf" +(?P<fields>{_FIELD.pattern}(?>(?:,{_FIELD.pattern})*))(?: +(?P<time>-?[0-9]+))?"
)
_PREAMBLE = re.compile(r"#|CREATE [A-Z]+ ")
_INTEGER = re.compile(r"(-?[0-9]+)[iu]")
_TRUTHS = {"t": "true", "f": "false", "T": "true", "F": "false"}


def is_annotated(layout: Layout) -> bool:
    """False once another program has rewritten the times, which leaves an ordinary long table."""
    if not _is_header(layout.names):
        return False
    stamps = map(parse_stamp, layout.column(layout.names.index("_time")))
    return any(stamp and stamp.offset is not None for stamp in stamps)


def annotated_readings(grid: Grid, notes: Notes) -> Iterator[Reading]:
    """Each table may have its own header."""
    names, style = grid.layout.names, NumberStyle(".")
    for record in grid.records():
        if record.comment:
            continue
        if _is_header(record.cells):
            names = record.cells
            continue
        row = dict(zip(names, record.cells, strict=False))
        time = INFLUX_TIME.read([row.get("_time", "")])
        if time is None or len(record.cells) < len(names):
            notes.count("a damaged line is left out", record.line, record.text)
            continue
        tags = [row[name] for name in sorted(row) if name not in _NOT_TAGS]
        parts, value = (*tags, row.get("_field", "value")), style.read(row["_value"])
        yield parts, time, row["_value"] if value is None else value, record.line


def is_line_protocol(head: list[str]) -> bool:
    lines = [line for line in head if not _PREAMBLE.match(line)]
    # With neither tags nor a time, it may as well be "INFO temp=21.5".
    sure = sum(bool(m and (m["tags"] or m["time"])) for m in map(_POINT.fullmatch, lines))
    return sure > 0.7 * len(lines)


class LineProtocol(Messages):
    def times(self) -> Iterator[tuple[int, str]]:
        first = islice(self.messages(), SAMPLE_ROWS)
        return ((point.line, point.time) for point in first if point.time)

    def messages(self) -> Iterator[Message]:
        self.notes.forget_counts()
        for number, line in self.text.lines(self.notes):
            if not line or _PREAMBLE.match(line):
                continue
            point = _POINT.fullmatch(line)
            if point is None:
                self.notes.count("a line is not in line protocol and is left out", number, line)
                continue
            tags = sorted([("_measurement", point["measurement"]), *_TAG.findall(point["tags"])])
            fields = [(_plain(key), _value(cell)) for key, cell in _FIELD.findall(point["fields"])]
            yield Message(number, point["time"] or "", tuple(_plain(t) for _, t in tags), fields)


def _is_header(names: list[str]) -> bool:
    return "_time" in names and "_value" in names


def _plain(name: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", name) if "\\" in name else name


def _value(cell: str) -> str:
    integer = _INTEGER.fullmatch(cell)
    return integer[1] if integer else _TRUTHS.get(cell, cell.strip('"'))
