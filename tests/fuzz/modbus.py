"""Replies of a Modbus unit, on TCP and RTU, and the registers of a SunSpec device."""

import math
import struct
from contextlib import suppress
from itertools import count
from types import SimpleNamespace
from unittest.mock import patch

from support.sampling import settings_of
from tocsin.agent.sources import modbus_transport
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.modbus_lines import Line
from tocsin.agent.sources.modbus_pace import PacedUnit
from tocsin.agent.sources.modbus_reader import ModbusReader
from tocsin.agent.sources.modbus_transport import RtuTransport, TcpTransport, with_crc
from tocsin.agent.sources.sunspec import find_points

POINTS = settings_of(
    """type = "modbus"
    url = "tcp://127.0.0.1:1"
    channel.a = { table = "coil", address = 3 }
    channel.b = { table = "holding", address = 0, format = "float32", order = "CDAB" }
    channel.c = { table = "holding", address = 2, format = "int16", exponent_address = 3 }
    channel.d = { table = "input", address = 0, format = "uint64", exponent_address = 900 }"""
).source.points


class Scripted(Line):
    """Gives what `answer` makes of each request, in two parts."""

    character_time, suspects, ever_heard = 0.0, "the script", True

    def __init__(self, answer):
        self._answer, self._due = answer, []

    def send(self, frame):
        reply = self._answer(frame)
        self._due += [reply[:5], reply[5:]]

    def receive(self, seconds):
        return self._due.pop(0) if self._due else b""

    def close(self):
        self._due.clear()


def over_tcp(request, reply):
    return request[:4] + struct.pack(">HB", len(reply) + 1, request[6]) + reply


def read_points(kind, frame, data):
    replies = iter(data.split(b"||"))
    transport = kind(Scripted(lambda request: frame(request, next(replies, b""))), 1.0)
    reader = ModbusReader(POINTS, transport, 0, pause=0.0)
    return [*reader.read(), *reader.read()]


def read_sunspec(data):
    registers = b"SunS" + data

    def answer(request):
        address, length = struct.unpack(">HH", request[8:])
        held = registers[2 * (address - 40000) :][: 2 * length] if address >= 40000 else b""
        return over_tcp(request, bytes([3, len(held)]) + held if held else b"\x83\x02")

    transport = TcpTransport(Scripted(answer), 1.0)
    with suppress(SourceError):
        return ModbusReader(
            find_points(PacedUnit(transport, 0.0), 1, None), transport, 125, 0.0
        ).read()
    return []


def modbus(data):
    # Each look at the clock takes a quarter of the timeout, so that silence costs no time.
    clock = SimpleNamespace(monotonic=count(0, 0.25).__next__)
    with patch.object(modbus_transport, "time", clock):
        values = [
            *read_points(TcpTransport, lambda _, reply: reply, data),
            *read_points(TcpTransport, over_tcp, data),
            *read_points(RtuTransport, lambda _, reply: reply, data),
            *read_points(RtuTransport, lambda request, reply: with_crc(request[:1] + reply), data),
            *read_sunspec(data),
        ]
    return any(map(math.isfinite, values))


REPLIES = [
    b"\1\1\1",
    b"\3\x08\0\0\x41\x20\0\7\xff\xff",
    b"\4\2\0\1",
    b"\4\x08" + bytes(8),
    b"\x84\2",
]
TARGETS = {
    "modbus": (
        modbus,
        [
            b"||".join(REPLIES),
            b"||".join(with_crc(b"\1" + each) for each in REPLIES),
            b"||".join(over_tcp(b"\0%c\0\0\0\6\1" % n, each) for n, each in enumerate(REPLIES, 1)),
            struct.pack(">104H", 101, 50, *[1] * 50, 160, 48, *[2] * 48, 0xFFFF, 0),
        ],
    )
}
