"""A serial port, set up by pyserial and then read through its descriptor."""

import errno
import os
import select
import termios
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError

_PARITIES = {"none": "N", "even": "E", "odd": "O"}
_CHUNK = 4096


@dataclass(frozen=True)
class PortSettings:
    path: Path
    baud: int
    parity: str
    stop_bits: int

    @property
    def character_time(self) -> float:
        return (9 + (self.parity != "none") + self.stop_bits) / self.baud


def read_port(table: Table, path: Path) -> PortSettings:
    return PortSettings(
        path,
        table.integer("baud", 9600, 50, 4_000_000),
        table.choice("parity", list(_PARITIES), "none"),
        table.integer("stop_bits", 1, 1, 2),
    )


def readable(file: int, seconds: float) -> bool:
    poller = select.poll()
    poller.register(file, select.POLLIN)
    return bool(poller.poll(max(seconds, 0) * 1000))


class Port:
    def __init__(self, settings: PortSettings, exclusive: bool) -> None:
        import serial

        self.settings = settings
        try:
            self._serial = serial.Serial(
                str(settings.path),
                settings.baud,
                parity=_PARITIES[settings.parity],
                stopbits=settings.stop_bits,
                exclusive=exclusive or None,
            )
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
