"""Presets against models of their chips, behind a stand-in for the kernel's ioctls."""

import errno
import fcntl
import math
import os
import struct
import time
from contextlib import closing

import pytest

from support.sampling import mistakes_of, read_named, settings_of
from tocsin.agent.sampling.scan import probe_i2c
from tocsin.agent.sources._linux import ffi, lib
from tocsin.agent.sources.chip import sensirion_crc
from tocsin.agent.sources.contract import SourceError


class Ads1115:
    address, volts = 0x48, (0.5, 1.0, -0.25, 3.3)
    result, ready = 0, math.inf

    def write(self, data):
        self.pointer = data[0]
        if data[0] == 1:
            config = int.from_bytes(data[1:])
            assert config & 0x8100 == 0x8100, "one single conversion"
            full_scale = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)[config >> 9 & 7]
            rate = (8, 16, 32, 64, 128, 250, 475, 860)[config >> 5 & 7]
            self.result = round(self.volts[(config >> 12 & 7) - 4] / full_scale * 32768)
            self.ready = time.monotonic() + 1.1 / rate

    def read(self, length):
        assert self.pointer == 0
        assert time.monotonic() >= self.ready
        return struct.pack(">h", self.result)


class Ina219:
    address = 0x40

    def write(self, data):
        self.pointer = data[0]
        assert data[1:] in (b"", b"\x39\x9f")

    def read(self, length):
        # -320 mV across the shunt; 32 V, with the conversion-ready flag below it.
        return {1: 0x8300, 2: 0x1F40 << 3 | 2}[self.pointer].to_bytes(2)


class Sht3x:
    address, reply = 0x44, b"\xbe\xef\x92" * 2

    def write(self, data):
        assert data == b"\x24\x00"
        self.ready = time.monotonic() + 0.0155

    def read(self, length):
        assert time.monotonic() >= self.ready
        return self.reply


class Adxl345:
    address = 0x53

    def __init__(self):
        self.registers = bytearray(64)

    def write(self, data):
        self.pointer = data[0]
        self.registers[data[0] : data[0] + len(data) - 1] = data[1:]
        if self.registers[0x2D] & 0x08 and self.registers[0x31] == 0x0B:
            self.registers[0x32:0x38] = struct.pack("<hhh", 0, -128, 256)

    def read(self, length):
        return bytes(self.registers[self.pointer : self.pointer + length])

    def exchange(self, data, mode, hertz):
        assert (mode, hertz <= 5_000_000) == (3, True)
        assert len(data) == 2 or data[0] & 0x40, "several bytes need the multi-byte bit"
        self.write(bytes([data[0] & 0x3F]) + (b"" if data[0] & 0x80 else data[1:]))
        return b"\xff" + self.read(len(data) - 1)


class Mcp3008:
    def exchange(self, data, mode, hertz):
        assert (mode, hertz <= 1_350_000) == (0, True)
        sent = f"{int.from_bytes(data):024b}"
        start = sent.index("1")
        assert sent[start + 1] == "1", "single-ended"
        code = 128 * int(sent[start + 2 : start + 5], 2)
        # The output floats until the null bit, a clock after the input's number.
        return int("1" * (start + 6) + f"0{code:010b}", 2).to_bytes(3)


class Kernel:
    def __init__(self):
        self.chip, self.owned, self.mode = None, (), None

    def ioctl(self, _file, request, argument):
        if request == lib.I2C_FUNCS:
            ffi.from_buffer("unsigned long *", argument)[0] = lib.I2C_FUNC_I2C
        elif request == lib.I2C_SLAVE:
            self._fail_if(argument in self.owned, errno.EBUSY)
        elif request == lib.I2C_RDWR:
            self._i2c(ffi.from_buffer("struct i2c_rdwr_ioctl_data *", argument))
        elif request == lib.SPI_IOC_WR_MODE:
            self.mode = argument[0]
        else:
            assert request == lib.SPI_IOC_ONE_MESSAGE
            self._spi(*struct.unpack("=QQII8x", argument))

    def _i2c(self, request):
        for index in range(request.nmsgs):
            message = request.msgs[index]
            self._fail_if(not self.chip or message.addr != self.chip.address, errno.EREMOTEIO)
            data = ffi.buffer(message.buf, message.len)
            if message.flags & lib.I2C_M_RD:
                assert index == request.nmsgs - 1, "a Pi allows only a final read"
                data[:] = self.chip.read(message.len)
            else:
                self.chip.write(data[:])

    def _spi(self, sent, received, length, hertz):
        data, reply = (ffi.buffer(ffi.cast("char *", at), length) for at in (sent, received))
        reply[:] = self.chip.exchange(data[:], self.mode, hertz) if self.chip else bytes(length)

    def _fail_if(self, condition, number):
        if condition:
            raise OSError(number, os.strerror(number))


@pytest.fixture
def kernel(monkeypatch):
    kernel = Kernel()
    monkeypatch.setattr(fcntl, "ioctl", kernel.ioctl)
    return kernel


@pytest.fixture
def node(tmp_path):
    (tmp_path / "node").touch()
    return tmp_path / "node"


def opened(node, bus, preset, more=""):
    text = f'type = "{bus}"\npath = "{node}"\npreset = "{preset}"\n{more}'
    return closing(settings_of(text).source.open())


GRAVITY = {"x": 0, "y": -9.80665 / 2, "z": 9.80665}
SHT = {"temperature": -45 + 175 * 0xBEEF / 65535, "humidity": 100 * 0xBEEF / 65535}


@pytest.mark.parametrize(
    ("bus", "model", "expected"),
    [
        ("i2c", Ads1115, {f"ain{n}": volts for n, volts in enumerate(Ads1115.volts)}),
        ("i2c", Ina219, {"voltage": 32, "current": -3.2}),
        ("i2c", Sht3x, SHT),
        ("i2c", Adxl345, GRAVITY),
        ("spi", Adxl345, GRAVITY),
        ("spi", Mcp3008, {f"ch{n}": 3.3 * n / 8 for n in range(8)}),
    ],
)
def test_a_preset_reads_its_chip(kernel, node, bus, model, expected):
    kernel.chip = model()
    with opened(node, bus, model.__name__.lower()) as reader:
        assert read_named(reader) == pytest.approx(expected)


def test_a_preset_gives_way_to_the_users_keys(kernel, node):
    kernel.chip = Ina219()
    kernel.chip.address = 0x41
    more = 'address = 0x41\nchannels = ["current"]\nchannel.current.scale = 0.001'
    with opened(node, "i2c", "ina219", more) as reader:
        assert read_named(reader) == {"current": -32}


def test_a_wrong_checksum_is_missing(kernel, node):
    assert sensirion_crc(b"\xbe\xef") == 0x92
    kernel.chip = Sht3x()
    kernel.chip.reply = b"\xbe\xee\x92\xbe\xef\x92"
    with opened(node, "i2c", "sht3x") as reader:
        assert read_named(reader) == pytest.approx({**SHT, "temperature": None})
        assert "checksum" in reader.faults["temperature"]


@pytest.mark.parametrize("afterwards", [None, Adxl345()], ids=["unplugged", "reset"])
def test_an_spi_chip_that_reads_as_zeros_is_a_fault_not_a_zero(kernel, node, afterwards):
    kernel.chip = Adxl345()
    with opened(node, "spi", "adxl345") as reader:
        kernel.chip = afterwards
        with pytest.raises(SourceError, match="fails its check"):
            reader.read()


def test_no_acknowledgement_and_a_drivers_claim_are_explained(kernel, node):
    with pytest.raises(SourceError, match=r"0x40 on .*check the wiring, power and address"):
        opened(node, "i2c", "ina219")
    kernel.owned = [0x40]
    with pytest.raises(SourceError, match="a kernel driver owns 0x40"):
        opened(node, "i2c", "ina219")


def test_a_path_that_is_no_bus_is_explained(node):
    for bus in ("i2c", "spi"):
        with pytest.raises(SourceError, match="not the right kind of device"):
            opened(node, bus, "adxl345")
        with pytest.raises(SourceError, match="there is no"):
            opened(node.with_name("absent"), bus, "adxl345")


def test_probing_only_reads_and_suggests_a_preset(kernel, node):
    kernel.chip = Adxl345()
    kernel.chip.pointer, kernel.chip.write = 0, None
    [found] = probe_i2c(node)
    assert found.settings["address"] == 0x53
    assert found.title.endswith("preset adxl345")


def test_mistakes_name_their_fix():
    assert 'did you mean "sht3x"' in mistakes_of('type = "i2c"\npreset = "sht31"')
    assert '"41ms"' in mistakes_of('type = "i2c"\npreset = "ads1115"\nevery = "20ms"')
    assert "list of messages" in mistakes_of('type = "i2c"\npreset = "ina219"\nsetup = [1, 2]')
    assert "from 8 to 119" in mistakes_of('type = "i2c"\npreset = "ina219"\naddress = 0x80')
