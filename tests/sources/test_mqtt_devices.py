"""What real senders publish, through Mosquitto: mixed ids, copies, batches, retained states."""

import json
import math
import shutil
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from support.broker import Broker, wait_until
from support.daemon import Site
from support.sampling import Rig, settings_of
from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config, parse_config
from tocsin.agent.config.per_device import for_devices
from tocsin.agent.daemon.devices import Devices
from tocsin.agent.sources import mqtt_batches
from tocsin.agent.sources.mqtt_devices import device_name
from tocsin.agent.sources.takers import Copies
from tocsin.kernels.errors import InputError


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path, config="log_type all") as broker:
        yield broker


def keys(broker, more):
    return f'type = "mqtt"\nurl = "{broker.url}"\n{more}\n'


@contextmanager
def subscribed(broker, topic):
    """Returns once what was started inside has subscribed."""
    before = broker.log.count(f" 1 {topic}\n")
    yield
    wait_until(lambda: broker.log.count(f" 1 {topic}\n") > before, "the subscription")


def heard(broker, more, *payloads):
    """Each channel's readings from these messages on one topic, and the reader's faults."""
    source = settings_of(keys(broker, f'topic = "t"\n{more}\nchannel.end.topic = "end"')).source
    with subscribed(broker, "end"):
        reader = source.open()
    with closing(reader):
        for payload in payloads:
            broker.publish("t", payload)
        broker.publish("end", "1")
        samples, faults, width = [], {}, len(reader.channels)
        while 1 not in samples[width - 1 :: width]:
            samples += reader.read()
            faults |= reader.faults
    columns = [[v for v in samples[at::width] if not math.isnan(v)] for at in range(width - 1)]
    return columns, " ".join(faults.values())


RADIOS = [{"id": 37, "temperature_C": -18}, {"id": 5, "temperature_C": 21}]
LATER = [{"id": 5, "temperature_C": 22}, {"id": 37, "temperature_C": -19}]
FREEZER = 'channel.freezer = { path = "temperature_C", where = { id = 37 } }'


def test_a_channel_takes_only_the_messages_or_items_that_match(broker):
    assert heard(broker, FREEZER, *RADIOS, LATER) == ([[-18, -19]], "")
    nested = (
        'channel.t = { path = "all.*.temperature_C", where = { id = [5, 6], site.name = "n*" } }'
    )
    messages = [{"site": {"name": n}, "all": a} for n, a in [("south", RADIOS), ("north", LATER)]]
    assert heard(broker, nested, *messages) == ([[22]], "")


def test_without_a_filter_senders_are_never_mixed(broker):
    values, faults = heard(broker, 'channel.t.path = "temperature_C"', *RADIOS, *LATER)
    assert values == [[-18]]
    assert '"temperature_C": 21}" on t' in faults and "both id = 37 and id = 5" in faults
    values, faults = heard(broker, 'channel.t.path = "temperature_C"', RADIOS)
    assert values == [[]] and "choose one with where" in faults


def test_an_id_that_counts_messages_names_no_sender(broker):
    values, _ = heard(broker, 'channel.v.path = "v"', *({"id": n, "v": n} for n in range(100, 108)))
    assert values == [[100, 104, 105, 106, 107]]


def test_a_probe_is_tied_to_its_id_when_tasmota_renumbers(broker):
    freezer, room = {"Id": "A1", "Temperature": 4}, {"Id": "B2", "Temperature": 21}
    messages = [{"DS18B20-1": freezer, "DS18B20-2": room}, {"DS18B20-1": room}]
    messages.append({"DS18B20": freezer | {"Temperature": 5}})
    tied = 'channel.freezer = { path = "*.Temperature", where = { Id = "A1" } }'
    assert heard(broker, tied, *messages) == ([[4, 5]], "")
    values, faults = heard(broker, 'channel.freezer.path = "DS18B20-1.Temperature"', *messages)
    assert values == [[4]] and "Id = 'B2'" in faults


def test_units_quotes_and_the_end_of_a_c_string(broker):
    for payloads, expected in [(["13.4 V", "21.5\0"], [13.4, 21.5]), (['"-70 dBm"'], [-70])]:
        assert heard(broker, "channel.v = {}", *payloads, "unavailable") == ([expected], "")
    json_ones = ['{"value":15}\0', {"value": "-70 dBm"}]
    assert heard(broker, 'channel.v.path = "value"', *json_ones) == ([[15, -70]], "")
    values, faults = heard(broker, "channel.v = {}", "404 Not Found")
    assert values == [[]] and '"404 Not Found" on t' in faults


@pytest.mark.parametrize("word", ["nan", "-nan", "NAN", "inf", "-Infinity", "nan(ind)", "ovf"])
def test_a_bare_word_for_no_reading_spoils_no_other_value(broker, word):
    payload = f'{{"note":"nan, ok","a":{{"t":{word}}},"b":[{word} ,3.5]}}'
    assert heard(broker, 'channel.a.path = "a.t"\nchannel.b.path = "b.1"', payload) == (
        [[], [3.5]],
        "",
    )


def test_a_path_that_is_gone_lists_those_there_are_and_picks_none(broker):
    values, faults = heard(broker, 'channel.t.path = "temp_in"', {"temp_min": 3, "inside": 21})
    assert values == [[]] and "numbers at temp_min, inside" in faults and "mean" not in faults


def test_a_cell_is_named_by_its_place(broker):
    places = 'channel.a.path = "0"\nchannel.b.path = "1"'
    payloads = ["61,5;38.0;-;ok", "-;39.0;ok", "62 °C 40 °C", "63,41", "[64, 42]"]
    assert heard(broker, places, *payloads) == ([[61.5, 62, 63, 64], [38, 39, 40, 41, 42]], "")
    assert heard(broker, "channel.v = {}", "-3.5;ok", "-;cutoff") == ([[-3.5]], "")
    values, faults = heard(broker, "channel.v = {}", "61.5;38.0", "-;38.0", "error;404")
    assert values == [[]] and "cells, set path" in faults


def test_a_wildcard_passes_over_what_is_said_to_a_device(broker):
    source = settings_of(keys(broker, 'topic = "z/#"\nchannel.on.path = "state"')).source
    with subscribed(broker, "z/#"):
        reader = source.open()
    with closing(reader):
        for topic in ("z/lamp/set", "z/lamp/get", "z/lamp/set/left", "z/lamp"):
            broker.publish(topic, {"state": "ON"})
        wait_until(reader.read)
    assert [each.name for each in reader.channels] == ["lamp.on"]


def test_a_duplicate_is_no_second_reading(broker):
    repeats = [{"v": 20}, {"v": 99, "rssi": -70}, {"v": 99, "rssi": -72}, {"v": 21}]
    assert heard(broker, 'every = "1h"\nchannel.v.path = "v"', *repeats) == ([[20, 99, 21]], "")
    stamped = [{"time": 1, "v": 99}, {"time": 2, "v": 20}, {"time": 1, "v": 99}]
    assert heard(broker, 'channel.v.path = "v"', *stamped) == ([[99, 20]], "")


def test_a_steady_value_is_no_duplicate_but_a_slow_senders_repeat_is():
    steady, slow = Copies(1, None), Copies(1, None)
    assert not any(steady.is_copy(5, second * 0.9) for second in range(10))
    arrivals = [(5, 0), (99, 60), (99, 62), (99, 120)]
    assert [slow.is_copy(*each) for each in arrivals] == [False, False, True, False]


def test_a_sender_is_kept_talking_with_the_configured_message_only(broker):
    listener = broker.subscribe()
    send = 'send = { topic = "R/c0/keepalive", payload = "on", every = "100ms" }'
    with closing(settings_of(keys(broker, f'{send}\nchannel.v.topic = "N/c0/v"')).source.open()):
        messages = listener.wait(count=3)
    assert {(m.topic, m.payload) for m in messages} == {("R/c0/keepalive", b"on")}


T = 1_800_000_000


@pytest.mark.parametrize(
    ("path", "time", "batch"),
    [
        ("v", "ts", lambda ns: [{"ts": T + 10 * n, "v": n} for n in ns]),
        ("d.*.1", "0", lambda ns: {"d": [[(T + 10 * n) * 1000, n] for n in reversed(ns)]}),
        ("v.*", "t.*", lambda ns: {"t": [f"2027-01-15T08:00:{n}0Z" for n in ns], "v": ns}),
    ],
)
def test_each_reading_of_a_batch_is_a_row_at_its_own_time(broker, path, time, batch):
    source = settings_of(keys(broker, f'topic = "t"\ntime = "{time}"\nchannel.v.path = "{path}"'))
    with subscribed(broker, "t"):
        rig = Rig({"logger": source}, m=["logger.*"])
    with rig:
        for numbers in ([0, 1, 2], [0, 1, 2], [2, 3, 4]):
            broker.publish("t", batch(numbers))
        rig.until(lambda: [4] in rig.rows["m"])
    assert rig.rows["m"][:5] == [[n] for n in range(5)]
    assert rig.times["m"][:5] == [T + 10 * n for n in range(5)]


def test_a_sender_of_batches_that_stops_is_missed_and_a_wrong_time_is_quoted(broker, monkeypatch):
    monkeypatch.setattr(mqtt_batches, "_OVERDUE_SECONDS", 0)
    source = settings_of(keys(broker, 'topic = "t"\ntime = "ts"\nchannel.v.path = "v"'))
    with subscribed(broker, "t"):
        rig = Rig({"logger": source}, m=["logger.*"])
    with rig:
        broker.publish("t", [{"ts": T + n / 100, "v": 1} for n in range(5)] + [{"ts": 77, "v": 2}])
        rig.until(lambda: "77 is no Unix" in (rig.health("logger")["problem"] or ""))
        rig.until(lambda: [None] in rig.rows["m"])
    assert [2] not in rig.rows["m"]


def test_retained_values_set_the_gate_and_trip_a_limit_but_teach_nothing(broker, tmp_path):
    broker.publish("pump/state", "ON", retain=True)
    broker.publish("z/leak", {"water_leak": True}, retain=True)
    channels = 'channel.on.topic = "pump/state"\nchannel.leak = {topic="z/leak", path="water_leak"}'
    config = f"""
[source.home]
{keys(broker, channels)}
every = "20ms"
[monitor.pump]
channels = ["home.leak"]
gate = {{ channel = "home.on", above = 0.5 }}
channel.leak.high = 0.5
"""
    with Site(tmp_path).configure(config).start() as site:
        assert site.wait_event("limit_exceeded")["channels"][0]["value"] == 1
        assert (site.monitor()["phase"], site.monitor()["progress"]) == ("learning", 0)
        site.reload(config.replace("[monitor.pump]", '[monitor.pump]\ndetector = "mewma"'))
        site.until(lambda: "afresh" in site.log)
        site.wait_rows(2)
        assert site.monitor()["phase"] == "learning", "its successor knows the gate too"
        broker.publish("z/leak", {"water_leak": False})
        site.wait_event("limit_ok")


ZIGBEE = """
topic = "zigbee2mqtt/+"
every = "50ms"
max_devices = 21
exclude = ["bridge"]
channel.temperature.path = "temperature"
channel.leak.path = "water_leak"
[monitor.room]
channels = ["home.*"]
channel.leak.high = 0.5
channel.temperature.silent_for = "%s"
"""


def test_one_section_gives_a_monitor_to_each_device_and_remembers_them(broker, tmp_path, capsys):
    rooms = {f"room-s{n}" for n in range(20)}
    with Site(tmp_path).configure(f"[source.home]\n{keys(broker, ZIGBEE % '1d')}") as site:
        with subscribed(broker, "zigbee2mqtt/+"):
            site.start()
        for other in ("bridge", "lamp"):
            broker.publish(f"zigbee2mqtt/{other}", {"temperature": 1} if other == "bridge" else "x")
        for n in range(20):
            broker.publish(f"zigbee2mqtt/s{n}", {"temperature": n, "battery": 90})
        broker.publish("zigbee2mqtt/sink", {"water_leak": True}, retain=True)
        broker.publish("zigbee2mqtt/one-too-many", {"temperature": 1})
        assert site.wait_event("limit_exceeded")["monitor"] == "room-sink"
        assert site.status()["monitors"].keys() == rooms | {"room-sink"}
        site.until(lambda: "one-too-many is not watched" in site.log)
        site.until(lambda: "channels" in site.monitor("room-s7"))
        shown = {name: each["value"] for name, each in site.monitor("room-s7")["channels"].items()}
        assert shown == {"home.s7.temperature": 7}
        site.stop()
        site.configure(f"[source.home]\n{keys(broker, ZIGBEE % '100ms')}").start()
        site.wait_event("sensor_fault", 20)
        assert {event["monitor"] for event in site.events("sensor_fault")} == rooms
        assert len(site.events("limit_exceeded")) == 1
    assert json.loads((site.state_dir / "devices.json").read_text())["format"] == 2
    wait_until(lambda: main(["check", "-c", str(site.config), "--sensors", "--wait", "300ms"]) == 0)
    assert "monitor room-sink finds 1" in capsys.readouterr().out


@pytest.mark.parametrize(("version", "address"), [(1, ""), (2, "0x00124b0001")])
def test_devices_saved_in_each_format_get_their_monitors(tmp_path, version, address):
    saved = Path(__file__).parents[1] / f"fixtures/devices-{version}.json"
    shutil.copy(saved, tmp_path / "devices.json")
    path = tmp_path / "tocsin.toml"
    path.write_text('[source.home]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1"\n' + ZIGBEE % "1d")
    config = Devices(tmp_path).expand(load_config(path))
    assert list(config.monitors) == ["room-hall", "room-sink"]
    assert config.sources["home"].source.addresses == {"hall": address, "sink": ""}


def expanded(tmp_path, monitor, found):
    text = f"""
[source.me]
type = "system"
[source.z]
type = "mqtt"
url = "mqtt://127.0.0.1"
channel.watts.topic = "+/power"
channel.on.topic = "+/relay"
[monitor.m]
{monitor}
"""
    return for_devices(parse_config(tmp_path / "c", text), {"z": found}).monitors


def test_each_device_has_its_own_gate_and_rules_and_shares_other_sources(tmp_path):
    monitor = 'channels = ["z.watts", "me.load"]\ngate = { channel = "z.on", above = 0 }\n'
    monitor += 'channel."z.watts".high = 5\nchannel."b.watts".high = 9'
    made = expanded(tmp_path, monitor, ["a.watts", "a.on", "b.on", "b.watts", "c.watts", "d.gone"])
    assert {name: each.inputs for name, each in made.items()} == {
        "m-a": ("z.a.watts", "me.load", "z.a.on"),
        "m-b": ("z.b.watts", "me.load", "z.b.on"),
    }
    assert [made[f"m-{d}"].rules_for(f"z.{d}.watts").high for d in "ab"] == [5, 9]
    with pytest.raises(InputError, match=r'did you mean "z\.watts"'):
        expanded(tmp_path, 'channels = ["z.wats"]', [])
    with pytest.raises(InputError, match="a monitor for each device"):
        expanded(tmp_path, "", [])


def test_any_topic_gives_a_name_of_its_own_that_is_safe_in_a_file_and_a_topic():
    levels = [["a.b"], ["a-b"], ["a*b"], [".."], [""], ["a_b", "c"], ["a", "b_c"], ["x" * 99]]
    names = [device_name(each) for each in [*levels, ["x" * 98], ["Küche 1"]]]
    assert len(set(names)) == len(names) and names[-1] == "Küche 1"
    assert all(0 < len(name) <= 40 and not set(name) & set("./*") for name in names)
