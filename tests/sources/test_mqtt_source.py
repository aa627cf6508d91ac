import pytest

from support.broker import Broker
from support.sampling import Rig, mistakes_of, settings_of
from tocsin.agent.sampling.once import read_once

CHANNELS = """
topic = "zigbee2mqtt/cellar"
channel.zigbee = { path = "temperature" }
channel.tasmota = { topic = "tele/plug/SENSOR", path = "ENERGY.Power", scale = 0.001 }
channel.esphome = { topic = "tank/sensor/level/state" }
"""


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


def source(broker):
    keys = f'type = "mqtt"\nurl = "{broker.url}"\nevery = "20ms"\nreconnect_spread = "50ms"'
    return {"home": settings_of(keys + CHANNELS)}


def send_until_seen(rig, broker, topic, payload, row):
    rig.until(lambda: row in rig.rows["m"] or broker.publish(topic, payload))


def test_each_style_is_read_once_and_a_restarted_broker_is_rejoined(broker):
    broker.publish("tank/sensor/level/state", "99", retain=True)
    with Rig(source(broker), m=["home.*"]) as rig:
        zigbee = {"temperature": 12.5, "linkquality": 80}
        send_until_seen(rig, broker, "zigbee2mqtt/cellar", zigbee, [12.5, None, None])
        broker.publish("tele/plug/SENSOR", {"Time": "x", "ENERGY": {"Power": 1500}})
        rig.sees("m", tasmota=1.5)
        broker.stop()
        rig.until(lambda: "broker: " in (rig.health("home")["problem"] or ""))
        rig.sees("m", zigbee=None, tasmota=None, esphome=None)
        broker.start()
        send_until_seen(rig, broker, "tank/sensor/level/state", "0.75", [None, None, 0.75])
    assert [row[1] for row in rig.rows["m"] if row[1] is not None] == [1.5]
    assert 99 not in [row[2] for row in rig.rows["m"]], "a retained value is not fresh"


def test_payloads_past_the_limits_are_refused_and_reading_goes_on(broker, caplog):
    with Rig(source(broker), m=["home.*"]) as rig:
        send_until_seen(rig, broker, "tank/sensor/level/state", "1", [None, None, 1])
        broker.publish("zigbee2mqtt/cellar", '{"temperature": 7, "x": "' + "x" * 70_000 + '"}')
        broker.publish("zigbee2mqtt/cellar", "[" * 5000)
        broker.publish("zigbee2mqtt/cellar", b"\xff\xfe")
        broker.publish("tele/plug/SENSOR", {"ENERGY": {"power": 1}})
        broker.publish("tank/sensor/level/state", "unavailable")
        large = {"temperature": 8, "x": "x" * 60_000}
        rig.until(lambda: "a second" in caplog.text or _burst(broker, large))
        send_until_seen(rig, broker, "tank/sensor/level/state", "2", [None, None, 2])
    for said in ("larger than 65536", "nested more than 8", "numbers at ENERGY.power"):
        assert caplog.text.count(said) == 1
    assert {row[0] for row in rig.rows["m"]} == {None, 8}


def _burst(broker, payload):
    for _ in range(20):
        broker.publish("zigbee2mqtt/cellar", payload)


def test_a_single_look_takes_retained_values_and_says_what_never_came(broker):
    broker.publish("zigbee2mqtt/cellar", {"temperature": 3}, retain=True)
    broker.publish("tele/plug/SENSOR", {"ENERGY": {"Power": 0}}, retain=True)
    assert "esphome within 100ms" in read_once(source(broker), 0.1)["home"].problems[0]
    broker.publish("tank/sensor/level/state", "ON", retain=True)
    trial = read_once(source(broker), 60)["home"]
    assert ([value for value, _ in trial.readings.values()], trial.problems) == ([3, 0, 1], [])


def test_mistakes_name_their_fix():
    start = 'type = "mqtt"\nurl = "mqtt://127.0.0.1"\n'
    for keys, fix in [
        ('channel.a.topic = "home/+/t"\nchannel.b.topic = "b"', "each kind its own source"),
        ('channel.a = { topic = "+", path = "v" }\ntime = "t"', "needs one topic"),
        ('channel.a = { topic = "a", where = { id = 1 } }', "path: is missing"),
        ('channel.a.topic = "a"\nsend = { topic = "R/#" }', "send.topic: must name one topic"),
        ('channel.a.topic = "a"\nsend = { topic = "R", evry = "1s" }', 'did you mean "every"'),
    ]:
        assert fix in mistakes_of(start + keys)
    assert "topic: is missing" in mistakes_of(start + 'channel.a.path = "t"')
