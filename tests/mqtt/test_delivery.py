"""Events reach a real Mosquitto in order and at least once, whatever happens to the link."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import msgpack
import pytest

from support.broker import PATIENCE, wait_until
from support.gateway import event, samples, state
from tocsin.agent.mqtt.outbox_sender import OutboxSender

EVENTS = "tocsin/gate/+/event"
STATUS = "tocsin/gate/status"


def delivered(delivery, subscriber):
    assert delivery.wait_drained(PATIENCE)
    subscriber.catch_up()
    return samples(subscriber.events())


def connected(delivery):
    wait_until(lambda: delivery.status()["connected"], "a connection")
    return delivery


def problem(delivery, words):
    return wait_until(lambda: words in (delivery.status()["problem"] or ""), words)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_event_arrives_once_at_qos_1_and_is_not_retained(broker, deliver, protocol):
    subscriber, drained = broker.subscribe(), threading.Event()
    delivery = deliver(broker.url, protocol=protocol, on_drained=drained.set)
    assert delivery.publish([event(7, summary="Δp fell")])
    assert delivered(delivery, subscriber) == [7]
    (message,) = subscriber.on(EVENTS)
    assert (message.topic, message.qos) == ("tocsin/gate/pump/event", 1)
    assert message.json == event(7, summary="Δp fell")
    assert list(broker.retained()) == [STATUS]
    assert drained.wait(PATIENCE)
    assert delivery.status()["protocol"] == protocol


def test_prefix_and_msgpack(broker, deliver):
    subscriber = broker.subscribe("plant/north/#")
    deliver(broker.url, prefix="plant/north", format="msgpack").publish([event(1)])
    assert msgpack.unpackb(subscriber.wait("plant/north/gate/pump/event")[0].payload) == event(1)
    status = subscriber.wait("plant/north/gate/status")[0]
    assert msgpack.unpackb(status.payload)["status"] == "online"


def test_no_name_can_break_a_topic(broker, deliver):
    subscriber = broker.subscribe()
    delivery = deliver(broker.url, device="a/b")
    delivery.publish([event(1, monitor="#+\x01\uffff é%")])
    assert delivered(delivery, subscriber) == [1]
    assert subscriber.on("tocsin/a%2Fb/%23%2B%01%EF%BF%BF é%25/event")


def test_events_wait_for_a_broker_that_is_down_and_come_only_once(make_broker, deliver):
    broker = make_broker()
    subscriber = broker.subscribe()
    broker.stop()
    delivery = deliver(broker.url)
    for number in range(50):
        assert delivery.publish([event(number, monitor=f"m{number % 3}")])
    problem(delivery, "refused")
    assert delivery.status()["backlog"] == 50
    broker.start()
    assert delivered(delivery, subscriber) == list(range(50))
    assert len(subscriber.on(EVENTS)) == 50


def test_a_restart_sends_what_waited_and_not_what_was_delivered(broker, deliver):
    subscriber = broker.subscribe()
    first = deliver(broker.url)
    first.publish([event(0)])
    assert delivered(first, subscriber) == [0]
    broker.stop()
    first.publish([event(1)])
    first.stop()
    broker.start()
    second = deliver(broker.url)
    second.publish([event(0), event(1), event(2)])
    delivered(second, subscriber)
    assert [message.json["sample"] for message in subscriber.on(EVENTS)] == [0, 1, 2]


def test_a_long_backlog_drains_in_order_while_new_events_are_taken(broker, deliver):
    subscriber = broker.subscribe()
    broker.stop()
    delivery = deliver(broker.url)
    delivery.publish([event(number) for number in range(3000)])
    broker.start()
    number, backlogs = 3000, []
    wait_until(lambda: delivery.status()["delivered"])
    while number < 3020:
        delivery.publish([event(number)])
        backlogs.append(delivery.status()["backlog"])
        number += 1
    assert backlogs[0] > 1, "the caller was kept waiting until the backlog had gone"
    assert delivered(delivery, subscriber) == list(range(3020))


def test_a_full_outbox_is_reported_in_the_retained_status(broker, deliver):
    subscriber = broker.subscribe()
    broker.stop()
    delivery = deliver(broker.url, outbox_limit=10)
    delivery.publish([event(number) for number in range(13)])
    broker.start()
    assert delivered(delivery, subscriber) == list(range(3, 13))
    assert broker.retained()[STATUS].json["shed"] == delivery.status()["shed"] == 3


def test_a_refusal_by_the_acl_is_not_delivery(make_broker, deliver, caplog):
    broker = make_broker(acl="topic write tocsin/gate/status\ntopic write tocsin/gate/fan/#")
    subscriber = broker.subscribe()
    delivery = deliver(broker.url)
    delivery.publish([event(0), event(1), event(2, monitor="fan"), event(3)])
    problem(delivery, "refuses events on tocsin/gate/pump/event (Not authorized)")
    assert subscriber.wait(EVENTS)[0].json["monitor"] == "fan", "one monitor held up another"
    wait_until(lambda: delivery.status()["backlog"] == 3)
    broker.set_acl("topic write tocsin/#")
    assert delivered(delivery, subscriber) == [2, 0, 1, 3]
    wait_until(lambda: delivery.status()["problem"] is None)
    assert caplog.text.count("refuses events") == 1


def test_an_acl_that_tightens_under_an_open_connection(make_broker, deliver):
    broker = make_broker(acl="topic write tocsin/#")
    subscriber = broker.subscribe()
    delivery = deliver(broker.url)
    delivery.publish([event(0)])
    delivered(delivery, subscriber)
    broker.set_acl("topic write elsewhere")
    delivery.publish([event(number) for number in range(1, 30)])
    problem(delivery, "Not authorized")
    assert delivery.status()["backlog"] == 29
    broker.set_acl("topic write tocsin/#")
    assert delivered(delivery, subscriber) == list(range(30))


def test_an_event_over_the_brokers_size_limit_is_kept_and_named(make_broker, deliver):
    broker = make_broker(config="max_packet_size 500")
    subscriber = broker.subscribe()
    delivery = deliver(broker.url)
    delivery.publish([event(0, summary="x" * 600), event(1, monitor="fan")])
    problem(delivery, "bytes are over its limit")
    assert subscriber.wait(EVENTS)[0].json["sample"] == 1
    assert "oversize" not in broker.log


def test_a_brokers_small_window_is_respected(make_broker, deliver):
    broker = make_broker(config="max_inflight_messages 1")
    subscriber = broker.subscribe()
    delivery = deliver(broker.url)
    delivery.publish([event(number) for number in range(40)])
    assert delivered(delivery, subscriber) == list(range(40))


def test_an_event_stays_until_acknowledged_and_keeps_its_id(broker, relay, deliver):
    subscriber = broker.subscribe()
    delivery = connected(deliver(relay.url, keepalive="2s"))
    relay.deaf = True
    delivery.publish([event(0)])
    subscriber.wait(EVENTS)
    problem(delivery, "the broker")
    assert delivery.status()["backlog"] == 1
    relay.deaf = False
    assert delivered(delivery, subscriber) == [0]
    assert len(subscriber.on(EVENTS)) == 2


def test_an_idle_half_open_link_is_noticed(broker, relay, deliver, caplog):
    subscriber = broker.subscribe()
    delivery = deliver(relay.url, keepalive="2s")
    delivery.publish([event(0)])
    delivered(delivery, subscriber)
    relay.strand()
    wait_until(lambda: len(relay.arrivals) > 1, "a new connection")
    assert "stopped answering" in caplog.text
    delivery.publish([event(1)])
    assert delivered(delivery, subscriber) == [0, 1]
    assert broker.retained()[STATUS].json["status"] == "online"


def test_a_new_start_replaces_a_stranded_connection_before_its_will(broker, relay, deliver):
    subscriber = broker.subscribe()
    first = deliver(relay.url)
    subscriber.wait(STATUS)
    relay.strand()
    first.stop()
    connected(deliver(broker.url))
    wait_until(lambda: "already connected, closing old connection" in broker.log)
    subscriber.wait(STATUS, 2, lambda message: message.json["status"] == "online")
    assert broker.retained()[STATUS].json["status"] == "online"


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("failure", [KeyError, SystemExit])
def test_a_failure_on_the_network_thread_loses_nothing(broker, deliver, monkeypatch, failure):
    subscriber = broker.subscribe()
    delivery = connected(deliver(broker.url))
    failed = threading.Event()

    def fail(*_):
        monkeypatch.undo()
        failed.set()
        raise failure

    monkeypatch.setattr(OutboxSender, "settle", fail)
    delivery.publish([event(0)])
    assert failed.wait(PATIENCE)
    delivery.publish([event(1)])
    wait_until(lambda: delivery.alive() and delivery.drained)
    assert delivered(delivery, subscriber) == [0, 1]


def test_a_stuck_network_thread_fails_the_watchdog(broker, deliver, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(OutboxSender, "send", lambda _: release.wait())
    delivery = connected(deliver(broker.url))
    assert delivery.alive()
    monkeypatch.setattr("tocsin.agent.mqtt.link._STUCK_AFTER", 0.0)
    assert not delivery.alive()
    release.set()


def test_status_follows_connections_and_a_clean_stop(broker, deliver):
    subscriber = broker.subscribe()
    delivery = deliver(broker.url)
    assert subscriber.wait(STATUS)[0].json["status"] == "online"
    broker.stop(signal.SIGKILL)
    broker.start()
    assert wait_until(lambda: broker.retained().get(STATUS)).json["status"] == "online"
    delivery.update("pump", state("alarm"))
    delivery.stop()
    retained = broker.retained()
    assert retained[STATUS].json == {
        "schema": 1,
        "device": "gate",
        "status": "offline",
        "reason": "stopped",
    }
    assert retained["tocsin/gate/pump/state"].json["phase"] == "alarm"


def test_stopping_does_not_wait_for_a_silent_broker(relay, deliver):
    relay.black_hole = True
    delivery = deliver(relay.url, protocol="5")
    delivery.publish([event(0)])
    wait_until(lambda: relay.arrivals)
    delivery.stop()
    assert len(relay.arrivals) == 1 and delivery.status()["problem"] is None


KILLED = """
import sys
from pathlib import Path
from support.gateway import event, mqtt_settings
from tocsin.agent.mqtt.delivery import Delivery

delivery = Delivery(mqtt_settings(sys.argv[1]), "gate", Path(sys.argv[2]))
for number in range(int(sys.argv[3]), 10**6):
    assert delivery.publish([event(number)])
    print(number, flush=True)
"""


def test_kills_lose_no_committed_event_and_leave_the_will(broker, deliver, tmp_path):
    subscriber, committed = broker.subscribe(), -1
    for turn in range(1, 4):
        command = [sys.executable, "-c", KILLED, broker.url, tmp_path, str(committed + 1)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[1]) as p:
            subscriber.wait(STATUS, turn, lambda message: message.json["status"] == "online")
            subscriber.wait(EVENTS, where=lambda m, n=committed: m.json["sample"] > n + 20)
            p.kill()
            committed = int(p.stdout.read().split()[-1])
        subscriber.wait(STATUS, turn, lambda message: message.json.get("reason") == "lost")
    assert broker.retained()[STATUS].json["status"] == "offline"
    arrived = delivered(deliver(broker.url), subscriber)
    assert arrived == list(range(len(arrived))) and len(arrived) > committed


def test_an_idle_link_sleeps(broker, deliver, monkeypatch):
    delivery = deliver(broker.url)
    delivery.update("pump", state())
    broker.subscribe().wait("tocsin/gate/pump/state")
    turns = []
    monkeypatch.setattr(OutboxSender, "send", lambda _: turns.append(1))
    for rows in range(50):
        delivery.update("pump", state(rows=rows))
        time.sleep(0.01)
    assert len(turns) <= 3
