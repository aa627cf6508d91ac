"""Runs inside qemu: libgpiod and the kernel's GPIO core, on the lines of its gpio-sim driver."""

import json
import subprocess
import threading
import time
import tomllib
from contextlib import closing
from pathlib import Path

import gpiod
from drivers_guest import PATIENCE, await_each, command, tocsin

from tocsin.agent.config_table import Table
from tocsin.agent.sources import gpio_pins
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.registry import read_source

CHIP = Path("/sys/kernel/config/gpio-sim/header")
FLOAT, METER, REED, RELAY = 17, 22, 27, 5
CONFIG = """
[device]
state_dir = "gpio-state"

[source.pins]
type = "gpio"
every = "300ms"
channel.float = { line = "GPIO17", pull = "up", active_low = true }
channel.meter = { line = 22, pulses = "total", debounce = false }
channel.reed = { line = 27, pulses = "total", debounce = "2s", scale = 10 }

[monitor.sump]
channel.float.high = 0.5
"""


def make_chip():
    (CHIP / "bank0/line17").mkdir(parents=True)
    for name, value in {
        "num_lines": 28,
        "label": "pinctrl-bcm2711",
        "line17/name": "GPIO17",
    }.items():
        (CHIP / "bank0" / name).write_text(str(value))
    (CHIP / "live").write_text("1")


def set_level(line, level):
    [path] = Path("/sys/devices/platform").glob(f"gpio-sim*/gpiochip*/sim_gpio{line}/pull")
    path.write_text("pull-up" if level else "pull-down")


def source_of(text):
    return read_source(Table(tomllib.loads(text)["source"]["pins"])).source


def read_until(reader, expected):
    deadline = time.monotonic() + PATIENCE
    while (values := reader.read()) != expected:
        assert time.monotonic() < deadline, values
        time.sleep(0.1)


def check_reader():
    with closing(source_of(CONFIG).open()) as reader:
        read_until(reader, [0, 0, 0])
        for _ in range(500):
            set_level(METER, 1)
            time.sleep(0.002)
            set_level(METER, 0)
            time.sleep(0.002)
        # Far more pulses than the kernel keeps.
        read_until(reader, [0, 500, 0])
        for level in (1, 0, 1, 0, 1, 0, 1):
            set_level(REED, level)
        time.sleep(5)
        read_until(reader, [0, 500, 10])
        for level in (0, 1):
            set_level(FLOAT, level)
            time.sleep(1)
        assert [reader.read()[0], reader.read()[0]] == [1, 0], "a move between two readings"
    print("500 pulses were 500, four bounces were one pulse, and a brief contact was seen")


def check_refusals():
    def refusal(line):
        try:
            source_of(f'[source.pins]\ntype = "gpio"\nchannel.x.line = {line}').open()
        except (SourceError, OSError) as error:
            return explain(error)
        raise AssertionError(line)

    output = gpiod.LineSettings(direction=gpiod.line.Direction.OUTPUT)
    with gpiod.request_lines("/dev/gpiochip0", {RELAY: output}, consumer="relay"):
        assert 'in use by "relay"' in refusal(RELAY)
    assert "is an output" in refusal(RELAY)
    assert "from 0 to 27" in refusal(40)
    assert "from 0 to 27" in refusal('"GPIO99"')
    # This machine has no device tree, so the part of a Pi's that gives line 3 to I2C is laid out.
    gpio_pins.SYS = Path("sys").absolute()
    tree = gpio_pins.SYS / "firmware/devicetree/base"
    for name, cell in {"phandle": 1, "brcm,pins": 3, "brcm,function": 4}.items():
        (tree / "gpio/bus").mkdir(parents=True, exist_ok=True)
        (tree / "gpio/bus" / name).write_bytes(cell.to_bytes(4))
    (tree / "i2c").mkdir()
    (tree / "i2c/pinctrl-0").write_bytes((1).to_bytes(4))
    (gpio_pins.SYS / "bus/gpio/devices/gpiochip0").mkdir(parents=True)
    (gpio_pins.SYS / "bus/gpio/devices/gpiochip0/of_node").symlink_to(tree / "gpio")
    assert "belongs to i2c" in refusal(3)
    forced = '[source.pins]\ntype = "gpio"\nchannel.x = { line = 3, force = true }'
    with closing(source_of(forced).open()) as reader:
        assert reader.read() == [0]
    print("A line of a bus was refused, and taken with force")


def check_daemon():
    Path("gpio.toml").write_text(CONFIG)
    assert "GPIO chip /dev/gpiochip0" in tocsin("scan").stdout
    daemon = subprocess.Popen(command("run", "-c", "gpio.toml"), stdout=subprocess.PIPE)
    events = []
    follow = lambda: events.extend(map(json.loads, daemon.stdout))  # noqa: E731
    threading.Thread(target=follow, daemon=True).start()
    with gpiod.Chip("/dev/gpiochip0") as chip:
        while not chip.get_line_info(REED).used:
            assert daemon.poll() is None
            time.sleep(0.5)
    for level, kind in ((0, "limit_exceeded"), (1, "limit_ok")):
        set_level(FLOAT, level)
        await_each(events, kind, ["sump"])
    for live, kind in (("0", "sensor_fault"), ("1", "sensor_ok")):
        start = len(events)
        (CHIP / "live").write_text(live)
        await_each(events, kind, ["sump"], start)
    daemon.terminate()
    assert daemon.wait(PATIENCE) == 0
    print("The daemon said:", ", ".join(event["event"] for event in events))


if __name__ == "__main__":
    make_chip()
    check_reader()
    check_refusals()
    check_daemon()
