"""A serial device that prints its readings, by itself or when asked."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.sources.contract import PATIENCE, Channel, Reader, Source, as_pause, read_every
from tocsin.agent.sources.line_channels import (
    LineChannels,
    LineReader,
    of_columns,
    of_picks,
    read_line_channels,
)
from tocsin.agent.sources.listener import Listener
from tocsin.agent.sources.payloads import quoted
from tocsin.agent.sources.picks import offered_paths
from tocsin.agent.sources.port import Port, PortSettings, read_port, readable
from tocsin.agent.sources.serial_requests import Question, RequestReader
from tocsin.agent.sources.takers import Copies, read_copies
from tocsin.agent.sources.telegrams import Cutter, Damage, Piece
from tocsin.kernels.errors import InputError

MAX_LINES_A_SECOND = 2000
_LONGEST_REQUEST = 256
# Longer than any pause within a line, counting a USB adapter's own delay.
_BETWEEN_LINES = 0.05
_MOST_KEYS = 300


@dataclass(frozen=True, kw_only=True)
class _Serial(Source):
    port: PortSettings
    given: LineChannels

    @property
    def channels(self) -> list[Channel]:
        return self.given.channels

    def values_of_marker(self, channel: str, marker: float) -> Sequence[float]:
        pick = next(each for each in self.given.picks if each.channel.name == channel)
        return pick.scaling.values_of_marker(marker, None)


@dataclass(frozen=True, kw_only=True)
class SerialLines(_Serial):
    # What keeps the device talking, and the seconds between sendings.
    send: tuple[bytes, float] | None
    copies_within: float | None
    pushed = True

    def open(self) -> Reader:
        return _Reader(self)


@dataclass(frozen=True, kw_only=True)
class SerialRequests(_Serial):
    questions: tuple[Question, ...]
    timeout: float

    def open(self) -> Reader:
        port = Port(self.port, exclusive=True)
        return RequestReader(port, self.channels, self.questions, self.timeout)


def configure(table: Table) -> SerialLines | SerialRequests:
    table.require("path", '"/dev/serial/by-id/usb-..."')
    if not table.has("channel"):
        table.require("channels", '["temperature", "humidity"]')
    port = read_port(table, table.path("path", Path()), table.integer("data_bits", 8, 7, 8))
    given = read_line_channels(table) or of_columns(())
    every = read_every(table)
    if questions := _read_questions(table, given):
        timeout = table.read("timeout", as_pause, 1.0)
        return SerialRequests(
            port=port, given=given, every=every, questions=questions, timeout=timeout
        )
    send = _read_send(table.table("send")) if table.has("send") else None
    return SerialLines(
        port=port, given=given, every=every, send=send, copies_within=read_copies(table)
    )


def _read_questions(table: Table, given: LineChannels) -> tuple[Question, ...]:
    shared = table.read("request", _as_bytes, b"")
    sections = table.tables("channel") if table.has("channel") else {}
    requests = {name: each.read("request", _as_bytes, shared) for name, each in sections.items()}
    if not any(requests.values()):
        return (Question(shared, given),) if shared else ()
    for name, request in requests.items():
        if not request:
            sections[name].require("request", r'"MEAS?\r\n"')
    return tuple(
        Question(request, of_picks([p for p in given.picks if requests[p.channel.name] == request]))
        for request in dict.fromkeys(requests.values())
    )


def _read_send(table: Table) -> tuple[bytes, float]:
    table.require("text", r'"START\r\n"')
    return table.read("text", _as_bytes, b""), table.duration("every", math.inf)


def _as_bytes(value: object) -> bytes:
    text = as_text(value)
    if not 0 < len(text) <= _LONGEST_REQUEST or max(text) > "\xff":
        raise InputError(
            rf'must be 1 to {_LONGEST_REQUEST} bytes with their line end, as in "MEAS?\r\n"; '
            r"write a control character as \u0005"
        )
    return text.encode("latin-1")


class _Reader(Listener):
    def __init__(self, source: SerialLines) -> None:
        super().__init__("lines", MAX_LINES_A_SECOND)
        self.channels = source.channels
        self._lines = LineReader(source.given, wary=True)
        self._copies = [Copies(source.every, source.copies_within) for _ in self.channels]
        self._send, self._send_due = source.send, 0.0
        # How often each key has come, while some channel has not been found.
        self._keys: dict[str, int] = {}
        self._port = Port(source.port, exclusive=True)
        pause = _BETWEEN_LINES + 2 * source.port.character_time
        self._cutter = Cutter(mid_line=readable(self._port.file, pause))

    def read(self) -> Sequence[float]:
        self._pace()
        if self._send and (now := time.monotonic()) >= self._send_due:
            self._port.send(self._send[0])
            self._send_due = now + self._send[1]
        pieces = self._cutter.feed(self._port.receive(PATIENCE))
        return [value for piece in pieces if self._admit() for value in self._parse(piece)]

    def close(self) -> None:
        self._port.close()

    def _parse(self, piece: Piece) -> list[float]:
        if isinstance(piece, Damage):
            self._refuse("lines", f"cannot use {quoted(piece.text)}: {piece.cause}")
            return []
        try:
            values = self._lines.read(piece)
        except InputError as error:
            self._refuse("lines", f"cannot use {quoted(str(piece))}: {error}")
            return []
        for doubt in self._lines.doubts[:1]:
            self._refuse("values", f"cannot use all of {quoted(str(piece))}: {doubt}")
        self._notice_absence()
        now = time.monotonic()
        return [
            math.nan if math.isnan(value) or copies.is_copy(value, now) else value
            for value, copies in zip(values or (), self._copies, strict=False)
        ]

    def _notice_absence(self) -> None:
        """After a few rounds of the device's keys, one that never came is a mistake."""
        absent = [taker.pick for taker in self._lines.takers if not taker.ever_found]
        for taker in self._lines.takers if self.faults else ():
            if taker.ever_found:
                self._forgive(f"channel {taker.pick.channel.name}")
        if not absent or self._lines.document is None:
            return
        for key in offered_paths(self._lines.document):
            if key in self._keys or len(self._keys) < _MOST_KEYS:
                self._keys[key] = self._keys.get(key, 0) + 1
        if min(self._keys.values(), default=0) > 2 or max(self._keys.values(), default=0) > 20:
            for pick in absent:
                if (part := f"channel {pick.channel.name}") not in self.faults:
                    self._doubt(part, f"no line has {pick.absence(list(self._keys))}")
