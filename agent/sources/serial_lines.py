"""A serial device that prints its readings as lines of CSV, JSON or key=value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources.contract import PATIENCE, Channel, Reader, Source, read_every
from tocsin.agent.sources.listener import Listener
from tocsin.agent.sources.payloads import (
    MAX_LINE_BYTES,
    SKIP,
    Splitter,
    as_columns,
    values_of,
)
from tocsin.agent.sources.port import Port, PortSettings, read_port, readable
from tocsin.kernels.errors import InputError

MAX_LINES_A_SECOND = 2000
# Longer than any pause within a line, counting a USB adapter's own delay.
_BETWEEN_LINES = 0.05


@dataclass(frozen=True, kw_only=True)
class SerialLines(Source):
    port: PortSettings
    columns: tuple[str, ...]
    pushed = True

    @property
    def channels(self) -> list[Channel]:
        return [Channel(name) for name in self.columns if name != SKIP]

    def open(self) -> Reader:
        return _Reader(self)


def configure(table: Table) -> SerialLines:
    table.require("path", '"/dev/serial/by-id/usb-..."')
    table.require("channels", '["temperature", "humidity"]')
    return SerialLines(
        port=read_port(table, table.path("path", Path())),
        columns=table.read("channels", as_columns, ()),
        every=read_every(table),
    )


class _Reader(Listener):
    def __init__(self, source: SerialLines) -> None:
        super().__init__("lines", MAX_LINES_A_SECOND)
        self.channels = source.channels
        self._columns = source.columns
        self._port = Port(source.port, exclusive=True)
        self._splitter = Splitter()
        # The tail of a line that was under way would read as a wrong number.
        pause = _BETWEEN_LINES + 2 * source.port.character_time
        self._mid_line = readable(self._port.file, pause)

    def read(self) -> Sequence[float]:
        self._pace()
        lines = self._splitter.feed(self._port.receive(PATIENCE))
        if lines and self._mid_line:
            self._mid_line = False
            del lines[0]
        return [value for line in lines if self._admit() for value in self._parse(line)]

    def close(self) -> None:
        self._port.close()

    def _parse(self, line: str | None) -> list[float]:
        if line is None:
            self._refuse("lines", f"no line end within {MAX_LINE_BYTES} bytes; check baud")
            return []
        try:
            values = values_of(line, self._columns)
            if all(map(math.isnan, values)):
                raise InputError("it holds none of the channels")
        except InputError as error:
            self._refuse("lines", f'cannot use "{line[:80]}": {error}; check baud and channels')
            return []
        return values
