"""A simple I2C or SPI chip, described wholly by its config or by a preset."""

import math
import time
import tomllib
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from tocsin.agent.config_table import Table, as_integer, as_list
from tocsin.agent.names import select, suggest
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import (
    SHORTEST_PERIOD,
    Channel,
    Reader,
    Source,
    SourceError,
    as_pause,
    read_every,
)
from tocsin.agent.sources.fields import Field, channel_sections, read_field
from tocsin.kernels.errors import InputError

PRESETS = Path(__file__).with_name("presets")
# The most that an SMBus adapter moves at once.
MOST_BYTES = 32
_BETWEEN_SETUP = 0.002
_CHECK_EVERY = 0.1


class Bus(Protocol):
    def transfer(self, send: bytes, length: int) -> bytes:
        """Sends, and returns `length` bytes of reply."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Exchange:
    """Channels with equal exchanges share one, and so come from the same instant."""

    start: bytes
    wait: float
    send: bytes


@dataclass(frozen=True)
class Register:
    channel: Channel
    exchange: Exchange
    at: int
    field: Field
    # Whether Sensirion's CRC-8 follows the value.
    crc: bool

    @property
    def end(self) -> int:
        return self.at + self.field.size + self.crc


@dataclass(frozen=True)
class Program:
    setup: tuple[bytes, ...]
    # Seconds from the set-up until the first reading is ready.
    settle: float
    # Bytes to send, and how the reply must end for as long as the chip is there and set up.
    check: tuple[bytes, bytes] | None
    registers: tuple[Register, ...]


@dataclass(frozen=True, kw_only=True)
class Chip(Source):
    program: Program

    @property
    def channels(self) -> list[Channel]:
        return [register.channel for register in self.program.registers]

    @property
    @abstractmethod
    def place(self) -> str: ...

    @abstractmethod
    def connect(self) -> Bus: ...

    @abstractmethod
    def reply_length(self, send: bytes, wanted: int) -> int:
        """How much to ask for, to get `wanted` bytes that follow those sent."""

    def values_of_marker(self, channel: str, marker: float) -> Sequence[float]:
        register = next(each for each in self.program.registers if each.channel.name == channel)
        return register.field.values_of_marker(marker)

    def open(self) -> Reader:
        return _Reader(self)


def apply_preset(table: Table, bus: str) -> None:
    """Lays the user's keys over those of the preset."""
    name = table.choice("preset", sorted(path.stem for path in (PRESETS / bus).iterdir()), None)
    if name:
        preset = tomllib.loads((PRESETS / bus / f"{name}.toml").read_text(encoding="utf-8"))
        table.values = _merged(preset, table.values)


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = under | over
    for key in under.keys() & over.keys():
        if isinstance(under[key], dict) and isinstance(over[key], dict):
            merged[key] = _merged(under[key], over[key])
    return merged


def read_program(table: Table) -> tuple[Program, float]:
    """The program, and the seconds between its runs."""
    registers = {
        channel.name: _read_register(section, channel)
        for channel, section in channel_sections(table).items()
    }
    patterns = table.texts("channels", None) or ()
    for pattern in patterns:
        if not select([pattern], list(registers)):
            table.complain("channels", f'has no "{pattern}"; {suggest(pattern, registers)}')
    chosen = tuple(registers[name] for name in select(patterns or ["*"], list(registers)))
    check = None
    if table.has("check"):
        section = table.table("check")
        section.require("reply", "[0xE5]")
        check = section.read("send", _as_bytes, b""), section.read("reply", _as_bytes, b"")
    setup = table.read("setup", _as_messages, ())
    waits = sum(exchange.wait for exchange in {register.exchange for register in chosen})
    least = waits + SHORTEST_PERIOD
    return Program(setup, table.read("settle", as_pause, 0.0), check, chosen), read_every(
        table, max(1.0, least), least
    )


def _read_register(table: Table, channel: Channel) -> Register:
    exchange = Exchange(
        table.read("start", _as_bytes, b""),
        table.read("wait", as_pause, 0.0),
        table.read("send", _as_bytes, b""),
    )
    field = read_field(table)
    crc = table.choice("crc", ["sensirion"], None) is not None
    at = table.integer("at", 0, 0, MOST_BYTES - field.size - crc)
    return Register(channel, exchange, at, field, crc)


def _as_bytes(value: object) -> bytes:
    data = bytes(as_integer(byte, 0, 255) for byte in as_list(value))
    if len(data) > MOST_BYTES:
        raise InputError(f"must be at most {MOST_BYTES} bytes")
    return data


def _as_messages(value: object) -> tuple[bytes, ...]:
    if not all(isinstance(message, list) and message for message in as_list(value)):
        raise InputError("must be a list of messages, such as [[0x2D, 0x08], [0x31, 0x0B]]")
    return tuple(map(_as_bytes, as_list(value)))


def sensirion_crc(data: bytes) -> int:
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x131 if crc & 0x80 else 0)
    return crc


class _Reader(Reader):
    def __init__(self, chip: Chip) -> None:
        self.channels = chip.channels
        self._chip = chip
        self._lengths: dict[Exchange, int] = {}
        for each in chip.program.registers:
            self._lengths[each.exchange] = max(self._lengths.get(each.exchange, 0), each.end)
        self._next_check = 0.0
        self._bus = chip.connect()
        try:
            for message in chip.program.setup:
                self._transfer(message, 0)
                time.sleep(_BETWEEN_SETUP)
        except SourceError:
            self.close()
            raise
        time.sleep(chip.program.settle)

    def read(self) -> Sequence[float]:
        replies = {each: self._exchange(each, length) for each, length in self._lengths.items()}
        self._check()
        values = []
        faults = {}
        for each in self._chip.program.registers:
            reply = replies[each.exchange]
            if each.crc and sensirion_crc(reply[each.at : each.end]):
                faults[each.channel.name] = "wrong checksum; shorten the wires, or slow the bus"
            values.append(
                math.nan if each.channel.name in faults else each.field.decode(reply, each.at)
            )
        self.faults = faults
        return values

    def close(self) -> None:
        self._bus.close()

    def _exchange(self, exchange: Exchange, length: int) -> bytes:
        if exchange.start:
            self._transfer(exchange.start, 0)
        if exchange.wait:
            time.sleep(exchange.wait)
        return self._transfer(exchange.send, length)

    def _check(self) -> None:
        """An absent SPI chip, or one that has lost power and its set-up, reads as zeros."""
        check = self._chip.program.check
        if check is None or (now := time.monotonic()) < self._next_check:
            return
        self._next_check = now + _CHECK_EVERY
        send, expected = check
        if not self._transfer(send, self._chip.reply_length(send, len(expected))).endswith(
            expected
        ):
            raise SourceError(
                f"{self._chip.place} fails its check; it is absent, another chip, or lost power"
            )

    def _transfer(self, send: bytes, length: int) -> bytes:
        try:
            return self._bus.transfer(send, length)
        except OSError as error:
            raise SourceError(explain(error, self._chip.place)) from None
