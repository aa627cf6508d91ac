"""GPIO's keys and arithmetic. `make test-drivers` has it meet a kernel driver."""

import math
import struct
from types import SimpleNamespace

import pytest

from support.sampling import mistakes_of, settings_of
from tocsin.agent.sampling.once import read_once
from tocsin.agent.sources import gpio, gpio_pins

START = 'type = "gpio"\n'


class Wire:
    """Keeps edges as the kernel does for a requested line: numbered, and only the last few."""

    def __init__(self):
        self.level = self.number = 0
        self._unread = False

    def move(self, edges, level=0):
        self.number, self.level, self._unread = (self.number + edges) % 2**32, level, edges > 0

    def wait_edge_events(self, _):
        return self._unread

    def read_edge_events(self, _):
        self._unread = False
        return [SimpleNamespace(line_seqno=self.number)]

    def get_values(self):
        return [SimpleNamespace(value=self.level)]


def readings(keys, moves, monkeypatch):
    """A reading every 30 seconds, after each of the moves."""
    wire, clock = Wire(), iter(range(0, 3000, 30))
    monkeypatch.setattr(gpio, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    [wanted] = settings_of(f"{START}channel.x = {{ line = 17, {keys} }}").source.inputs
    line = gpio._Line(wanted, wire)
    values = [wire.move(*move) or line.read() for move in moves]
    return [None if math.isnan(value) else pytest.approx(value) for value in values]


def test_a_contact_shows_even_a_move_that_is_over(monkeypatch):
    moves = [(0, 0), (1, 1), (0, 1), (1, 0), (2, 0), (0, 0), (3, 1)]
    assert readings('pull = "up"', moves, monkeypatch) == [0, 1, 1, 0, 1, 0, 1]


def test_pulses_give_a_rate_or_a_total_however_many_the_kernel_kept(monkeypatch):
    meter = 'pulses = "rate", debounce = "10ms", scale = 0.001, per = "1h"'
    assert readings(meter, [(3,), (25,), (0,), (5000,)], monkeypatch) == [None, 3, 0, 600]
    moves = [(2**32 - 1,), (2,)]
    total = readings('pulses = "total", debounce = false, scale = 10', moves, monkeypatch)
    assert total == [10 * (2**32 - 1), 10 * (2**32 + 1)]


def test_a_missing_or_wrong_chip_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(gpio, "DEV", tmp_path)
    (tmp_path / "plain").touch()
    for chip, fix in [
        ("", "there is no GPIO chip"),
        (f'chip = "{tmp_path}/absent"', "its driver is not loaded"),
        (f'chip = "{tmp_path}/plain"', "not the right kind of device"),
    ]:
        trial = read_once({"pins": settings_of(f"{START}{chip}\nchannel.x.line = 17")})["pins"]
        assert fix in trial.problems[0]


def test_mistakes_name_their_fix():
    assert "line: is missing" in mistakes_of(START + 'channel.x.pull = "up"')
    assert "for a reed" in mistakes_of(START + 'channel.x = { line = 1, pulses = "rate" }')
    assert "one line to two" in mistakes_of(START + "channel.x.line = 1\nchannel.y.line = 1")
    assert "scale: is not a known key" in mistakes_of(START + "channel.x = { line = 1, scale = 2 }")


def plant_tree(root, nodes):
    """A device tree as sysfs shows it, from numbers and text."""
    tree = root / "firmware/devicetree/base"
    for node, properties in nodes.items():
        (tree / node).mkdir(parents=True, exist_ok=True)
        for name, value in properties.items():
            text = isinstance(value, str)
            data = f"{value}\0".encode() if text else struct.pack(f">{len(value)}I", *value)
            (tree / node / name).write_bytes(data)
    (root / "bus/gpio/devices/gpiochip0").mkdir(parents=True)
    (root / "bus/gpio/devices/gpiochip0/of_node").symlink_to(tree / "soc/gpio")


USERS = {
    "aliases": {"i2c1": "/soc/i2c@1", "serial0": "/soc/serial@2"},
    "soc/i2c@1": {"pinctrl-0": [1], "status": "okay"},
    "soc/serial@2": {"pinctrl-0": [2]},
    "soc/spi@3": {"pinctrl-0": [3], "status": "disabled"},
    "soc/button": {"pinctrl-0": [4, 5]},
    "soc/other/uart": {"phandle": [5], "pins": "gpio24", "function": "uart0"},
}
PI_4 = {
    "soc/gpio/i2c": {"phandle": [1], "brcm,pins": [2, 3], "brcm,function": [4]},
    "soc/gpio/uart": {"phandle": [2], "brcm,pins": [], "brcm,function": []},
    "soc/gpio/spi": {"phandle": [3], "brcm,pins": [9, 10, 11], "brcm,function": [4]},
    "soc/gpio/pull": {"phandle": [4], "brcm,pins": [17], "brcm,function": [0]},
}
PI_5 = {
    "soc/gpio/i2c": {"phandle": [1], "pins": "gpio2\0gpio3", "function": "i2c1"},
    "soc/gpio/uart": {"phandle": [2]},
    "soc/gpio/uart/tx": {"pins": "gpio14", "function": "uart0"},
    "soc/gpio/uart/rx": {"pins": "gpio15", "function": "uart0"},
    "soc/gpio/spi": {"phandle": [3], "pins": "gpio9", "function": "spi0"},
    "soc/gpio/pull": {"phandle": [4], "pins": "gpio17", "function": "gpio"},
}


@pytest.mark.parametrize("groups", [PI_4, PI_5])
def test_only_the_pins_of_an_enabled_bus_on_this_chip_are_in_use(tmp_path, monkeypatch, groups):
    monkeypatch.setattr(gpio_pins, "SYS", tmp_path)
    plant_tree(tmp_path, USERS | groups)
    assert gpio_pins.pins_in_use("gpiochip0") == {
        2: "i2c1",
        3: "i2c1",
        14: "serial0",
        15: "serial0",
    }
    assert gpio_pins.pins_in_use("gpiochip1") == {}
