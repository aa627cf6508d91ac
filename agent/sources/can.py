"""SocketCAN, listening only. Signals come from the config or from a DBC file."""

import socket
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources.can_signals import EXTENDED, Signal, read_dbc, read_signal
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import (
    PATIENCE,
    Channel,
    Reader,
    Source,
    SourceError,
    read_every,
)
from tocsin.agent.sources.fields import channel_sections
from tocsin.agent.sources.listener import Listener, add_value
from tocsin.agent.sources.port import readable

MAX_FRAMES_A_SECOND = 5000
_BURST = 256
_HEADER = struct.Struct("=IB3x")
_LONGEST_FRAME = 72
_REMOTE = 1 << 30
_ERROR = 1 << 29
_BUS_OFF = 0x40
# Python 3.11 does not name this option.
_CAN_RAW_ERR_FILTER = 2


@dataclass(frozen=True, kw_only=True)
class Can(Source):
    interface: str
    signals: tuple[Signal, ...] = ()
    dbc: Path | None = None
    only: tuple[str, ...] = ()
    pushed = True

    @property
    def channels(self) -> list[Channel] | None:
        return None if self.dbc else [signal.channel for signal in self.signals]

    def values_of_marker(self, channel: str, marker: float) -> Sequence[float]:
        signal = next(each for each in self.signals if each.channel.name == channel)
        return signal.scaling.values_of_marker(marker, signal.layout.bits)

    def open(self) -> Reader:
        link = None
        try:
            link = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
            # Fails at once while there is no such interface, before the costly reading of a DBC.
            socket.if_nametoindex(self.interface)
            signals = read_dbc(self.dbc, self.only) if self.dbc else self.signals
            _subscribe(link, signals)
            link.bind((self.interface,))
        except (OSError, SourceError) as error:
            if link:
                link.close()
            if isinstance(error, OSError) and error.errno is None:
                raise SourceError(f"there is no interface {self.interface}; see ip link") from None
            raise SourceError(explain(error, self.interface)) from None
        return FrameReader(link, signals, self.interface)


def configure(table: Table) -> Can:
    interface = table.text("interface", "can0")
    if not (0 < len(interface) < 16 and interface.isprintable()):
        table.complain("interface", 'must name a network interface, such as "can0"')
    every = read_every(table)
    if table.has("dbc"):
        only = table.texts("channels", ("*",))
        return Can(interface=interface, every=every, dbc=table.path("dbc", None), only=only)
    signals = (
        read_signal(section, channel) for channel, section in channel_sections(table).items()
    )
    return Can(interface=interface, every=every, signals=tuple(signals))


def _subscribe(link: socket.socket, signals: Sequence[Signal]) -> None:
    """The kernel then drops other traffic, so that a busy bus costs nothing."""
    mask = EXTENDED | _REMOTE | socket.CAN_EFF_MASK
    filters = b"".join(struct.pack("=II", frame, mask) for frame in {s.frame for s in signals})
    link.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FILTER, filters)
    link.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FD_FRAMES, 1)
    link.setsockopt(socket.SOL_CAN_RAW, _CAN_RAW_ERR_FILTER, _BUS_OFF)


class FrameReader(Listener):
    def __init__(self, link: socket.socket, signals: Sequence[Signal], interface: str) -> None:
        super().__init__("frames", MAX_FRAMES_A_SECOND)
        self.channels = [signal.channel for signal in signals]
        self._link = link
        self._interface = interface
        self._by_frame: dict[int, list[tuple[int, Signal]]] = {}
        for column, signal in enumerate(signals):
            self._by_frame.setdefault(signal.frame, []).append((column, signal))

    def read(self) -> Sequence[float]:
        self._pace()
        readable(self._link.fileno(), PATIENCE)
        samples: list[float] = []
        for _ in range(_BURST):
            try:
                frame = self._link.recv(_LONGEST_FRAME, socket.MSG_DONTWAIT)
            except BlockingIOError:
                break
            except OSError as error:
                raise SourceError(explain(error, self._interface)) from None
            if self._admit():
                self._decode(frame, samples)
        return samples

    def close(self) -> None:
        self._link.close()

    def _decode(self, frame: bytes, samples: list[float]) -> None:
        identifier, length = _HEADER.unpack_from(frame)
        if identifier & _ERROR and identifier & _BUS_OFF:
            self._refuse("bus", "bus-off; check bitrate and termination, and set restart-ms")
        data = frame[_HEADER.size : _HEADER.size + length]
        width = len(self.channels)
        for column, signal in self._by_frame.get(identifier, ()):
            if not signal.is_in(data):
                continue
            if len(data) < signal.layout.length:
                self._refuse(signal.channel.name, "its frame is too short; check start and bits")
                continue
            add_value(samples, width, column, signal.scaling.of(signal.layout.of(data)))
