"""Standard input: each line of CSV, JSON or key=value is one row."""

import math
import os
import time
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from tocsin.agent.config_table import Table
from tocsin.agent.rows import MAX_CHANNELS, Block
from tocsin.agent.sources.contract import PATIENCE, Channel, Rows, RowSource
from tocsin.agent.sources.payloads import (
    MAX_LINE_BYTES,
    SKIP,
    Splitter,
    as_columns,
    parse_line,
    paths,
    to_number,
    values_of,
)
from tocsin.agent.sources.port import readable
from tocsin.kernels.errors import InputError

_STDIN = 0
_CHUNK = 16384
_CLOCKS = ("time", "timestamp", "datetime", "date", "ts")


@dataclass(frozen=True, kw_only=True)
class Stdin(RowSource):
    columns: tuple[str, ...] | None

    @property
    def channels(self) -> list[Channel] | None:
        return None if self.columns is None else _channels(self.columns)

    def open(self) -> Rows:
        return _Rows(self.columns)


def configure(table: Table) -> Stdin:
    return Stdin(columns=table.read("channels", as_columns, None))


class _Rows(Rows):
    def __init__(self, columns: tuple[str, ...] | None) -> None:
        self._bursts = _bursts()
        if columns is None:
            lines = next(filter(None, self._bursts), [])
            if not lines:
                raise InputError("standard input ended before its first line; pipe readings in")
            columns = _columns_of(lines[0] or "")
            self._bursts = chain([lines], self._bursts)
        self._columns = columns
        self._first = True
        self._notes: list[str] = []
        self.channels = _channels(columns)

    def notes(self) -> list[str]:
        return self._notes

    def blocks(self) -> Iterator[Block]:
        width = len(self.channels)
        for lines in self._bursts:
            values = array("d", [value for line in lines for value in self._parse(line)])
            count = len(values) // width
            stamps = (array("d", [clock()]) * count for clock in (time.time, time.monotonic))
            yield Block(width, values, *stamps)

    def close(self) -> None:
        """Standard input is not ours to close."""

    def _parse(self, line: str | None) -> list[float]:
        first, self._first = self._first, False
        try:
            if line is None:
                raise InputError(f"it is longer than {MAX_LINE_BYTES} bytes")
            values = values_of(line, self._columns)
        except InputError as error:
            self.dropped += 1
            shown = (line or "")[:80]
            self._notes = self._notes or [f'skipping lines such as "{shown}": {error}']
            return []
        is_header = first and all(map(math.isnan, values))
        return [] if is_header else values


def _bursts() -> Iterator[list[str | None]]:
    """The lines as they come, and an empty list now and then while none do."""
    splitter = Splitter()
    while True:
        if not readable(_STDIN, PATIENCE):
            yield []
        elif data := os.read(_STDIN, _CHUNK):
            yield splitter.feed(data)
        else:
            yield splitter.feed(b"\n")
            return


def _columns_of(line: str) -> tuple[str, ...]:
    try:
        record = parse_line(line)
        if isinstance(record, list) and not all(math.isnan(to_number(cell)) for cell in record):
            raise InputError("no header")
        names = list(paths(record)) if isinstance(record, dict) else record
        columns = as_columns([SKIP if name.lower() in ("", *_CLOCKS) else name for name in names])
    except InputError:
        columns = ()
    if not 0 < len(columns) <= MAX_CHANNELS:
        raise InputError(
            f'the first line of standard input, "{line[:80]}", does not name up to {MAX_CHANNELS} '
            'distinct channels; add channels = ["first", "second"]'
        )
    return columns


def _channels(columns: tuple[str, ...]) -> list[Channel]:
    return [Channel(name) for name in columns if name != SKIP]
