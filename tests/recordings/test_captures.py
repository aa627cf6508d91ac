"""Captures of a broker, radio logs and InfluxDB's line protocol: no two devices share a channel."""

import json

import pytest

from support.recordings import read
from tocsin.agent.sources.payloads import follow, paths, to_number
from tocsin.kernels.errors import InputError

START = 1779401100
SHED, LOFT = [4.5, 4.25, 5.5, 3.75], [24.5, 25, 23.75, 26]


def present(found):
    return {name: [v for v in values if v is not None] for name, values in found.channels.items()}


def capture(form):
    return [
        form.format(
            room=room, value=values[n], unix=START + 60 * n, iso=f"2026-05-21T22:0{5 + n}:00"
        )
        for n in range(4)
        for room, values in (("shed", SHED), ("loft", LOFT))
    ]


def radio(*devices):
    return [
        json.dumps({"time": START + 10 * n, **device, "temperature_C": n + 0.5})
        for n, device in enumerate(devices)
    ]


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ('{iso}Z\thome/{room}\t{{"t":{value}}}', "home/{}.t"),
        ('{iso}+0000 z2m/Old {room} 2 {{"air":{{"t":{value}}}}}', "z2m/Old {} 2.air.t"),
        ('{iso} : home/{room} : {{"t":{value}}}', "home/{}.t"),
        ('{iso},home/{room},"{{""t"":{value}}}"', "home/{}.t"),
        ('{iso} MQT: tele/{room}/SENSOR = {{"t":{value}}}', "tele/{}/SENSOR.t"),
        ('{unix} {room} {{"t":{value}}}', "{}.t"),
        ('{unix} home/{room} {{\n  "t": {value}\n}}', "home/{}.t"),
        ('tele/{room} {{"Time":"{iso}","t":{value}}}', "tele/{}.t"),
        ("{unix}.000000000 12/{room}/t {value}", "12/{}/t"),
        ("{unix} home/{room} {value} °C", "home/{}"),
        ("{iso} z2m/Old {room}/t {value}", "z2m/Old {}/t"),
        ('{{"tst":"{iso}.0Z+0000","topic":"a/{room}","qos":0,"payload":"{value}"}}', "a/{}"),
        ('{{"tst":{unix},"topic":"a/{room}","payload":"{{\\"t\\":{value}}}"}}', "a/{}.t"),
        ('{{"tst":{unix},"topic":"a/{room}","retain":0,"payload":{{"t":{value}}}}}', "a/{}.t"),
        ('{unix} rtl/events {{"id":"{room}","t":{value}}}', "{}.t"),
        ("air,room={room} t={value} {unix}000000000", "{}.t"),
        ('°C,domain=sensor,id=old\\ {room} value={value},note="a, b=1" {unix}', "old {}.value"),
        ('{{"at":"{iso}","ids":{{"device_id":"{room}"}},"t":{value}}}', "{}.t"),
    ],
)
def test_each_device_has_its_channel(tmp_path, form, name):
    found = read(tmp_path, capture(form))
    assert found.channels == {name.format("shed"): SHED, name.format("loft"): LOFT}
    assert found.times == [START + 60 * n for n in range(4)]


def test_a_capture_without_times_says_how_to_get_them(tmp_path):
    found = read(tmp_path, ["home/status online", *capture('home/{room} {{"t":{value}}}')])
    assert found.channels == {"home/shed.t": SHED, "home/loft.t": LOFT}
    assert (found.ticks, found.left_out) == (None, {"home/status": "no numbers"})
    assert "-F '%I %t %p'" in found.notes


def test_a_slow_topic_keeps_its_place_among_untimed_messages(tmp_path):
    found = read(tmp_path, ["a/fast 1", "a/fast 2", "a/fast 3", "a/slow 9"])
    assert found.channels == {"a/fast": [1, 2, 3], "a/slow": [None, None, 9]}


def test_paths_and_values_are_those_of_the_live_source(tmp_path):
    payload = {"ENERGY": {"Power": [7, 8.5]}, "POWER": "ON", "ok": False, "v": "1.5", "mode": "eco"}
    found = read(tmp_path, [f"tele/{plug} {json.dumps(payload)}" for plug in "ab"])
    assert found.channels == {
        f"tele/{plug}.{path}": [to_number(follow(payload, path))]
        for plug in "ab"
        for path in paths(payload)
    }


def test_a_payload_in_another_unit_is_missing(tmp_path):
    found = read(
        tmp_path, [f'a/b {{"p":"{p}","mac":"12ab"}}' for p in ("900 W", "1.2 kW", "950 W")]
    )
    assert found.channels == {"p": [900, None, 950]}
    assert '"1.2 kW"' in found.notes


def test_clocks_that_disagree_give_no_times(tmp_path):
    lines = [
        f'tele/{name} {{"Time":"{day}T10:0{n}:00","t":{n}}}'
        for n in range(3)
        for name, day in (("a", "2026-05-21"), ("b", "1970-01-01"))
    ]
    found = read(tmp_path, lines)
    assert (found.channels, found.times) == ({"tele/a.t": [0, 1, 2], "tele/b.t": [0, 1, 2]}, None)


def test_what_a_capture_passes_over_is_noted(tmp_path):
    odd = [
        f'home/shed {{"t":99,"more":"{"x" * 70_000}"}}',
        'home/shed {"t":"fault"}',
        "Connection lost",
        'home/shed {"t":4',
    ]
    found = read(tmp_path, [*capture('home/{room} {{"t":{value}}}'), *odd])
    assert present(found) == {"home/shed.t": SHED, "home/loft.t": LOFT}
    assert all(f"line {line}:" in found.notes for line in (9, 10, 11, 12))


def test_an_array_of_messages_of_which_one_was_retained(tmp_path):
    kept = [{"topic": "a/b", "retain": n == 0, "payload": {"t": n}} for n in range(3)]
    found = read(tmp_path, json.dumps(kept, indent=2))
    assert found.channels == {"t": [1, 2]}
    assert "retained" in found.notes


def test_retained_settings_do_not_crowd_out_the_sensors(tmp_path):
    settings = [f'discovery/{n}/config {{"min":0,"max":9}}' for n in range(200)]
    found = read(tmp_path, [*settings, *capture("home/{room} {value}")])
    assert found.channels == {"home/shed": SHED, "home/loft": LOFT}
    assert "only once and is left out (200 times" in found.notes


def test_an_unknown_key_that_may_name_the_device(tmp_path):
    lines = capture('gateway/up {{"src":"{room}","t":{value}}}')
    assert "--series-column src" in read(tmp_path, lines).notes
    assert read(tmp_path, lines, series_column="src").channels == {"shed.t": SHED, "loft.t": LOFT}
    with pytest.raises(InputError, match='no message has the key "source"'):
        read(tmp_path, lines, series_column="source")


@pytest.mark.parametrize("topic", ["", "rtl_433/events "])
def test_a_radio_tells_devices_apart_by_model_id_and_channel(tmp_path, topic):
    devices = [
        {"model": "Probe", "id": 12},
        {"model": "Roof", "id": 41, "channel": 1},
        {"model": "Tyre", "id": "7c1e0a"},
        {"model": "Rain", "id": 41, "channel": 1},
        {"model": "Bell", "channel": 2},
    ]
    found = read(tmp_path, [topic + line for line in radio(*devices, devices[0])])
    values = {"12": [0.5, 5.5], "Roof.41": [1.5], "7c1e0a": [2.5], "Rain.41": [3.5]}
    values |= {"" if topic else "Bell.2": [4.5]}
    assert present(found) == {f"{n}.temperature_C".lstrip("."): v for n, v in values.items()}


def test_numbered_and_hexadecimal_ids_in_one_column(tmp_path):
    found = read(tmp_path, radio(*({"id": name} for name in [41, 41, 41, "7c1e0a"] * 2)))
    assert [len(values) for values in present(found).values()] == [6, 2]


def test_past_the_limit_the_busiest_series_are_kept(tmp_path):
    passing = ({"model": "Tyre", "id": f"t{n}"} for n in range(4100))
    heard = radio(*passing, *[{"model": "Roof", "id": 41}] * 2)
    lines = [
        line.replace(f'"time": {START + 10 * n}', f'"time": {START}')
        for n, line in enumerate(heard)
    ]
    found = read(tmp_path, lines)
    assert len(found.channels) == 4096
    assert found.channels["41.temperature_C"] == [4100.5, 4101.5]
    assert "of 4,101 series" in found.notes


def test_a_log_whose_lines_start_with_the_device(tmp_path):
    found = read(tmp_path, capture("{iso} {room}: t={value} rh=40"))
    assert found.channels == {
        "shed.t": SHED,
        "shed.rh": [40] * 4,
        "loft.t": LOFT,
        "loft.rh": [40] * 4,
    }


def test_line_protocol_gives_the_channels_of_annotated_csv(tmp_path):
    header = ",result,table,_time,_value,_field,_measurement,room"
    annotated = read(tmp_path, [header, *capture(",,0,{iso}Z,{value},t,air,{room}")])
    points = ["# DDL", "CREATE DATABASE home", *capture("air,room={room} t={value} {unix}000")]
    assert read(tmp_path, points) == annotated


def test_the_types_of_line_protocol(tmp_path):
    lines = [f"pump n={n}i,on={'tF'[n % 2]},u=3u {START + n}" for n in range(4)]
    found = read(tmp_path, [*lines, "pump n="])
    assert found.channels == {"n": [0, 1, 2, 3], "on": [1, 0, 1, 0], "u": [3] * 4}
    assert "not in line protocol and is left out (line 5" in found.notes


@pytest.mark.parametrize(
    "form",
    [
        "({unix}.005596) can0 2B4#85BA01B4",
        "  can1  2B4   [2]  85 01",
        "   1.015991 1  2B4  Rx   d 4 85 BA 01 00",
        "{unix}.389427,0316,4,05,21,68,6f,R",
    ],
)
def test_can_frames_are_refused(tmp_path, form):
    with pytest.raises(InputError, match=r"CAN frames.*DBC"):
        read(tmp_path, capture(form))


def test_readings_that_only_look_like_a_length_and_bytes(tmp_path):
    assert len(read(tmp_path, capture("{unix},2,21,40")).channels) == 3


def test_a_date_with_a_month_name_is_no_topic(tmp_path):
    found = read(tmp_path, [f"May/2{n}/2026 {value}" for n, value in enumerate(SHED)])
    assert found.channels == {"column2": SHED}
