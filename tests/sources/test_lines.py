import json
import math
import os
import subprocess
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.broker import wait_until
from support.modbus import open_pty
from support.sampling import Rig, mistakes_of, settings_of
from tocsin.agent.sources import payloads, serial_lines
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.line_channels import LineReader, of_columns
from tocsin.agent.sources.payloads import MAX_LINE_BYTES, Splitter, follow
from tocsin.kernels.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=150)
numbers = st.floats(-1e300, 1e300)


def values_of(line, columns):
    reader = LineReader(of_columns(tuple(columns)), wary=True)
    return reader.read(line) or [math.nan] * len(columns)


def serial(path, more=""):
    text = f'type = "serial"\npath = "{path}"\nchannels = ["t", "h"]\nevery = "20ms"\n{more}'
    return settings_of(text)


class Device:
    """A pty behind a stable name, as in /dev/serial/by-id, that repeats `line`."""

    def __init__(self, name, line, pause=0.005):
        self.line, self._pause, self._stopping = line, pause, threading.Event()
        self._near, self._far, path = open_pty()
        os.set_blocking(self._near, False)
        name.unlink(missing_ok=True)
        name.symlink_to(path)
        self._name = name
        self._thread = threading.Thread(target=self._print)
        self._thread.start()

    def _print(self):
        while not self._stopping.wait(self._pause):
            with suppress(BlockingIOError):
                os.write(self._near, self.line)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()
        self._name.unlink()
        os.close(self._near)
        os.close(self._far)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("21.5,40", [21.5, 40]),
        ('"21.5", 40,', [21.5, 40]),
        ("21,5;40", [21.5, 40]),
        ("21.5\t4e1", [21.5, 40]),
        ("21.5  40", [21.5, 40]),
        ("nan,0x10", [None, None]),
        ("1e999,1_0", [None, None]),
        ("h=40 t=21.5", [21.5, 40]),
        ("t:21.5,h:40,state:idle", [21.5, 40]),
        ("t = 21.5; h = ON", [21.5, 1]),
        ("t= h=40", [None, 40]),
        ("t=21,5 h=1.5k", [None, None]),
        ("h: 45.20%  t: 21.50°C", [21.5, 45.2]),
        ("h: 45.20 %\tt: 21.50 *C 70.70 *F\tHeat index: 21.00 *C", [21.5, 45.2]),
        ("12:00:01 INFO t (C): 21.5 | h: 1 234", [21.5, None]),
        ("13.4 V -70 dBm", [13.4, -70]),
        ("13.4V,2 m3/h", [13.4, 2]),
        ("t 21.5 C h 40 %", [21.5, 40]),
        ("t 21.5 h 40", [21.5, 40]),
        ("t=1 t=2 h=3", [None, 3]),
        ("Inside t: 1  Outside t: 2  h: 3", [None, 3]),
        ("t=404Error h=12:30", [None, None]),
        ("uptime\t77", [None, None]),
        ("Booting 5", [None, None]),
        ('{"t": "21.5", "h": false}', [21.5, 0]),
        ('{"t": NaN, "h": 1' + "0" * 400 + "}", [None, None]),
    ],
)
def test_lines_of_each_style(line, expected):
    assert [None if math.isnan(value) else value for value in values_of(line, "th")] == expected


def test_paths_reach_into_objects_and_lists_and_keys_with_dots():
    document = {"a": {"b": [1, {"c": 2}]}, "pm2.5": {"now": 3}}
    assert [follow(document, path) for path in payloads.paths(document)] == [1, 2, 3]
    assert {follow(document, path) for path in ("a.x", "a.b.2", "a.b.-1", "a.b.0.z", "")} == {None}


@seeded
@given(numbers, numbers, st.sampled_from(["{},{}", "{};{}", "t={} h={}", '{{"t":{},"h":{}}}']))
def test_any_number_survives_any_style(t, h, style):
    assert values_of(style.format(t, h), "th") == [t, h]


@seeded
@given(st.text() | st.text('{}[]":,;=th \t\\0123456789.e-', max_size=40))
def test_any_line_gives_values_or_a_refusal(line):
    with suppress(InputError):
        values = values_of(line, "th")
        assert len(values) == 2
        assert not any(map(math.isinf, values))


@seeded
@given(st.lists(st.sampled_from([b"1", b"\xff", b"\r", b"\n", b"x" * 3000])), st.integers(1, 5000))
def test_lines_are_the_same_however_the_bytes_arrive_and_none_is_too_long(parts, size):
    data = b"".join(parts) + b"\n"
    splitter = Splitter()
    lines = [line for at in range(0, len(data), size) for line in splitter.feed(data[at:][:size])]
    assert lines == Splitter().feed(data)
    assert all(len(line or "") <= MAX_LINE_BYTES for line in lines)


def test_deep_json_is_refused():
    with pytest.raises(InputError, match="nested more than 8"):
        values_of('{"t":' + "[" * 2000, "th")


def test_a_device_that_comes_late_babbles_and_is_replugged_always_resumes(tmp_path, caplog):
    name = tmp_path / "usb-sensor"
    with Rig({"usb": serial(name)}, m=["usb.*"]) as rig:
        rig.until(lambda: "unplugged" in (rig.health("usb")["problem"] or ""))
        with Device(name, b"t=21.5 h=40\r\n") as device:
            rig.sees("m", t=21.5, h=40)
            device.line = b"\x1b[2J\xfe\x80\n" + b"x" * 700
            rig.until(lambda: rig.health("usb")["dropped"] > 20)
            assert "check baud" in rig.health("usb")["problem"]
            device.line = b"\n22,41\n"
            rig.sees("m", t=22, h=41)
        rig.until(lambda: rig.health("usb")["state"] == "failed")
        with Device(name, b'{"t": 23, "h": 42}\n'):
            rig.sees("m", t=23, h=42)
    assert caplog.text.count("cannot use") == 1
    assert "\x1b" not in caplog.text


def test_a_reload_waits_for_the_port_instead_of_finding_it_busy(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("tocsin.agent.sampling.worker._HANDOVER", 60)
    name = tmp_path / "usb-sensor"
    with Device(name, b"1,2\n") as device, Rig({"usb": serial(name)}, m=["usb.*"]) as rig:
        rig.sees("m", t=1)
        device.line = b"3,4\n"
        rig.configure({"usb": serial(name, "baud = 19200")}, m=["usb.*"])
        rig.sees("m", t=3)
    assert "another program" not in caplog.text


def test_a_flood_is_cut_to_the_stated_rate(tmp_path):
    name = tmp_path / "usb-sensor"
    with Device(name, b"1,2\n" * 1000), Rig({"usb": serial(name)}, m=["usb.*"]) as rig:
        rig.until(lambda: "more than 2000 lines" in (rig.health("usb")["problem"] or ""))
        assert rig.health("usb")["dropped"] > 0


@pytest.mark.parametrize(("under_way", "expected"), [(True, [3, 4]), (False, [5, 2, 3, 4])])
def test_the_tail_of_a_line_under_way_is_dropped(monkeypatch, under_way, expected):
    monkeypatch.setattr(serial_lines, "readable", lambda *_: under_way)
    near, far, path = open_pty()
    with closing(serial(path).source.open()) as reader:
        os.write(near, b"5,2\n3,4\n")
        assert wait_until(reader.read) == expected
        with pytest.raises(SourceError, match="another program"):
            serial(path).source.open()
    os.close(near)
    os.close(far)


def test_mistakes_name_their_fix(tmp_path):
    assert "channels: is missing" in mistakes_of('type = "serial"\npath = "/dev/ttyS0"')
    assert "distinct names" in mistakes_of('type = "stdin"\nchannels = ["a", "a"]')
    (tmp_path / "plain").touch()
    with pytest.raises(SourceError, match="is no serial port"):
        serial(tmp_path / "plain").source.open()


def through_stdin(text, keys=""):
    script = f"""
import json
from support.sampling import Rig, settings_of
with Rig({{"in": settings_of('type = "stdin"\\n{keys}')}}, a=["*"], b=["*"]) as rig:
    rig.until(lambda: rig.sampler.ended)
assert rig.rows["a"] == rig.rows["b"]
columns = rig.last["a"].columns if rig.last else None
print(json.dumps([columns, rig.rows["a"], rig.health("in")["dropped"], rig.sampler.failures]))
"""
    tests = {"PYTHONPATH": str(Path(__file__).parents[1])}
    command = [sys.executable, "-P", "-c", script]
    done = subprocess.run(
        command, input=text, stdout=subprocess.PIPE, text=True, env=os.environ | tests
    )
    return json.loads(done.stdout)


def test_standard_input_gives_every_line_as_a_row():
    text = "time,t,h\n" + "".join(f"12:00,{n},1\n" for n in range(20_000)) + "oops\n12:01,5,"
    rows = [[n, 1] for n in range(20_000)] + [[5, None]]
    assert through_stdin(text) == [["in.t", "in.h"], rows, 1, []]
    assert through_stdin('{"ts": 9, "a": {"b": 1}}\n{"a": {"b": 2}}\n')[:2] == [
        ["in.a.b"],
        [[1], [2]],
    ]
    assert through_stdin("1,2\n3,4\n", 'channels = ["-", "x"]')[:2] == [["in.x"], [[2], [4]]]
    assert through_stdin("5V,12V\n5.1V,11.9V\n")[:2] == [["in.5V", "in.12V"], [[5.1, 11.9]]]
    assert "add channels" in through_stdin("1,2\n")[3][0]
