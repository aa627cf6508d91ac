"""A chip on an I2C bus that no kernel driver has claimed."""

import errno
import fcntl
import os
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources._linux import ffi, lib
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.chip import Bus, Chip, apply_preset, read_program
from tocsin.agent.sources.contract import SourceError

# The addresses outside these are reserved.
FIRST_ADDRESS, LAST_ADDRESS = 0x08, 0x77


@dataclass(frozen=True, kw_only=True)
class I2cChip(Chip):
    path: Path
    address: int

    @property
    def place(self) -> str:
        return f"{self.address:#04x} on {self.path}"

    def connect(self) -> Bus:
        bus = I2cBus(self.path)
        try:
            bus.select(self.address)
        except OSError as error:
            bus.close()
            if error.errno == errno.EBUSY:
                owned = f"a kernel driver owns {self.place}; read it as hwmon or iio (tocsin scan)"
                raise SourceError(owned) from None
            raise SourceError(explain(error, self.place)) from None
        return bus

    def reply_length(self, send: bytes, wanted: int) -> int:
        return wanted


def configure(table: Table) -> I2cChip:
    apply_preset(table, "i2c")
    table.require("address", "0x48")
    program, every = read_program(table)
    return I2cChip(
        path=table.path("path", Path("/dev/i2c-1")),
        address=table.integer("address", 0, FIRST_ADDRESS, LAST_ADDRESS),
        program=program,
        every=every,
    )


class I2cBus:
    def __init__(self, path: Path) -> None:
        try:
            self._file = os.open(path, os.O_RDWR | os.O_CLOEXEC)
        except FileNotFoundError:
            raise SourceError(f"there is no {path}; enable I2C and load i2c-dev") from None
        functions = ffi.new("unsigned long *")
        try:
            fcntl.ioctl(self._file, lib.I2C_FUNCS, ffi.buffer(functions))
        except OSError as error:
            self.close()
            raise SourceError(explain(error, path)) from None
        self._plain = bool(functions[0] & lib.I2C_FUNC_I2C)
        self._address = 0

    def select(self, address: int) -> None:
        """Fails with EBUSY where a driver owns the address, and is never forced."""
        fcntl.ioctl(self._file, lib.I2C_SLAVE, address)
        self._address = address

    def transfer(self, send: bytes, length: int) -> bytes:
        return self._combined(send, length) if self._plain else self._smbus(send, length)

    def close(self) -> None:
        os.close(self._file)

    def _combined(self, send: bytes, length: int) -> bytes:
        """A write and a read joined by a repeated start. A Pi allows one read, placed last."""
        sent, reply = ffi.new("uint8_t[]", list(send)), ffi.new("uint8_t[]", length)
        parts = [(0, sent), (lib.I2C_M_RD, reply)]
        fields = [
            {"addr": self._address, "flags": flags, "len": len(data), "buf": data}
            for flags, data in parts
            if len(data)
        ]
        messages = ffi.new("struct i2c_msg[]", fields)
        request = ffi.new("struct i2c_rdwr_ioctl_data *", {"msgs": messages, "nmsgs": len(fields)})
        fcntl.ioctl(self._file, lib.I2C_RDWR, ffi.buffer(request))
        return bytes(ffi.buffer(reply))

    def _smbus(self, send: bytes, length: int) -> bytes:
        """For adapters, as on PCs, that move only a one-byte register number and its data."""
        lone = len(send) + length == 1
        if length and len(send) != 1 and not lone:
            raise SourceError("this adapter speaks only SMBus, which needs one byte in send")
        data = ffi.new("union i2c_smbus_data *", {"block": [length or len(send) - 1, *send[1:]]})
        request = ffi.new("struct i2c_smbus_ioctl_data *")
        request.read_write = lib.I2C_SMBUS_READ if length else lib.I2C_SMBUS_WRITE
        request.command = send[0] if send else 0
        request.size = lib.I2C_SMBUS_BYTE if lone else lib.I2C_SMBUS_I2C_BLOCK_DATA
        request.data = data
        fcntl.ioctl(self._file, lib.I2C_SMBUS, ffi.buffer(request))
        first = 0 if lone else 1
        return bytes(ffi.buffer(data)[first : first + length])
