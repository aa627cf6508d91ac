"""Standard input: each line of CSV, JSON or key=value is one row."""

from __future__ import annotations

import math
import os
import time
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat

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
_PLAIN = b"0123456789.,+-eE"
_CLOCKS = ("time", "timestamp", "datetime", "date", "ts")


@dataclass(frozen=True, kw_only=True)
class Stdin(RowSource):
    given: LineChannels | None

    @property
    def channels(self) -> list[Channel] | None:
        return None if self.given is None else self.given.channels

    def open(self) -> Rows:
        return LineRows(self.given, pieces())


def configure(table: Table) -> Stdin:
    if table.has("where") and not table.has("channel"):
        table.require("channels", '["temperature"]')
    return Stdin(given=read_line_channels(table))


class LineRows(Rows):
    def __init__(self, given: LineChannels | None, data: Iterator[bytes]) -> None:
        self._bursts = _bursts(data)
        if given is None:
            lines = next(filter(None, self._bursts), [])
            if not lines:
                raise InputError("standard input ended before its first line; pipe readings in")
            given = of_columns(_columns_of(lines[0] or ""))
            self._bursts = chain([lines], self._bursts)
        self._reader = LineReader(given, wary=False)
        self._first = True
        self._plain = SKIP not in given.columns and given == of_columns(given.columns)
        self._notes: list[str] = []
        self.channels = given.channels

    def notes(self) -> list[str]:
        return self._notes

    def blocks(self) -> Iterator[Block]:
        width = len(self.channels)
        for lines in self._bursts:
            values = self._parse_plain(lines) or array(
                "d", [value for line in lines for value in self._parse(line)]
            )
            count = len(values) // width
            stamps = (array("d", [clock()]) * count for clock in (time.time, time.monotonic))
            yield Block(width, values, *stamps)

    def close(self) -> None:
        """Standard input is not ours to close."""

    def _parse_plain(self, lines: list[str | None]) -> array[float] | None:
        """All at once, if they are only numbers and commas, as a fast signal's are."""
        whole = list(filter(None, lines))
        commas = set(map(str.count, whole, repeat(",")))
        if self._first or not self._plain or commas != {len(self.channels) - 1}:
            return None
        text = ",".join(whole)
        if len(whole) < len(lines) or text.encode().translate(None, _PLAIN):
            return None
        try:
            values = array("d", map(float, text.split(",")))
        except ValueError:
            return None
        return values if math.isfinite(sum(values)) else None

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


def pieces() -> Iterator[bytes]:
    """The bytes as they come, and none now and then while none do."""
    while True:
        if not readable(_STDIN, PATIENCE):
            yield b""
        elif data := os.read(_STDIN, _CHUNK):
            yield data
        else:
            return


def _bursts(data: Iterator[bytes]) -> Iterator[list[str | None]]:
    return map(Splitter().feed, chain(data, [b"\n"]))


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
