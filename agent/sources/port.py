"""A serial port, set up by pyserial and then read through its descriptor."""

import errno
import os
import select
import termios
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tocsin.agent.config_table import Table
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError

if TYPE_CHECKING:
    from serial import Serial

_PARITIES = {"none": "N", "even": "E", "odd": "O"}
_CHUNK = 4096


@dataclass(frozen=True)
class PortSettings:
    path: Path
    baud: int
    parity: str
    stop_bits: int
    data_bits: int = 8

    @property
    def character_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud


def read_port(table: Table, path: Path, data_bits: int = 8) -> PortSettings:
    return PortSettings(
        path,
        table.integer("baud", 9600, 50, 4_000_000),
        table.choice("parity", list(_PARITIES), "none"),
        table.integer("stop_bits", 1, 1, 2),
        data_bits,
    )


def readable(file: int, seconds: float) -> bool:
    poller = select.poll()
    poller.register(file, select.POLLIN)
    return bool(poller.poll(max(seconds, 0) * 1000))


def _open(settings: PortSettings, exclusive: bool) -> "Serial":
    from serial import Serial

    def open_as(bits: int, parity: str) -> "Serial":
        place, baud, stops = str(settings.path), settings.baud, settings.stop_bits
        return Serial(place, baud, bits, parity, stops, exclusive=exclusive or None)

    if settings.data_bits == 8:
        return open_as(8, _PARITIES[settings.parity])
    try:
        port = open_as(7, _PARITIES[settings.parity])
    except termios.error:
        # Some adapters know only 8 bits. The frame is as long, with the parity for its last bit.
        port = open_as(8, "N")
    # A character with the wrong parity then comes after the byte 0xFF, which spoils its value.
    modes = termios.tcgetattr(port.fileno())
    modes[0] = modes[0] & ~termios.IGNPAR | termios.ISTRIP | termios.INPCK | termios.PARMRK
    termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)
    port.reset_input_buffer()
    return port


class Port:
    def __init__(self, settings: PortSettings, exclusive: bool) -> None:
        self.settings = settings
        try:
            self._serial = _open(settings, exclusive)
        except (OSError, ValueError, termios.error) as error:
            number = getattr(error, "errno", None)
            if number is None:
                raise SourceError(
                    f"{settings.path} is no serial port, or refuses this baud rate or parity"
                ) from None
            raise self._failure(errno.EBUSY if number == errno.EAGAIN else number) from None
        self.file = self._serial.fileno()

    def receive(self, seconds: float) -> bytes:
        """What has come, or comes within `seconds`."""
        if not readable(self.file, seconds):
            return b""
        try:
            data = os.read(self.file, _CHUNK)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            raise self._failure(errno.ENODEV)
        return data

    def send(self, data: bytes) -> None:
        try:
            os.write(self.file, data)
        except OSError as error:
            raise self._failure(error.errno or errno.EIO) from None

    def close(self) -> None:
        self._serial.close()

    def _failure(self, number: int) -> SourceError:
        return SourceError(explain(OSError(number, os.strerror(number)), self.settings.path))
