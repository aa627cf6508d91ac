"""Modbus TCP and RTU: which registers to read, in how few requests, from which units."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.sources.contract import Channel, Reader, Source, as_pause, read_every
from tocsin.agent.sources.fields import Field, channel_sections, read_field
from tocsin.agent.sources.modbus_transport import (
    FUNCTIONS,
    RefusedError,
    Request,
    RtuTransport,
    SilentError,
    TcpTransport,
    Transport,
)
from tocsin.agent.sources.port import PortSettings, read_port
from tocsin.kernels.errors import InputError

MOST_REGISTERS = 125
MOST_BITS = 2000
# Seconds between tries of a silent unit; longer where each try keeps other units waiting.
_LONGEST_REST_ALONE = 5.0
_LONGEST_REST_SHARED = 30.0

_BAD_SPAN = (2, 3)
_BEYOND_GATEWAY = (10, 11)
_REFUSALS = {
    1: "the unit does not offer this table; try another",
    2: "the unit has no such address; addresses count from 0, so a manual's 40001 is often 0",
    3: "the unit refuses a read of this length; check the format",
    4: "the unit reports an internal failure",
    5: "the unit is still at work on an earlier request",
    6: "the unit is busy; read it less often",
    10: "the gateway has no path to this unit; check its routing",
    11: "the unit does not answer the gateway; check the unit number and wiring",
}


@dataclass(frozen=True)
class Point:
    channel: Channel
    request: Request
    # None for a coil or a discrete input.
    field: Field | None

    def decode(self, data: bytes, first: int) -> float:
        place = self.request.address - first
        if self.field is None:
            return float(data[place // 8] >> place % 8 & 1)
        return self.field.decode(data, 2 * place)


@dataclass(frozen=True, kw_only=True)
class Modbus(Source):
    where: tuple[str, int] | PortSettings
    timeout: float
    merge_gap: int
    points: tuple[Point, ...]

    @property
    def channels(self) -> list[Channel]:
        return [point.channel for point in self.points]

    def open(self) -> Reader:
        if isinstance(self.where, PortSettings):
            return _Reader(self, RtuTransport(self.where, self.timeout))
        return _Reader(self, TcpTransport(*self.where, self.timeout))


def configure(table: Table) -> Modbus:
    table.require("url", '"tcp://192.168.1.20:502"')
    url = table.read("url", _as_url, Path())
    # On a serial line 0 is the broadcast address, and those above 247 are reserved.
    units = (1, 247) if isinstance(url, Path) else (0, 255)
    unit = table.integer("unit", 1, *units)
    return Modbus(
        where=read_port(table, url) if isinstance(url, Path) else url,
        every=read_every(table, least=0.01),
        timeout=table.read("timeout", as_pause, 1.0),
        merge_gap=table.integer("merge_gap", 0, 0, MOST_REGISTERS),
        points=tuple(
            _read_point(section, channel, section.integer("unit", unit, *units))
            for channel, section in channel_sections(table).items()
        ),
    )


def _as_url(value: object) -> tuple[str, int] | Path:
    text = as_text(value)
    if text.startswith("/") and text.isprintable():
        return Path(text)
    try:
        url = urlsplit(text)
        if url.scheme == "tcp" and url.hostname and url.path in ("", "/") and url.port != 0:
            return url.hostname.encode("idna").decode(), url.port or 502
    except ValueError:
        pass
    raise InputError(f'cannot be {text!r}; write "tcp://HOST:502" or a port in /dev/serial/by-id')


def _read_point(table: Table, channel: Channel, unit: int) -> Point:
    table.require("table", '"holding"')
    table.require("address", "0")
    function = FUNCTIONS[table.choice("table", list(FUNCTIONS), "holding")]
    request = Request(unit, function, 0, 1)
    layout = None if request.of_bits else read_field(table, word=2)
    count = layout.size // 2 if layout else 1
    address = table.integer("address", 0, 0, 0x10000 - count)
    return Point(channel, replace(request, address=address, count=count), layout)


@dataclass
class Span:
    """One request, and the points that its reply holds."""

    request: Request
    points: list[Point]


def plan(points: Iterable[Point], gap: int) -> list[Span]:
    """Merges reads that lie within `gap` addresses of each other, up to the protocol's limit."""
    spans: list[Span] = []
    for point in sorted(
        points, key=lambda p: (p.request.unit, p.request.function, p.request.address)
    ):
        new = point.request
        old = spans[-1].request if spans else None
        if old and (old.unit, old.function) == (new.unit, new.function):
            count = max(old.count, new.address + new.count - old.address)
            near = new.address <= old.address + old.count + gap
            if near and count <= (MOST_BITS if old.of_bits else MOST_REGISTERS):
                spans[-1] = Span(replace(old, count=count), [*spans[-1].points, point])
                continue
        spans.append(Span(new, [point]))
    return spans


@dataclass
class _Unit:
    spans: list[Span] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    rest: float = 0.0
    resume: float = 0.0


class _Reader(Reader):
    def __init__(self, source: Modbus, transport: Transport) -> None:
        self.channels = source.channels
        self._transport = transport
        self._units: dict[int, _Unit] = {}
        for span in plan(source.points, source.merge_gap):
            self._units.setdefault(span.request.unit, _Unit()).spans.append(span)

    def read(self) -> Sequence[float]:
        values: dict[Channel, float] = {}
        for number, unit in self._units.items():
            if time.monotonic() >= unit.resume:
                self._read_unit(number, unit, values)
        self.faults = {part: why for u in self._units.values() for part, why in u.faults.items()}
        return [values.get(channel, math.nan) for channel in self.channels]

    def close(self) -> None:
        self._transport.close()

    def _read_unit(self, number: int, unit: _Unit, values: dict[Channel, float]) -> None:
        unit.faults = {}
        try:
            done = 0
            while done < len(unit.spans):
                done += self._read_span(unit, done, values)
            unit.rest = 0.0
        except SilentError as error:
            unit.faults[f"unit {number}"] = str(error)
            longest = _LONGEST_REST_SHARED if len(self._units) > 1 else _LONGEST_REST_ALONE
            unit.resume = time.monotonic() + unit.rest
            unit.rest = min(max(2 * unit.rest, 1.0), longest)

    def _read_span(self, unit: _Unit, index: int, values: dict[Channel, float]) -> bool:
        """False if the span was split instead, so that one bad address spoils no other."""
        span = unit.spans[index]
        try:
            data = self._transport.ask(span.request)
        except RefusedError as refusal:
            why = f"{_REFUSALS.get(refusal.code, 'refused')} (exception {refusal.code})"
            if refusal.code in _BEYOND_GATEWAY:
                raise SilentError(why) from None
            if refusal.code in _BAD_SPAN and len(span.points) > 1:
                half = len(span.points) // 2
                halves = plan(span.points[:half], 0) + plan(span.points[half:], 0)
                unit.spans[index : index + 1] = halves
                return False
            unit.faults.update({point.channel.name: why for point in span.points})
            return True
        values.update({p.channel: p.decode(data, span.request.address) for p in span.points})
        return True
