"""Fixture trees that hold what each driver's source writes, documented or not."""

import errno
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from support.sampling import (
    add_hwmon,
    add_iio,
    add_probe,
    buffer_files,
    read_named,
    settings_of,
    w1_reply,
    write_tree,
)
from tocsin.agent.cli.main import main
from tocsin.agent.sources import iio_buffer, sysfs
from tocsin.agent.sources.contract import SourceError

EXAMPLE = Path(__file__).parents[2] / "examples/sources/iio-buffered.toml"
RATES = "8 16 32 64 128 250 475 860"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "sys"


def opened(root, name, more=""):
    keys = f'type = "iio"\nroot = "{root}"\nname = "{name}"\n{more}'
    return closing(settings_of(keys).source.open())


@pytest.mark.parametrize(
    ("name", "channel", "files", "expected"),
    [
        ("bme680", "humidityrelative", {"input": "45.100000000"}, 45.1),
        ("bme680", "temp", {"input": 21500}, 21.5),
        ("bme280", "humidityrelative", {"input": 45100}, 45.1),
        ("mcp3424", "voltage0", {"raw": 1500, "scale": "0.001000000"}, 1.5),
        ("mcp3008", "voltage0", {"raw": 512, "scale": "3.222656250"}, 1.65),
        ("hts221", "temp", {"raw": 100, "offset": 1000, "scale": "0.020000000"}, 22),
        ("hts221", "humidityrelative", {"raw": -1000, "offset": -9000, "scale": -0.004}, 40),
        ("hdc3020", "humidityrelative", {"raw": 32768, "scale": "0.001525878"}, 50),
        ("hdc3020", "humidityrelative", {"raw": 32768, "scale": "1.525878906"}, 50),
        ("sgp30", "concentration_co2", {"input": "0.000400"}, 400),
        ("sgp30", "concentration_voc", {"input": "0.000000125"}, 0.125),
        ("ccs811", "concentration_co2", {"raw": 400, "scale": "0.000100"}, 400),
        ("bno055", "magn_x", {"raw": 800, "scale": "0.006250000"}, 50),
    ],
)
def test_units_agree_with_the_driver(root, name, channel, files, expected):
    add_iio(root, 0, name, "1-0040", {f"in_{channel}_{key}": v for key, v in files.items()})
    with opened(root, name) as reader:
        assert read_named(reader) == {channel: pytest.approx(expected, rel=1e-5)}


def test_a_device_that_is_named_by_its_address_is_known_by_its_driver(root):
    files = {"in_voltage0_raw": 1500, "in_voltage0_scale": "0.001000000"}
    folder = add_iio(root, 0, "1-0068", "1-0068", files)
    (folder.parent / "driver").symlink_to(
        write_tree(root / "bus/i2c/drivers/mcp3422", {"bind": ""})
    )
    with opened(root, "1-0068") as reader:
        assert read_named(reader) == {"voltage0": 1.5}


def test_what_the_dht11_driver_repeats_is_no_reading(root, monkeypatch):
    add_iio(root, 0, "dht11@4", "dht11@4", {"in_temp_input": 21000})
    seen = []
    with opened(root, "dht11@4") as reader:
        for second in range(4):
            monkeypatch.setattr(sysfs.time, "monotonic", lambda second=second: second)
            seen.append(read_named(reader)["temp"])
    assert seen == [21, None, None, 21]


@pytest.fixture
def ads1115(root, monkeypatch):
    """Refuses a second channel, as its driver does."""
    files = buffer_files(voltage0=(0, "le:s16/16>>0"), voltage1=(1, "le:s16/16>>0"))
    del files["sampling_frequency"]
    files |= {f"in_voltage{n}_sampling_frequency": 128 for n in (0, 1)}
    files |= {"sampling_frequency_available": RATES, "trigger/current_trigger": ""}
    folder = add_iio(root, 0, "ads1015", "1-0048", files | {"scan_elements/in_voltage0_en": 0})
    write_tree(root / "bus/iio/devices/trigger0", {"name": "timer0", "sampling_frequency": 1})
    write = iio_buffer._write

    def one_at_a_time(path, value):
        write(path, value)
        if sum(int(each.read_text()) for each in folder.glob("scan_elements/*_en")) > 1:
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(iio_buffer, "_write", one_at_a_time)
    return folder


def timed(root, rate, channels="voltage0", name="ads1015"):
    keys = f'rate = {rate}\nwindow = "1s"\ntrigger = "timer0"\nchannels = ["{channels}"]'
    return opened(root, name, keys)


@pytest.mark.parametrize(("rate", "own"), [(860, 860), (200, 250), (100, 128)])
def test_a_chip_on_a_timer_converts_at_least_as_often(root, ads1115, rate, own):
    with timed(root, rate):
        assert int((ads1115 / "in_voltage0_sampling_frequency").read_text()) == own
        assert int((root / "bus/iio/devices/trigger0/sampling_frequency").read_text()) == rate


def test_what_the_chip_cannot_stream_is_refused(root, ads1115):
    with pytest.raises(SourceError, match="at most 860 times a second"):
        timed(root, 1000)
    with pytest.raises(SourceError, match="one channel at a time"):
        timed(root, 100, "voltage*")


def test_a_buffer_moves_to_another_channel_either_way(root, ads1115):
    for name in ("voltage0", "voltage1", "voltage0"):
        with timed(root, 100, name):
            on = [p.name for p in ads1115.glob("scan_elements/*_en") if int(p.read_text())]
            assert on == [f"in_{name}_en"]


def test_the_mpu6050_is_never_given_a_timer(root):
    files = buffer_files(accel_x=(0, "be:s16/16>>0")) | {"trigger/current_trigger": ""}
    add_iio(root, 0, "mpu6050", "1-0068", files)
    with pytest.raises(SourceError, match=r"no trigger but its own.*int_pin"):
        timed(root, 100, "accel_x", "mpu6050")
    write_tree(root / "bus/iio/devices/trigger0", {"name": "mpu6050-dev0"})
    advised = tomllib.loads(EXAMPLE.read_text())["source"]["vib"]
    assert "trigger" not in advised
    with opened(root, advised["name"], f'rate = {advised["rate"]}\nwindow = "1s"') as reader:
        assert [each.name for each in reader.channels] == ["accel_x"]


def test_init_configures_each_thermometer_once(root, tmp_path):
    for number in range(4):
        name = f"28-00000a1b2c3{number}"
        add_probe(root, name, w1_reply(4000))
        add_hwmon(root, number, "w1_slave_temp", f"w1_bus_master1/{name}", temp1_input=4000)
    assert main(["init", "--root", str(root), "-c", str(tmp_path / "new.toml")]) == 0
    sources = tomllib.loads((tmp_path / "new.toml").read_text())["source"]
    assert [each["type"] for each in sources.values()] == ["onewire"]
