"""Units that need time, gateways, scale registers, markers and SunSpec, served by libmodbus."""

import struct
from contextlib import closing
from itertools import count

import pytest

from support.broker import wait_until
from support.modbus import Gateway, Line, Server, through_line, through_tcp
from support.sampling import mistakes_of, read_named, settings_of
from tocsin.agent.config.load import parse_config
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.modbus_pace import PAUSES

TWO = """
channel.a = { table = "holding", address = 0 }
channel.b = { table = "holding", address = 50 }
"""
VALUES = {"holding": {0: 11, 50: 22}}
BOTH = {"a": 11, "b": 22}


def section(url, keys, timeout="5s"):
    url = f"tcp://127.0.0.1:{url}" if isinstance(url, int) else url
    return f'type = "modbus"\nurl = "{url}"\ntimeout = "{timeout}"\n{keys}'


def opened(url, keys=TWO, timeout="5s"):
    return closing(settings_of(section(url, keys, timeout)).source.open())


def read_until(reader, expected):
    """A loaded machine may lose a reading to a short timeout, but must never give a wrong one."""

    def complete():
        values = read_named(reader)
        assert all(values[name] in (None, value) for name, value in expected.items())
        return values == expected

    wait_until(complete)


def test_a_unit_that_is_deaf_after_each_connection_is_read(program, port):
    with (
        Server(program, "tcp", port, **VALUES),
        Gateway(through_tcp(port), warm_up=1) as gateway,
        opened(gateway.port, timeout="400ms") as reader,
    ):
        read_until(reader, BOTH)


def test_a_unit_that_needs_a_pause_is_read_and_the_pause_is_learnt(program, port):
    with (
        Server(program, "tcp", port, **VALUES),
        Gateway(through_tcp(port), deaf_for=0.05) as gateway,
        opened(gateway.port, timeout="200ms") as reader,
    ):
        wait_until(lambda: read_until(reader, BOTH) or reader._units[1].paced.pause in PAUSES[1:])
        ignored = gateway.ignored
        read_until(reader, BOTH)
        assert gateway.ignored == ignored


def test_so_is_one_on_a_serial_line(program):
    with Line(program, {1: VALUES}) as line, opened(line.path, timeout="200ms") as reader:
        line.deaf_for = 0.05
        read_until(reader, BOTH)


def test_a_key_fixes_the_pause(program, port):
    with (
        Server(program, "tcp", port, **VALUES),
        Gateway(through_tcp(port), deaf_for=0.05) as gateway,
        opened(gateway.port, f'pause = "60ms"{TWO}') as reader,
    ):
        assert [read_named(reader), read_named(reader), gateway.ignored] == [BOTH, BOTH, 0]


def test_rtu_frames_inside_tcp_are_read_and_hinted_at(program, monkeypatch):
    monkeypatch.setattr("tocsin.agent.sources.modbus_lines._WARM_UP", 0)
    with Line(program, {1: VALUES}) as line, Gateway(through_line(line), closes_after=3) as gateway:
        with opened(gateway.port, timeout="100ms") as reader:
            assert read_named(reader) == {"a": None, "b": None}
            assert 'begin the url with "rtu+tcp://"' in reader.faults["unit 1"]
        with opened(f"rtu+tcp://127.0.0.1:{gateway.port}") as reader:
            assert [read_named(reader) for _ in range(4)] == [BOTH] * 4
        assert gateway.connections > 2


@pytest.mark.parametrize(("unit", "taken"), [(0, True), (255, True), (2, False)])
def test_a_tcp_reply_may_name_no_unit_but_not_another(program, port, unit, taken):
    def renamed(request):
        reply = through_tcp(port)(request)
        return reply[:6] + bytes([unit]) + reply[7:]

    with (
        Server(program, "tcp", port, **VALUES),
        Gateway(renamed) as gateway,
        opened(gateway.port) as reader,
    ):
        assert read_named(reader) == (BOTH if taken else {"a": None, "b": None})
        assert taken or "unit 2 answers instead" in reader.faults["unit 1"]


def test_a_reply_that_is_not_modbus_is_quoted():
    with Gateway(lambda _: b"HTTP/1.1 400") as gateway, opened(gateway.port) as reader:
        reader.read()
        assert 'the reply "48 54 54 50' in reader.faults["unit 1"]


POWER = 'channel.w = { table = "holding", address = 83, format = "int16", exponent_address = %d }'


@pytest.mark.parametrize(
    ("power", "exponent", "watts"),
    [(30000, 0xFFFF, 3000), (3000, 0, 3000), (3, 3, 3000), (3000, 0x8000, None)],
)
def test_a_value_and_its_exponent_come_in_one_request(program, port, power, exponent, watts):
    with (
        Server(program, "tcp", port, holding={83: power, 90: exponent}) as server,
        opened(port, POWER % 90) as reader,
    ):
        assert read_named(reader) == {"w": watts}
        assert server.requests == [(3, 83, 8)]


def test_a_far_exponent_must_be_the_same_before_and_after(program, port):
    replies = count(1)

    def changes_once(request):
        reply = through_tcp(port)(request)
        return reply[:-2] + b"\0\0" if next(replies) == 3 else reply

    with (
        Server(program, "tcp", port, holding={83: 30000, 900: 0xFFFF}),
        Gateway(changes_once) as gateway,
        opened(gateway.port, POWER % 900) as reader,
    ):
        assert [read_named(reader), read_named(reader)] == [{"w": None}, {"w": 3000}]


MARKED = [
    ('format = "uint32", scale = 0.01', "0xFFFFFFFF", [0xFFFF, 0xFFFF]),
    ('format = "int32"', "0x80000000", [0x8000, 0]),
    ('format = "int16", scale = 0.1, offset = -40', "0x8000", [0x8000, 0]),
    ('format = "int16", scale = 0.1', "0x7FFF", [0x7FFF, 0]),
    ('format = "uint16", scale = 10', "-1", [0xFFFF, 0]),
    ('format = "uint64", scale = 0.001', "0xFFFFFFFFFFFFFFFF", [0xFFFF] * 4),
    ('format = "float32"', "0x7F7FFFFF", [0x7F7F, 0xFFFF]),
]


@pytest.mark.parametrize(("layout", "marker", "words"), MARKED)
def test_a_marker_can_be_given_as_the_manual_prints_it(
    program, port, tmp_path, layout, marker, words
):
    channels = "".join(
        f'channel.{name} = {{ table = "holding", address = {at}, {layout}{more} }}\n'
        for name, at, more in [("own", 0, f", missing = [{marker}]"), ("v", 0, ""), ("w", 8, "")]
    )
    monitor = f'[monitor.m]\nchannel."*".missing = [{marker}]'
    config = parse_config(tmp_path / "c", f"[source.s]\n{section(port, channels)}{monitor}")
    with Server(program, "tcp", port, holding=dict(enumerate(words))), opened(port, channels) as r:
        assert read_named(r)["own"] is None
        pipeline = Pipeline(config.monitors["m"], ["s.own", "s.v", "s.w"], "")
        pipeline.feed_rows(r.read())
    assert [c["value"] is None for c in pipeline.state()["channels"].values()] == [1, 1, 0]


def test_a_marker_that_can_be_a_reading_keeps_that_meaning(tmp_path):
    channel = 'channel.t = { table = "input", address = 0, format = "int16", scale = 0.1 }\n'
    text = f"[source.s]\n{section(502, channel)}[monitor.m]\nchannel.t.missing = [-127, 0.3]"
    monitor = parse_config(tmp_path / "c", text).monitors["m"]
    assert monitor.rules_for("s.t").missing == (-127, 3 * 0.1)


def test_mistakes_name_their_fix():
    point = 'channel.v = { table = "holding", address = 83, %s }'
    assert "before scaling" in mistakes_of(section(502, point % "missing = [655.35]"))
    assert "within the value" in mistakes_of(section(502, point % "exponent_address = 83"))
    assert "cannot go with sunspec" in mistakes_of(section(502, "sunspec = true" + TWO))
    assert "from 1 to 247" in mistakes_of(section("rtu+tcp://gateway:8899", "unit = 0" + TWO))


def model(number, length, fill, values):
    """`values` are by their offset after the heading, as the specification counts them."""
    return [number, length, *(values.get(at, fill) & 0xFFFF for at in range(length))]


def sunspec(base, *models):
    words = [0x5375, 0x6E53, *model(1, 66, 0, {}), *(w for each in models for w in each)]
    return dict(enumerate([*words, 0xFFFF, 0], base))


# Current, phase A's voltage, power, energy and the cabinet's temperature, each with its exponent.
THREE_PHASE = dict.fromkeys(range(12, 36), 0x8000) | {0: 1304, 4: -2, 8: 2301, 11: -1}
THREE_PHASE |= {12: 30000, 13: -1, 22: 1, 23: 2, 24: 0, 31: 415, 35: -1, 36: 4}
INVERTER = model(103, 50, 0xFFFF, THREE_PHASE)
# Two strings of twenty registers each, after the exponents.
STRINGS = model(160, 48, 0xFFFF, {0: -2, 1: 0x8000, 2: 0x8000, 3: 0x8000, 17: 512, 37: 498})
STRINGS[2 + 24] = STRINGS[2 + 44] = 0x8000


@pytest.mark.parametrize("base", [40000, 0, 50000])
def test_a_sunspec_inverter_is_read_from_its_own_models(program, port, base):
    registers = sunspec(base, model(64999, 3, 0, {}), INVERTER, STRINGS)
    with Server(program, "tcp", port, holding=registers), opened(port, "sunspec = true") as reader:
        assert read_named(reader) == {
            "inverter.A": 13.04,
            "inverter.PhVphA": 230.1,
            "inverter.W": 3000,
            "inverter.WH": 65538,
            "inverter.TmpCab": 41.5,
            "mppt.1.DCA": 5.12,
            "mppt.2.DCA": 4.98,
        }
        assert [each.unit for each in reader.channels[:5]] == ["A", "V", "W", "Wh", "°C"]


def test_sunspec_points_can_be_named_in_floats_and_in_a_second_model(program, port):
    watts = dict(enumerate(struct.unpack(">HH", struct.pack(">f", 1234.5)), 20))
    registers = sunspec(40000, INVERTER, model(113, 60, 0x7FC0, watts))
    keys = 'sunspec = true\nchannels = ["inverter.St", "inverter.Hz", "inverter2.%s"]'
    with Server(program, "tcp", port, holding=registers):
        with opened(port, keys % "*W") as reader:
            assert read_named(reader) == {
                "inverter.St": 4,
                "inverter.Hz": None,
                "inverter2.W": 1234.5,
            }
        with pytest.raises(SourceError, match=r'did you mean "inverter2\.DCV"'):
            opened(port, keys % "dcv")


def beyond_map(registers, port, answer):
    """A read that leaves the map gets `answer`: an exception's code, silence, or what there is."""

    def ask(request):
        address, length = struct.unpack(">HH", request[8:])
        if all(at in registers for at in range(address, address + length)):
            return through_tcp(port)(request)
        if answer == "short" and address in registers:
            return through_tcp(port)(request[:10] + b"\0\1")
        return request[:4] + bytes([0, 3, request[6], 0x83, answer]) if answer == 4 else b""

    return ask


@pytest.mark.parametrize(
    ("base", "cut", "answer"),
    [(50000, 0, 4), (0, 0, None), (40000, 1, None), (40000, 1, "short"), (40000, 2, 4)],
)
def test_sunspec_is_found_whatever_a_unit_says_outside_its_map(program, port, base, cut, answer):
    whole = sunspec(base, INVERTER)
    registers = dict(list(whole.items())[: len(whole) - cut])
    keys = 'sunspec = true\nchannels = ["inverter.W"]'
    with (
        Server(program, "tcp", port, holding=registers),
        Gateway(beyond_map(registers, port, answer)) as gateway,
        opened(gateway.port, keys, timeout="1s") as reader,
    ):
        read_until(reader, {"inverter.W": 3000})


def test_a_device_without_sunspec_says_so(program, port):
    with Server(program, "tcp", port), pytest.raises(SourceError, match="no SunSpec mark"):
        opened(port, "sunspec = true")
