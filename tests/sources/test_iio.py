import errno
import math
import os
import struct
from contextlib import closing

import pytest

from support.sampling import Rig, add_iio, buffer_files, read_named, settings_of, write_tree
from tocsin.agent.sources import iio_buffer
from tocsin.agent.sources.contract import SourceError

AXES = {f"accel_{axis}": (n, "le:s16/16>>0") for n, axis in enumerate("xyz")}


@pytest.fixture
def root(tmp_path):
    return tmp_path / "sys"


def iio(root, more="", name="chip"):
    return settings_of(f'type = "iio"\nroot = "{root}"\nname = "{name}"\n{more}')


def streamed(root, more="", rate=3200):
    return closing(iio(root, f'rate = {rate}\nwindow = "1s"\n{more}').source.open())


def push(root, data):
    with (root.parent / "dev/iio:device0").open("wb", 0) as node:
        node.write(data)


def test_polled_values_are_offset_then_scaled_into_stated_units(root):
    files = {
        "in_temp_input": 25080,
        "in_temp_raw": 1,
        "in_temp_scale": 7,
        "in_pressure_input": "100.653000000",
        "in_humidityrelative_input": 45500,
        "in_voltage0_raw": 100,
        "in_voltage_scale": 2,
        "in_voltage1_raw": 100,
        "in_voltage1_scale": 0.5,
        "in_voltage1_offset": -20,
        "in_voltage0-voltage1_raw": 10,
        "in_voltage-voltage_scale": 3,
        "in_accel_z_raw": -256,
        "in_accel_scale": 0.0383,
        "in_accel_z_calibbias": 4,
        "in_concentration_co2_raw": 420,
        "in_concentration_scale": 0.0001,
        "in_proximity_raw": 17,
        "out_voltage0_raw": 1,
    }
    add_iio(root, 0, "chip", "1-0076", files)
    reader = iio(root).source.open()
    values = read_named(reader)
    assert {each.name: (round(values[each.name], 6), each.unit) for each in reader.channels} == {
        "temp": (25.08, "°C"),
        "pressure": (100.653, "kPa"),
        "humidityrelative": (45.5, "%"),
        "voltage0": (0.2, "V"),
        "voltage1": (0.04, "V"),
        "voltage0-voltage1": (0.03, "V"),
        "accel_z": (-9.8048, "m/s²"),
        "concentration_co2": (420, "ppm"),
        "proximity": (17, ""),
    }


def test_a_device_is_found_by_label_or_parent_and_channels_can_be_chosen(root):
    add_iio(root, 0, "chip", "1-0077", {"in_temp_input": 1000, "label": "attic"})
    add_iio(root, 1, "chip", "1-0076", {"in_temp_input": 2000, "in_pressure_input": 99})
    assert read_named(iio(root, name="attic").source.open()) == {"temp": 1}
    chosen = iio(root, 'parent = "1-0076"\nchannels = ["temp"]')
    assert read_named(chosen.source.open()) == {"temp": 2}
    with pytest.raises(SourceError, match='did you mean "pressure"'):
        iio(root, 'parent = "1-0076"\nchannels = ["presure"]').source.open()


def test_records_are_laid_out_by_index_and_alignment_and_decoded_by_type(root):
    elements = {
        "voltage0": (10, "le:s12/16>>4"),
        "voltage1": (2, "be:u8/8>>0"),
        "voltage2": (3, "be:s24/32>>8"),
        "rot_quaternion": (11, "le:s16/16X2>>0"),
        "count": (12, "le:u40/64"),
        "voltage3": (13, "le:u8/8>>0"),
        "unwanted": (0, "le:u16/16>>0"),
        "timestamp": (14, "le:s64/64>>0"),
    }
    scales = {"in_voltage0_scale": 500, "in_voltage0_offset": 1}
    folder = add_iio(root, 0, "chip", "spi0.0", buffer_files(**elements) | scales)
    record = b"\xc8..." + b"\xff\xff\xfe." + b"\x3f\xff.." + struct.pack("<hh", -7, 7)
    record += (2**39 + 2**50).to_bytes(8, "little") + b"\x09......."
    with streamed(root, 'channels = ["voltage*", "rot*", "count"]') as reader:
        assert [each.name for each in reader.channels] == [
            *("voltage1", "voltage2", "voltage0", "rot_quaternion0", "rot_quaternion1"),
            *("count", "voltage3"),
        ]
        push(root, record * 2 + record[:5])
        assert list(reader.read()) == [200, -2, (-13 + 1) * 0.5, -7, 7, 2**39, 9] * 2
        push(root, record[5:])
        assert len(reader.read()) == 7
        assert (folder / "scan_elements/in_unwanted_en").read_text() == "0\n"


def test_the_buffer_is_enabled_last_and_disabled_on_closing(root, monkeypatch):
    files = buffer_files(**AXES) | {"trigger/current_trigger": "", "buffer/enable": 1}
    folder = root / "bus/iio/devices" / add_iio(root, 0, "chip", "spi0.0", files).name
    timer = write_tree(root / "bus/iio/devices/trigger0", {"name": "t0", "sampling_frequency": 1})
    with pytest.raises(SourceError, match='no trigger "chip-dev0"'):
        streamed(root)
    written = []
    write = iio_buffer._write
    monkeypatch.setattr(iio_buffer, "_write", lambda p, v: written.append((p, v)) or write(p, v))
    with streamed(root, 'trigger = "t0"'):
        assert written[0] == (folder / "buffer/enable", 0)
        assert written[-5:] == [
            (folder / "trigger/current_trigger", "t0"),
            (folder / "sampling_frequency", "3200"),
            (timer / "sampling_frequency", "3200"),
            (folder / "buffer/length", 16384),
            (folder / "buffer/enable", 1),
        ]
    assert (folder / "buffer/enable").read_text() == "0\n"


def test_a_buffer_that_another_program_holds_is_left_alone(root, monkeypatch):
    folder = add_iio(root, 0, "chip", "spi0.0", buffer_files(**AXES) | {"buffer/enable": 1})

    def busy(path, _):
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY), path)

    monkeypatch.setattr(iio_buffer.os, "open", busy)
    with pytest.raises(OSError, match="busy"):
        streamed(root)
    assert (folder / "buffer/enable").read_text() == "1\n"


def test_overflow_a_wrong_rate_and_silence_are_each_noticed(root, monkeypatch):
    add_iio(root, 0, "chip", "spi0.0", buffer_files(**AXES))
    clock = [0.0]
    monkeypatch.setattr(iio_buffer, "monotonic", lambda: clock[0])
    with streamed(root, rate=100) as reader:
        for seconds, count, dropped, faulty in [(10, 512, 488, False), (10, 300, 488, True)]:
            clock[0] += seconds
            push(root, bytes(6 * count))
            reader.read()
            assert (reader.dropped, bool(reader.faults)) == (dropped, faulty)
        assert "about 30 samples a second" in reader.faults["rate"]
        clock[0] += 5
        with pytest.raises(SourceError, match="no samples arrive"):
            reader.read()


def test_a_stream_reaches_a_monitor_as_features(root):
    add_iio(root, 0, "chip", "spi0.0", buffer_files(**AXES) | {"in_accel_scale": 0.5})
    source = iio(root, 'rate = 3200\nwindow = "50ms"\nfeatures = ["mean", "rms"]')
    burst = b"".join(struct.pack("<hhh", 8 * (-1) ** n, 0, 20) for n in range(160))
    with Rig({"vib": source}, m=["vib.accel_x.rms", "vib.accel_z.*"]) as rig:
        rig.until(lambda: "m" in rig.last)
        push(root, burst)
        rig.until(lambda: [4, 10, 0] in rig.rows["m"] and rig.rows["m"][-1] == [None] * 3)
        assert rig.rows["m"].count([4, 10, 0]) == 1
        assert rig.health("vib")["readings"] == 160
    assert math.isclose(rig.ticks["m"][1] - rig.ticks["m"][0], 0.05, abs_tol=1e-6)
