"""The keys of a Modbus source, over TCP or a serial line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.sources.contract import Channel, Reader, Source, as_pause, read_every
from tocsin.agent.sources.fields import channel_sections, read_field
from tocsin.agent.sources.modbus_lines import NetworkLine, SerialLine
from tocsin.agent.sources.modbus_pace import PacedUnit
from tocsin.agent.sources.modbus_points import MOST_REGISTERS, Point
from tocsin.agent.sources.modbus_reader import ModbusReader
from tocsin.agent.sources.modbus_transport import (
    FUNCTIONS,
    Request,
    RtuTransport,
    TcpTransport,
    Transport,
)
from tocsin.agent.sources.port import PortSettings, read_port
from tocsin.kernels.errors import InputError


class Address(NamedTuple):
    host: str
    port: int
    # Whether the connection carries the frames of a serial line as they are.
    rtu: bool


@dataclass(frozen=True, kw_only=True)
class _Connected(Source):
    where: Address | PortSettings
    timeout: float
    pause: float | None

    def connect(self) -> Transport:
        where = self.where
        if isinstance(where, PortSettings):
            return RtuTransport(SerialLine(where), self.timeout)
        line = NetworkLine(where.host, where.port, self.timeout, self.pause or 0.0)
        return RtuTransport(line, self.timeout) if where.rtu else TcpTransport(line, self.timeout)


@dataclass(frozen=True, kw_only=True)
class Modbus(_Connected):
    merge_gap: int
    points: tuple[Point, ...]

    @property
    def channels(self) -> list[Channel]:
        return [point.channel for point in self.points]

    def values_of_marker(self, channel: str, marker: float) -> Sequence[float]:
        field = next(point.field for point in self.points if point.channel.name == channel)
        return field.values_of_marker(marker) if field else (marker,)

    def open(self) -> Reader:
        return ModbusReader(self.points, self.connect(), self.merge_gap, self.pause)


@dataclass(frozen=True, kw_only=True)
class SunSpec(_Connected):
    """Its points are those that the device's own list of models gives."""

    unit: int
    only: tuple[str, ...] | None
    # An inverter that is asleep may call half of its points not implemented.
    grows = True

    def open(self) -> Reader:
        from tocsin.agent.sources.sunspec import find_points

        transport = self.connect()
        try:
            points = find_points(PacedUnit(transport, self.pause), self.unit, self.only)
        except BaseException:
            transport.line.close()
            raise
        # Every register within the models can be read.
        return ModbusReader(points, transport, MOST_REGISTERS, self.pause)


def configure(table: Table) -> Modbus | SunSpec:
    table.require("url", '"tcp://192.168.1.20:502"')
    url = table.read("url", _as_url, Path())
    # On a serial line 0 is the broadcast address, and those above 247 are reserved.
    units = (1, 247) if isinstance(url, Path) or url.rtu else (0, 255)
    unit = table.integer("unit", 1, *units)
    where = read_port(table, url) if isinstance(url, Path) else url
    every = read_every(table, least=0.01)
    timeout, pause = table.read("timeout", as_pause, 1.0), table.read("pause", as_pause, None)
    if table.flag("sunspec", False):
        only = table.texts("channels", None)
        if table.has("channel"):
            table.complain("channel", 'cannot go with sunspec; write channels = ["inverter.W"]')
        return SunSpec(where=where, every=every, timeout=timeout, pause=pause, unit=unit, only=only)
    return Modbus(
        where=where,
        every=every,
        timeout=timeout,
        pause=pause,
        merge_gap=table.integer("merge_gap", 0, 0, MOST_REGISTERS),
        points=tuple(
            _read_point(section, channel, section.integer("unit", unit, *units))
            for channel, section in channel_sections(table).items()
        ),
    )


def _as_url(value: object) -> Address | Path:
    text = as_text(value)
    if text.startswith("/") and text.isprintable():
        return Path(text)
    try:
        url = urlsplit(text)
        known = url.scheme in ("tcp", "rtu+tcp")
        if known and url.hostname and url.path in ("", "/") and url.port != 0:
            host = url.hostname.encode("idna").decode()
            return Address(host, url.port or 502, rtu=url.scheme != "tcp")
    except ValueError:
        pass
    raise InputError(
        f'cannot be {text!r}; write "tcp://HOST:502", "rtu+tcp://HOST:PORT" for a transparent '
        "gateway, or a port in /dev/serial/by-id"
    )


def _read_point(table: Table, channel: Channel, unit: int) -> Point:
    table.require("table", '"holding"')
    table.require("address", "0")
    function = FUNCTIONS[table.choice("table", list(FUNCTIONS), "holding")]
    request = Request(unit, function, 0, 1)
    layout = None if request.of_bits else read_field(table, word=2)
    count = layout.size // 2 if layout else 1
    address = table.integer("address", 0, 0, 0x10000 - count)
    exponent = table.integer("exponent_address", None, 0, 0xFFFF) if layout else None
    if exponent is not None and address <= exponent < address + count:
        table.complain("exponent_address", "lies within the value; give the scale register's own")
    return Point(channel, replace(request, address=address, count=count), layout, exponent)
