import json

import pytest

from support.sampling import (
    add_hwmon,
    add_iio,
    add_probe,
    read_named,
    settings_of,
    w1_reply,
    write_tree,
)
from tocsin.agent.cli.main import main
from tocsin.agent.config_table import Table
from tocsin.agent.sampling.once import read_once
from tocsin.agent.sampling.scan import scan
from tocsin.agent.sources.registry import read_source

PROC = {
    "loadavg": "0.52 0.40 0.30 1/200 999",
    "stat": "cpu  100 0 100 700 100 0 0 0 0 0\ncpu0 1 2 3",
    "meminfo": "MemTotal:  1000 kB\nMemFree:  100 kB\nMemAvailable:  750 kB",
}


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "sys"
    add_hwmon(root, 0, "cpu_thermal", "virtual/thermal_zone1", temp1_input=48000)
    add_hwmon(root, 1, "lm75", "i2c-1/1-0048", temp1_input=21500)
    add_hwmon(root, 2, "lm75", "i2c-3/3-0048", temp1_input="")
    add_iio(root, 0, "bmp280\x1b[2J", "1-0076", {"in_pressure_input": 100.653})
    add_probe(root, "28-00000a1b2c3d", w1_reply(23125))
    zones = {"0/type": "battery", "0/temp": 30000, "1/type": "cpu-thermal", "1/temp": 48000}
    write_tree(root, {f"class/thermal/thermal_zone{name}": text for name, text in zones.items()})
    write_tree(root, {"class/net/can0/type": 280, "class/net/eth0/type": 1})
    write_tree(tmp_path / "dev", {"i2c-1": "", "spidev0.0": "", "serial/by-id/usb-FTDI": ""})
    return root


def test_scan_finds_each_sensor_once_with_settings_that_read_it(root):
    found = {each.name: each for each in scan(root)}
    assert {name: each.readings for name, each in found.items()} == {
        "bmp280-2j": {"pressure": (100.653, "kPa")},
        "cpu_thermal": {"temp1": (48, "°C")},
        "lm75": {"temp1": (21.5, "°C")},
        "lm75-2": {"temp1": (None, "°C")},
        "battery": {"temperature": (30, "°C")},
        "probes": {"28-00000a1b2c3d": (23.125, "°C")},
        **{name: {} for name in ("i2c-1", "spidev0-0", "serial", "can0")},
    }
    assert "does not hold a number" in found["lm75-2"].problem
    again = read_once({"x": read_source(Table(found["lm75"].settings))})["x"]
    assert again.readings == found["lm75"].readings


def test_the_command_prints_text_safely_or_json(root, capsys):
    assert main(["scan", "--root", str(root)]) == 0
    text = capsys.readouterr().out
    assert 'type = "hwmon", name = "lm75", parent = "1-0048"' in text
    assert "21.5 °C" in text
    assert "\x1b" not in text
    assert main(["scan", "--root", str(root), "--json"]) == 0
    first = json.loads(capsys.readouterr().out.splitlines()[0])
    assert first["channels"] == {"pressure": {"value": 100.653, "unit": "kPa"}}
    assert main(["scan", "--root", str(root), "--probe", str(root / "absent")]) == 2


def test_the_gateway_reports_its_own_load_memory_and_temperature(root):
    write_tree(root.parent / "proc", PROC)
    reader = settings_of(f'type = "system"\nroot = "{root}"').source.open()
    assert read_named(reader) == {"load": 0.52, "cpu": None, "memory": 25, "temperature": 48}
    write_tree(root.parent / "proc", {"stat": "cpu  150 0 125 720 105 0 0 0 9 9"})
    assert read_named(reader)["cpu"] == 75


def test_this_machine_can_be_read():
    readings = read_once({"me": settings_of('type = "system"')})["me"].readings
    assert 0 < readings["memory"][0] < 100
    assert 0 <= readings["cpu"][0] <= 100
