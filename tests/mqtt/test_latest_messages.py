"""Retained state, readings, and what Home Assistant makes of them."""

import json
import re
from types import SimpleNamespace

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from support.broker import PATIENCE, wait_until
from support.gateway import event, mqtt_settings, state
from tocsin.agent.mqtt import missed_events
from tocsin.agent.mqtt.commands import parse_command
from tocsin.agent.mqtt.discovery import describe, discovery_topic
from tocsin.agent.mqtt.latest_messages import STATE_EVERY, LatestMessages
from tocsin.agent.mqtt.settings import ACTIONS
from tocsin.agent.mqtt.topics import Topics
from tocsin.agent.storage.outbox import Outbox

STATE = "tocsin/gate/pump/state"
CONFIG = "homeassistant/device/+/config"
EVERYTHING = {"home_assistant": True, "commands": True, "readings_every": "10s"}


@pytest.fixture
def posted(tmp_path, monkeypatch):
    """Posts a state at a given second, and gives the leaves of the topics that then go out."""
    clock = SimpleNamespace(time=lambda: 0)
    monkeypatch.setattr("tocsin.agent.mqtt.latest_messages.time", clock)

    def start(**keys):
        settings = mqtt_settings("mqtt://127.0.0.1", **keys)
        latest_messages = LatestMessages(
            settings, Topics("tocsin", "gate"), Outbox(tmp_path / "outbox", 10)
        )

        def post(second, **fields):
            clock.monotonic = lambda: second
            latest_messages.post("pump", state(**fields))
            return [notice.topic.split("/")[-1] for notice in iter(latest_messages.take, None)]

        return post

    return start


def test_state_goes_out_on_a_change_that_matters_and_otherwise_seldom(posted):
    post = posted()
    assert post(0) == ["state"]
    assert post(1, rows=1001, closeness=0.5, value=33.0) == []
    assert post(2, phase="alarm") == post(3, health="missing") == post(4) == ["state"]
    assert post(4, severity="critical") == post(4) == ["state"]
    assert post(3 + STATE_EVERY) == []
    assert post(4 + STATE_EVERY) == ["state"]


def test_readings_keep_their_pace_when_updates_jitter(posted):
    post = posted(readings_every="1s")
    assert sum("readings" in post(second + second % 2 / 10) for second in range(100)) == 100
    assert sum("readings" in post(200 + tenth / 10) for tenth in range(95)) == 10


def test_only_the_latest_state_follows_an_outage_and_readings_are_not_retained(broker, deliver):
    subscriber = broker.subscribe()
    broker.stop()
    delivery = deliver(broker.url, readings_every="1h")
    for phase in ("learning", "watching", "alarm"):
        delivery.update("pump", state(phase))
    broker.start()
    assert subscriber.wait("tocsin/gate/pump/readings")[0].json["readings"] == {"rig.flow": 32.1}
    assert [message.json["phase"] for message in subscriber.on(STATE)] == ["alarm"]
    assert set(broker.retained()) == {STATE, "tocsin/gate/status"}


def test_a_monitor_that_left_the_config_is_taken_down_after_a_restart(broker, deliver):
    def run(device, monitors):
        delivery = deliver(broker.url, device, home_assistant=True)
        delivery.set_monitors(monitors)
        for monitor in monitors:
            delivery.update(monitor, state())
        wait_until(lambda: delivery.status()["connected"])
        delivery.stop()
        return " ".join(broker.retained())

    assert run("gate", ["pump", "fan"]).count("fan") == 2
    remaining = run("gate", ["pump"])
    assert "fan" not in remaining and remaining.count("gate_pump") == 1
    assert run("clone", ["mill"]).count("pump") == 2, "a cloned card cleared the original's topics"


def test_discovery_and_state_are_repeated_for_a_birth_message(broker, deliver):
    subscriber = broker.subscribe()
    deliver(broker.url, home_assistant=True).update("pump", state())
    subscriber.wait(STATE)
    broker.publish("homeassistant/status", "online")
    first, second = subscriber.wait(CONFIG, 2)
    assert first.payload == second.payload and subscriber.wait(STATE, 2)
    assert list(broker.retained(CONFIG)) == [first.topic]


def test_home_assistant_gets_what_went_out_before_it_was_back_and_no_more(broker, deliver):
    def heard_on_return():
        subscriber = broker.subscribe()
        broker.publish("homeassistant/status", "online")
        # The state is repeated after the events.
        subscriber.wait(STATE, 2)
        return [each["sample"] for each in subscriber.events()]

    def send(number):
        delivery.publish([event(number)])
        assert delivery.wait_drained(PATIENCE)

    broker.stop()
    delivery = deliver(broker.url, home_assistant=True)
    delivery.update("pump", state())
    delivery.publish([event(0), event(1, "cleared")])
    broker.start()
    send(2)
    broker.subscribe().wait(STATE)
    assert heard_on_return() == [0, 1, 2]
    send(3)
    broker.publish("homeassistant/status", "offline")
    # Its acknowledgement comes after the "offline", so the next event is sure to follow that.
    send(4)
    send(5)
    assert heard_on_return() in ([5], [4, 5])


def test_what_is_kept_for_home_assistant_is_bounded_in_number_and_time(monkeypatch):
    now, missed = [0], missed_events.MissedEvents()
    monkeypatch.setattr(missed_events, "time", SimpleNamespace(monotonic=lambda: now[0]))
    missed.connected()
    missed.returned(retained=True)
    for number in range(150):
        missed.sent(str(number), number + 1)
    missed.returned(retained=True)
    assert list(iter(missed.take, None)) == list(range(51, 151))
    now[0] = missed_events.PATIENCE
    missed.returned(retained=False)
    assert missed.take() is None


def test_an_entity_that_has_gone_is_removed_by_a_bare_platform(broker, deliver):
    subscriber = broker.subscribe(CONFIG)
    for count, commands in ((1, ["ack", "mute"]), (3, ["ack"])):
        delivery = deliver(broker.url, home_assistant=True, commands=commands)
        delivery.update("pump", state())
        configs = subscriber.wait(count=count)
        delivery.stop()
    before, removal, after = (config.json["components"] for config in configs)
    assert "command_topic" in before["mute"] and "mute" not in after
    assert removal == after | {"mute": {"platform": "button"}}


def test_ids_are_legal_and_distinct_whatever_the_names():
    settings = mqtt_settings("mqtt://127.0.0.1", **EVERYTHING)
    names = [("a b", "c"), ("a", "b c"), ("a_b", "c"), ("ü", "é"), ("é", "ü")]
    topics, ids = set(), []
    for device, monitor in names:
        topics.add(discovery_topic(settings, Topics("tocsin", device), monitor))
        channels = state(channels=["x.y", "x y", "alarm"])["channels"]
        config = describe(settings, Topics("tocsin", device), monitor, channels)
        assert config["device"]["identifiers"] and config["origin"]["name"]
        ids += [entity["unique_id"] for entity in config["components"].values()]
    assert all(re.fullmatch(r"homeassistant/device/[\w-]+/config", t, re.ASCII) for t in topics)
    assert len(topics) == len(names) and len(set(ids)) == len(ids) == 24 * len(names)


def test_templates_make_the_right_values_from_real_messages(broker, deliver):
    odd = 'Δp {{ 1/0 }} "it\'s" \\'
    subscriber = broker.subscribe()
    delivery = deliver(broker.url, **EVERYTHING)
    delivery.update("pump", state(channels=[odd]))
    delivery.publish([event(0, summary="it fell")])
    assert delivery.wait_drained(PATIENCE) and subscriber.wait("+/+/+/readings")
    entities = {e["name"]: e for e in subscriber.on(CONFIG)[0].json["components"].values()}

    def render(about):
        latest = subscriber.on(about.get("state_topic") or about["topic"])[-1].json
        jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        return jinja.from_string(about["value_template"]).render(value_json=latest)

    def shown():
        values = [render(entities[name]) for name in ("Alarm", "Sensor fault", "State", odd)]
        return values + [render(source) for source in entities[odd]["availability"]]

    assert shown() == ["OFF", "OFF", "watching", "32.1", "online", "online"]
    assert entities[odd]["availability_mode"] == "all"
    fired = json.loads(render(entities["Event"]))
    assert fired["event_type"] in entities["Event"]["event_types"] and fired["summary"] == "it fell"
    presses = [e["payload_press"] for e in entities.values() if e["platform"] == "button"]
    orders = [parse_command("pump", press.encode(), ACTIONS) for press in presses]
    assert {order.action for order in orders} == set(ACTIONS) - {"accept"}
    assert [order.action for order in orders if order.channel == odd] == ["ack", "relearn"]
    assert {order.by for order in orders} == {"Home Assistant"}
    status = entities[f"{odd} status"]
    assert [render(status), render(entities["Warning"])] == ["watching", "OFF"]
    assert render(entities["Severity"]) == "ok"
    assert render(entities["Muted until"]) == "None"
    for entity, key in ((status, "expected"), (entities["Alarm"], "seen")):
        attributes = render(entity | {"value_template": entity["json_attributes_template"]})
        assert json.loads(attributes)[key] is None

    delivery.update("pump", state("alarm", "missing", [odd]))
    delivery.stop()
    subscriber.catch_up()
    assert shown() == ["ON", "ON", "alarm", "32.1", "offline", "offline"]
    assert render(entities["Severity"]) == "warning"
