"""Runs inside qemu: real kernel drivers on emulated chips, read by the real commands.

The chips are register banks of the kernel's i2c-stub. `drivers.sh` boots the guest.
"""

import ctypes
import errno
import fcntl
import json
import math
import os
import random
import socket
import struct
import subprocess
import sys
import threading
import time
import tomllib
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources.registry import read_source

INA219, LM75, ADXL345, BMP280 = 0x40, 0x48, 0x53, 0x76
DRIVERS = {INA219: "ina219", LM75: "lm75", BMP280: "bmp280"}
# The worked example of the BMP280 datasheet, which comes to 25.08 °C and 100.653 kPa.
CALIBRATION = (27504, 26435, -1000, 36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000)
RAW_PRESSURE, RAW_TEMPERATURE = 415148, 519888
PATIENCE = 600

SOURCES = """
[device]
state_dir = "state"

[source.hwmon]
type = "hwmon"
name = "lm75"
every = "300ms"

[source.polled]
type = "iio"
name = "bmp280"
every = "300ms"

[source.buffered]
type = "iio"
name = "ina219"
channels = ["voltage0", "voltage1"]
rate = 59
window = "500ms"
features = ["mean"]

[source.raw]
type = "i2c"
path = "/dev/i2c-0"
preset = "adxl345"
every = "300ms"

[source.can]
type = "can"
interface = "vcan0"
every = "300ms"
channel.rpm = { id = 0x0CF00400, start = 24, bits = 16, scale = 0.125 }
channel.fd = { id = 0x123, start = 504, bits = 8 }
"""
WATCHED = ["hwmon.temp1", "polled.pressure", "buffered.voltage1.mean", "raw.z", "can.rpm"]
MONITORS = "".join(
    f'[monitor.{name.partition(".")[0]}]\nchannels = ["{name}"]\n'
    "learn = 200\nfalse_alarm_every = 1_000_000\n"
    for name in WATCHED
)


class Plant:
    """Sets the chips' registers and sends the CAN frames, sharing no code with the agent."""

    def __init__(self):
        self.shift = 0
        self._chance = random.Random(1)
        self._bus = os.open("/dev/i2c-0", os.O_RDWR)
        ip("add", "dev", "vcan0", "type", "vcan")
        ip("set", "vcan0", "mtu", "72", "up")
        self._can = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
        self._can.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FD_FRAMES, 1)
        self._can.bind(("vcan0",))
        self._set_bytes(BMP280, 0xD0, b"\x58")
        self._set_bytes(BMP280, 0x88, struct.pack("<HhhHhhhhhhhh", *CALIBRATION))
        # Positive, because the kernel declares this register unsigned in its buffer.
        self._set_word(INA219, 1, 2000)
        self.noise = 0
        self._step()
        for address in DRIVERS:
            bind(address)
        slow_down_ina219()
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        while True:
            self._step()
            time.sleep(0.05)

    def _step(self):
        def count():
            return round(self._chance.gauss(self.shift, self.noise))

        self._set_word(LM75, 0, (100 + count()) << 7)
        raw = ((RAW_PRESSURE + 100 * count()) << 4, RAW_TEMPERATURE << 4)
        self._set_bytes(BMP280, 0xF7, b"".join(each.to_bytes(3) for each in raw))
        self._set_word(INA219, 2, (3000 + count()) << 3 | 2)
        self._set_bytes(ADXL345, 0x32, struct.pack("<hhh", 0, -128, 256 + count()))
        try:
            self._can.send(struct.pack("<IB3x3xH3x", 0x8CF00400, 8, 12000 + count()))
            self._can.send(struct.pack("<IB3x64s", 0x123, 64, bytes(range(64))))
        except OSError as error:
            assert error.errno == errno.ENETDOWN, error

    def _set_word(self, address, register, value):
        self._smbus(address, register, 3, (value & 0xFFFF).to_bytes(2))

    def _set_bytes(self, address, register, data):
        self._smbus(address, register, 8, bytes([len(data)]) + data)

    def _smbus(self, address, register, kind, data):
        fcntl.ioctl(self._bus, 0x0706, address)
        block = ctypes.create_string_buffer(data, 34)
        request = struct.pack("BBIP", 0, register, kind, ctypes.addressof(block))
        fcntl.ioctl(self._bus, 0x0720, request)


def ip(*words):
    subprocess.run(["./busybox", "ip", "link", *words], check=True)


def bind(address):
    Path("/sys/bus/i2c/devices/i2c-0/new_device").write_text(f"{DRIVERS[address]} {address:#x}")


def unbind(address):
    Path("/sys/bus/i2c/devices/i2c-0/delete_device").write_text(f"{address:#x}")


def command(*words):
    return [sys.executable, "-m", "tocsin", *words]


def tocsin(*words):
    done = subprocess.run(command(*words), capture_output=True, text=True)
    print(f"$ tocsin {' '.join(words)}\n{done.stdout}{done.stderr}")
    assert done.returncode == 0
    return done


def check_scan():
    found = tocsin("scan", "--probe", "/dev/i2c-0").stdout
    for expected in ("50 °C", "25.08 °C", "100.653", "12 V", "vcan0", "perhaps preset adxl345"):
        assert expected in found, expected
    assert "a chip at 0x48" not in found, "an address that a driver owns is never probed"


def check_read():
    owned = '[source.owned]\ntype = "i2c"\npath = "/dev/i2c-0"\npreset = "ina219"\n'
    absent = '[source.absent]\ntype = "i2c"\npath = "/dev/i2c-0"\npreset = "ina219"\naddress = 0x41'
    Path("read.toml").write_text(SOURCES + owned + absent)
    done = tocsin("read", "-c", "read.toml", "--json", "--wait", "60s")
    values = json.loads(done.stdout)
    # The preset's layout must make of the same registers what the kernel's driver does.
    volts, amps = read_source(
        Table(tomllib.loads(owned)["source"]["owned"])
    ).source.program.registers
    expected = {
        "hwmon.temp1": 50,
        "polled.temp": 25.08,
        "polled.pressure": 100.653,
        "buffered.voltage1.mean": volts.field.decode((3000 << 3 | 2).to_bytes(2), 0),
        "buffered.voltage0.mean": amps.field.decode((2000).to_bytes(2), 0) * 0.1,
        "raw.y": -9.80665 / 2,
        "raw.z": 9.80665,
        "can.rpm": 1500,
        "can.fd": 63,
    }
    for name, value in expected.items():
        assert math.isclose(values[name], value, rel_tol=1e-5), (name, values[name], value)
    assert values["owned.voltage"] is values["absent.voltage"] is None
    assert "a kernel driver owns 0x40" in done.stderr
    assert "absent: 0x41 on /dev/i2c-0" in done.stderr


def check_timer():
    """An ADS1115 on a timer converts often enough, and moves from one channel to another."""
    Path("/sys/kernel/config/iio/triggers/hrtimer/timer0").mkdir()
    Path("/sys/bus/i2c/devices/i2c-0/new_device").write_text("ads1115 0x49")
    [folder] = Path("/sys/bus/i2c/devices/0-0049").glob("iio:device*")
    for channel in ("voltage1", "voltage0"):
        keys = {"name": "ads1015", "channels": channel, "rate": 200, "trigger": "timer0"}
        reader = read_source(Table({"type": "iio", "window": "1s", **keys})).source.open()
        try:
            assert (folder / f"in_{channel}_sampling_frequency").read_text() == "250\n"
            while not reader.read():
                time.sleep(0.1)
        finally:
            reader.close()
    unbind(0x49)
    print("The ADS1115 streamed voltage1 and then voltage0, converting 250 times a second")


def await_each(events, kind, monitors, start=0):
    deadline = time.monotonic() + PATIENCE
    while missing := set(monitors) - {e["monitor"] for e in events[start:] if e["event"] == kind}:
        assert time.monotonic() < deadline, f"no {kind} from {missing}"
        time.sleep(0.2)


def check_daemon(plant):
    Path("run.toml").write_text(SOURCES + MONITORS)
    plant.noise = 2
    monitors = [name.partition(".")[0] for name in WATCHED]
    events = []
    daemon = subprocess.Popen(command("run", "-c", "run.toml"), stdout=subprocess.PIPE)

    def follow():
        for line in daemon.stdout:
            events.append(json.loads(line))

    threading.Thread(target=follow, daemon=True).start()
    await_each(events, "armed", monitors)
    assert "another program" in tocsin("read", "-c", "run.toml").stderr, "the buffer is in use"
    assert "raised" not in {event["event"] for event in events}

    print("Changing the registers")
    plant.shift = 40
    await_each(events, "raised", monitors)

    print("Unplugging")
    start = len(events)
    unplugged = ["hwmon", "polled", "buffered", "can"]
    ip("set", "vcan0", "down")
    for address in DRIVERS:
        unbind(address)
    await_each(events, "sensor_fault", unplugged, start)

    print("Plugging in again, in another order")
    start = len(events)
    for address in reversed(DRIVERS):
        bind(address)
    slow_down_ina219()
    ip("set", "vcan0", "up")
    await_each(events, "sensor_ok", unplugged, start)

    daemon.terminate()
    assert daemon.wait(PATIENCE) == 0
    assert {path.read_text() for path in Path("/sys/bus/iio/devices").glob("*/buffer/enable")} == {
        "0\n"
    }


def slow_down_ina219():
    """To 59 samples a second, which an emulated processor can keep up with."""
    for path in Path("/sys/bus/iio/devices").glob("*/in_voltage?_integration_time"):
        path.write_text("0.008510")


if __name__ == "__main__":
    print(f"Linux {os.uname().release}")
    plant = Plant()
    check_scan()
    check_read()
    check_timer()
    check_daemon(plant)
