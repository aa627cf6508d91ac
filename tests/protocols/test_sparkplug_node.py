"""Against Mosquitto. `make test-protocols` has the payloads read by another implementation."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from support.broker import wait_until
from support.daemon import LIVE
from support.outputs import channel, event, output_settings, state, survey
from support.relay import Relay
from tocsin.agent.cli.main import main
from tocsin.agent.mqtt.sparkplug_payload import BOOLEAN, REBIRTH, Metric, pack, unpack
from tocsin.kernels.errors import InputError

PUMP = state({"flow": channel(1.5, "l/min")})
NODE = "spBv1.0/G/{}/gate"


@pytest.fixture
def start(tmp_path, broker):
    with ExitStack() as stack:

        def start(keys="", url=broker.url, **monitors):
            text = f'[sparkplug]\nurl = "{url}"\nreconnect_spread = "20ms"\ngroup = "G"\n{keys}'
            node = output_settings(text).open("gate", tmp_path)
            stack.callback(node.stop)
            node.update(survey(**monitors or {"pump": PUMP}))
            return node

        yield start


@pytest.fixture
def host(broker):
    return broker.subscribe("spBv1.0/G/#")


def story(host, count):
    """Each message's kind, with its device if it has one, and its sequence number."""
    messages = host.wait(count=count, where=lambda message: "CMD" not in message.topic)
    return [(" ".join(m.topic.split("/")[2::2]), unpack(m.payload)[0]) for m in messages]


def numbers(message):
    return {metric.name: metric.raw for metric in unpack(message.payload)[1]}


def is_event(message):
    return "DDATA" in message.topic and b"Event/Id" in message.payload


def held(host, count):
    messages = host.wait(count=count, where=is_event)
    return [{metric.historical for metric in unpack(m.payload)[1]} for m in messages]


def say_host_is(broker, online, when):
    broker.publish("spBv1.0/STATE/scada", {"online": online, "timestamp": when}, retain=True)


def test_births_come_first_then_only_changes_and_last_the_death(start, host, broker):
    node = start()
    story(host, 2)
    node.update(survey(pump=state({"flow": channel(None, "l/min", "missing")})))
    story(host, 3)
    node.stop()
    assert story(host, 5)[:3] == [("NBIRTH", 0), ("DBIRTH pump", 1), ("DDATA pump", 2)]
    assert story(host, 5)[3:] == [("NDEATH", None)] * 2
    birth, device, data, death, will = host.on()
    assert numbers(birth) | {"bdSeq": 0, REBIRTH: False} == numbers(birth)
    assert {m.name: m.unit for m in unpack(device.payload)[1]}["Readings/flow"] == "l/min"
    assert numbers(data) == {"Sensor Fault": True, "Readings/flow": None}
    assert numbers(death) == numbers(will) == {"bdSeq": 0}
    assert [message.qos for message in host.on()] == [0, 0, 0, 1, 1]
    assert broker.retained("spBv1.0/#") == {}


def test_the_will_matches_its_birth_and_bd_seq_counts_on_through_restarts(start, host, broker):
    with Relay(broker.port) as relay:
        node = start('keepalive = "2s"', relay.url)
        story(host, 2)
        relay.strand()
        story(host, 5)
        node.stop()
    start()
    story(host, 9)
    told = [f"{m.topic.split('/')[2]} {numbers(m)['bdSeq']}" for m in host.on(NODE.format("+"))]
    assert told == ["NBIRTH 0", "NDEATH 0", "NBIRTH 1", "NDEATH 1", "NDEATH 1", "NBIRTH 2"]


def test_only_a_true_rebirth_request_is_obeyed_and_bd_seq_stays(start, host, broker):
    node = start()
    story(host, 2)
    for payload in (b"\xff\xff", pack([Metric(REBIRTH, BOOLEAN, False)])):
        broker.publish(NODE.format("NCMD"), payload)
    node.publish([event("a")])
    story(host, 3)
    broker.publish(NODE.format("NCMD"), pack([Metric(REBIRTH, BOOLEAN, True)]))
    assert story(host, 5)[2:] == [("DDATA pump", 2), ("NBIRTH", 0), ("DBIRTH pump", 1)]
    assert [numbers(each)["bdSeq"] for each in host.on(NODE.format("NBIRTH"))] == [0, 0]


def test_seq_wraps_and_events_are_held_only_through_an_outage(start, host, broker):
    broker.stop()
    node = start()
    node.publish([event("early")])
    node.stop()
    broker.start()
    host.publish("ready", b"")
    node = start()
    assert held(host, 1) == [{True}]
    node.publish([event(str(number)) for number in range(300)])
    assert held(host, 301)[1:] == [{False}] * 300
    assert [seq for _, seq in story(host, 303)] == [number % 256 for number in range(303)]
    wait_until(lambda: node.status()["backlog"] == 0)


def test_the_node_lives_only_while_the_primary_host_does(start, host, broker):
    node = start('primary_host = "scada"\nprotocol = "3.1.1"')
    wait_until(lambda: node.status()["problem"] == "waiting for the primary host scada")
    node.publish([event("a")])
    broker.publish("spBv1.0/STATE/scada", "ONLINE")
    host.catch_up()
    assert host.on() == []
    say_host_is(broker, True, 1000)
    assert held(host, 1) == [{True}]
    say_host_is(broker, False, 999)
    node.publish([event("b")])
    assert held(host, 2)[1] == {False}
    wait_until(lambda: node.status()["backlog"] == 0)
    say_host_is(broker, False, 1000)
    assert story(host, 5)[4] == ("NDEATH", None)
    node.publish([event("c")])
    say_host_is(broker, True, 2000)
    assert story(host, 8)[5:] == [("NBIRTH", 0), ("DBIRTH pump", 1), ("DDATA pump", 2)]
    assert held(host, 3)[2] == {True}


def test_a_new_channel_is_declared_and_a_removed_monitor_dies_after_its_events(start, host):
    node = start(pump={"phase": "waiting"})
    story(host, 2)
    node.update(survey(pump=PUMP))
    assert story(host, 4)[2:] == [("NBIRTH", 0), ("DBIRTH pump", 1)]
    node.publish([event("a", monitor="old/one")])
    assert [kind for kind, _ in story(host, 9)[4:]] == [
        *("NBIRTH", "DBIRTH old%2Fone", "DBIRTH pump", "DDATA old%2Fone", "DDEATH old%2Fone")
    ]


def test_an_outbox_of_the_first_format_is_opened(start, host, tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures/outbox-1.sqlite"
    shutil.copy(fixture, tmp_path / "sparkplug.sqlite")
    start()
    assert held(host, 1)[0] == {True}


def test_a_daemon_with_no_other_broker_is_checked_and_alarms(site, chip, broker, host, capsys):
    site.configure(f'[sparkplug]\nurl = "{broker.url}"\ngroup = "G"\n{LIVE}')
    check = ["check", "--broker", "-c", str(site.config)]
    assert main(check) == 0
    site.start().wait_event("armed")
    chip.set(25)
    [told] = host.wait(where=lambda message: numbers(message).get("Problem"))
    assert numbers(told)["Readings/chip.temp1"] == 25
    host.wait(where=lambda message: is_event(message) and b"raised" in message.payload)
    assert main(["status", "-c", str(site.config)]) == 0
    assert f"sparkplug {broker.url}: connected" in capsys.readouterr().out
    site.stop()
    broker.stop()
    assert main(check) == 1
    assert f"FAILED sparkplug: {broker.url}" in capsys.readouterr().out


def test_it_shares_the_login_of_mqtt_but_not_its_id():
    text = '[mqtt]\nurl = "mqtt://b"\nclient_id = "one"\nusername = "u"\n[sparkplug]\ngroup = "G"'
    broker = output_settings(text).broker
    assert (broker.host, broker.username, broker.client_id) == ("b", "u", None)
    with pytest.raises(InputError, match=r"sparkplug\.client_id: is used twice"):
        output_settings(text + '\nclient_id = "one"')
    with pytest.raises(InputError, match=r"(?s)sparkplug\.url: is missing.*without /, \+ or #"):
        output_settings('[sparkplug]\ngroup = "a/b"')
