"""`scan` and `init` listening to Mosquitto, and the config that comes of it."""

import json
import tomllib

import pytest

from support.broker import Broker, wait_until
from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config
from tocsin.agent.sampling.broker_scan import describe
from tocsin.agent.sampling.once import read_once

RETAINED = {
    "zigbee2mqtt/cellar": {"temperature": 12.5, "linkquality": 80},
    "zigbee2mqtt/Living room": {"temperature": 21, "humidity": 40},
    "zigbee2mqtt/sink": {"water_leak": False},
    "zigbee2mqtt/bridge/info": {"permit_join": False},
    "homeassistant/sensor/x/config": {"qos": 1},
    "tele/boiler/SENSOR": {"DS18B20-1": {"Id": "A1", "Temperature": 55}},
    "rtl_433/events": {"model": "Nexus-TH", "id": 37, "temperature_C": -18},
    "boat/volts": "13.4 V",
    "boat/name": "Ariel",
    "loggers/well": {"readings": [{"ts": 1_800_000_000, "level": 1.5}]},
}
EXPECTED = {
    "loggers-well": {"level": 1.5},
    "zigbee2mqtt": {
        "Living room.temperature": 21,
        "Living room.humidity": 40,
        "cellar.temperature": 12.5,
        "sink.water_leak": 0,
    },
    "boat": {"volts": 13.4},
    "rtl_433": {"events.Nexus-TH-37-temperature_C": -18},
    "tele": {"boiler-SENSOR.A1-Temperature": 55},
}


@pytest.fixture
def flags(tmp_path):
    (tmp_path / "password").write_text("secret")
    with Broker(tmp_path, users={"gate": "secret"}) as broker:
        for topic, payload in RETAINED.items():
            broker.publish(topic, payload, retain=True)
        login = ["--username", "gate", "--password-file", str(tmp_path / "password")]
        yield ["--listen", broker.url, *login, "--wait", "300ms"]


def test_scan_shows_each_sensor_once(flags, capsys):
    def found():
        assert main(["scan", "--json", *flags]) == 0
        lines = map(json.loads, capsys.readouterr().out.splitlines())
        return {f["name"]: {n: c["value"] for n, c in f["channels"].items()} for f in lines}

    # A loaded machine may hear less in the time.
    wait_until(lambda: found() == EXPECTED)
    shown = 'channel.volts = { topic = "boat/volts", sent_in = "V" }'
    wait_until(
        lambda: main(["scan", *flags, "--topic", "boat/#"]) or shown in capsys.readouterr().out
    )


def test_init_writes_a_config_that_reads_what_was_heard(flags, tmp_path):
    path = tmp_path / "new.toml"

    def written():
        if main(["init", "-c", str(path), "--force", "--broker", flags[1], *flags]) == 0:
            trials = read_once(load_config(path, runnable=True).sources, 0.5)
            return {name: {c: v for c, (v, _) in t.readings.items()} for name, t in trials.items()}
        return None

    wait_until(lambda: written() == EXPECTED)
    config = tomllib.loads(path.read_text())
    assert config["monitor"].keys() == EXPECTED.keys() and config["mqtt"]["username"] == "gate"
    assert config["source"]["zigbee2mqtt"]["topic"] == "zigbee2mqtt/+"
    probe = config["source"]["tele"]["channel"]["boiler-SENSOR.A1-Temperature"]
    assert (probe["path"], probe["where"]) == ("*.Temperature", {"Id": "A1"})


def test_senders_on_one_topic_are_kept_apart_and_plain_numbers_grouped_by_device():
    heard = {
        "radio": [{"id": n % 2, "t": n} for n in range(4)],
        "count": [{"id": n, "t": n} for n in range(9)],
    }
    heard |= {f"shellies/{name}/power": ["5"] for name in "ab"} | {"env/t": ["1"], "env/h": ["2"]}
    assert {each.name: list(each.readings) for each in describe(heard, {})} == {
        "shellies-power": ["a.power", "b.power"],
        "count": ["count.t"],
        "env": ["h", "t"],
        "radio": ["radio.0-t", "radio.1-t"],
    }


def proposed(heard):
    found = describe({topic: [each] for topic, each in heard.items()}, {})
    return {each.name: sorted(each.readings) for each in found}


def test_a_quantity_that_comes_twice_is_proposed_once():
    radio = {"model": "Oak", "id": 9, "channel": 2, "temperature_C": 3.5, "temperature_F": 38.3}
    heard = {"radio/events": radio} | {f"radio/devices/Oak/2/9/{k}": v for k, v in radio.items()}
    assert proposed(heard) == {"radio": ["events.Oak-9-temperature_C"]}
    energy = {"total": 7.5, "by_minute": [1, 2, 3], "minute_ts": 1_800_000_000}
    heard = {
        "plug/online": "true",
        "plug/status/switch:1": {"id": 1, "apower": 60, "aenergy": energy},
        "plug/events/rpc": {"params": {"ts": 1_800_000_000.5, "switch:1": {"id": 1, "apower": 58}}},
    }
    assert proposed(heard) == {"plug": ["status-switch-1.aenergy.total", "status-switch-1.apower"]}


def test_equal_values_of_two_devices_are_no_repeat():
    heard = {"home": {"temperature": 21}, "home/garage/temperature": "21"}
    assert proposed(heard) == {"home": ["garage-temperature", "home.temperature"]}


def test_the_quantities_of_one_device_are_not_taken_for_devices():
    heard = {f"barn/sensor/{name}/state": "4" for name in ("tank", "wind")}
    heard |= {f"hut/{name}/value": "4" for name in ("humidity", "lux")}
    assert proposed(heard) == {
        "barn": ["sensor-tank-state", "sensor-wind-state"],
        "hut": ["humidity-value", "lux-value"],
    }


def test_failures_name_their_fix(flags, tmp_path, capsys):
    for words, fix in [
        (["scan", *flags[:2]], "check username and password"),
        (["scan", "--listen", "broker"], '--listen must begin with "mqtt://"'),
        (["scan", "--topic", "a"], "add --listen"),
        (["scan", *flags, "--topic", "a#"], "--topic cannot be"),
        (["init", "-c", str(tmp_path / "c"), *flags, "--topic", "none"], "no sensor spoke"),
    ]:
        assert main(words) == 2
        assert fix in capsys.readouterr().err
