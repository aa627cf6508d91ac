"""A chip on an SPI bus, through spidev."""

import fcntl
import os
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources._linux import ffi, lib
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.chip import Bus, Chip, apply_preset, read_program
from tocsin.agent.sources.contract import SourceError


@dataclass(frozen=True, kw_only=True)
class SpiChip(Chip):
    path: Path
    mode: int
    hertz: int

    @property
    def place(self) -> str:
        return str(self.path)

    def connect(self) -> Bus:
        return _SpiBus(self)

    def reply_length(self, send: bytes, wanted: int) -> int:
        return len(send) + wanted


def configure(table: Table) -> SpiChip:
    apply_preset(table, "spi")
    program, every = read_program(table)
    return SpiChip(
        path=table.path("path", Path("/dev/spidev0.0")),
        mode=table.integer("mode", 0, 0, 3),
        hertz=table.integer("hertz", 1_000_000, 1000, 125_000_000),
        program=program,
        every=every,
    )


class _SpiBus:
    def __init__(self, chip: SpiChip) -> None:
        self._hertz = chip.hertz
        try:
            self._file = os.open(chip.path, os.O_RDWR | os.O_CLOEXEC)
        except FileNotFoundError:
            raise SourceError(
                f"there is no {chip.path}; add dtparam=spi=on to config.txt"
            ) from None
        try:
            fcntl.ioctl(self._file, lib.SPI_IOC_WR_MODE, bytes([chip.mode]))
        except OSError as error:
            self.close()
            raise SourceError(explain(error, chip.path)) from None

    def transfer(self, send: bytes, length: int) -> bytes:
        """One message, so that chip select stays low. The reply begins with the first byte sent."""
        data = ffi.new("uint8_t[]", list(send.ljust(length, b"\0")))
        reply = ffi.new("uint8_t[]", len(data))
        request = ffi.new("struct spi_ioc_transfer *")
        request.tx_buf, request.rx_buf = (int(ffi.cast("uintptr_t", at)) for at in (data, reply))
        request.len = len(data)
        request.speed_hz = self._hertz
        request.bits_per_word = 8
        fcntl.ioctl(self._file, lib.SPI_IOC_ONE_MESSAGE, ffi.buffer(request))
        return bytes(ffi.buffer(reply)[:length])

    def close(self) -> None:
        os.close(self._file)
