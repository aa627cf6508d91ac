"""Standard input: each line of CSV, JSON or key=value is one row."""

import math
import os
import time
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from tocsin.agent.config_table import Table
from tocsin.agent.mqtt.payloads import parse_json
from tocsin.agent.rows import MAX_CHANNELS, Block
from tocsin.agent.sources.contract import PATIENCE, Channel, Rows, RowSource
from tocsin.agent.sources.line_channels import (
    SKIP,
    LineChannels,
    LineReader,
    as_columns,
    of_columns,
    read_line_channels,
)
from tocsin.agent.sources.line_forms import begins_with_pair, cells_of, pairs_of
from tocsin.agent.sources.payloads import MAX_LINE_BYTES, Splitter, paths, quoted, to_number
from tocsin.agent.sources.port import readable
from tocsin.agent.sources.quantities import to_quantity
from tocsin.kernels.errors import InputError

_STDIN = 0
_CHUNK = 16384
_CLOCKS = ("time", "timestamp", "datetime", "date", "ts")


@dataclass(frozen=True, kw_only=True)
class Stdin(RowSource):
    given: LineChannels | None

    @property
    def channels(self) -> list[Channel] | None:
        return None if self.given is None else self.given.channels

    def open(self) -> Rows:
        return _Rows(self.given)


def configure(table: Table) -> Stdin:
    if table.has("where") and not table.has("channel"):
        table.require("channels", '["temperature"]')
    return Stdin(given=read_line_channels(table))


class _Rows(Rows):
    def __init__(self, given: LineChannels | None) -> None:
        self._bursts = _bursts()
        if given is None:
            lines = next(filter(None, self._bursts), [])
            if not lines:
                raise InputError("standard input ended before its first line; pipe readings in")
            given = of_columns(_columns_of(lines[0] or ""))
            self._bursts = chain([lines], self._bursts)
        self._reader = LineReader(given, wary=False)
        self._first = True
        self._notes: list[str] = []
        self.channels = given.channels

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
        names = {channel.name for channel in self.channels}
        # A heading such as 5V would pass for a reading.
        if first and line and names <= set(cells_of(line)[0]):
            return []
        try:
            if line is None:
                raise InputError(f"it is longer than {MAX_LINE_BYTES} bytes")
            values = self._reader.read(line)
        except InputError as error:
            if not first:
                self.dropped += 1
                self._notes = self._notes or [
                    f"skipping lines such as {quoted(line or '')}: {error}"
                ]
            return []
        if first and all(map(math.isnan, values or ())):
            return []
        if self._reader.doubts and not self._notes:
            self._notes = [f"a value is missing from {quoted(line)}: {self._reader.doubts[0]}"]
        elif values is None and not self._notes:
            self._notes = [
                f"skipping lines such as {quoted(line)}, which hold none of the channels"
            ]
        return values or []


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
        names = _names_of(line)
        columns = as_columns([SKIP if name.lower() in ("", *_CLOCKS) else name for name in names])
    except InputError:
        columns = ()
    if not 0 < len(columns) <= MAX_CHANNELS:
        raise InputError(
            f'the first line of standard input, "{line[:80]}", does not name up to {MAX_CHANNELS} '
            'distinct channels; add channels = ["first", "second"]'
        )
    return columns


def _names_of(line: str) -> list[str]:
    if line.startswith("{"):
        return list(paths(parse_json(line.encode())))
    if begins_with_pair(line):
        pairs = [pair for pair in pairs_of(line) if not math.isnan(to_quantity(pair.value)[0])]
        keys = [pair.key for pair in pairs]
        return [pair.key if keys.count(pair.key) == 1 else pair.label for pair in pairs]
    cells = cells_of(line)[0]
    if not all(math.isnan(to_number(cell)) for cell in cells):
        raise InputError("no header")
    return cells
