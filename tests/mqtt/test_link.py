"""Choosing a protocol version, reconnecting, and listening."""

import asyncio
import os
import threading
from itertools import pairwise

import pytest
from amqtt.broker import Broker as OldBroker

from support.broker import HOST, PATIENCE, reserve_port, wait_until
from support.gateway import event, mqtt_settings
from tocsin.agent.mqtt.listener import listen

UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"


def protocol_of(delivery):
    delivery.publish([event(0)])
    assert delivery.wait_drained(PATIENCE)
    return delivery.status()["protocol"]


@pytest.mark.parametrize("answer", [UNACCEPTABLE_VERSION, b""], ids=["refusal", "hang-up"])
def test_falls_back_to_3_1_1_and_returns_to_5(broker, relay, deliver, answer):
    relay.answer_to_5 = answer
    delivery = deliver(relay.url)
    assert protocol_of(delivery) == "3.1.1"
    relay.answer_to_5 = None
    broker.restart()
    wait_until(lambda: delivery.status()["protocol"] == "5")


def test_falls_back_on_a_real_broker_without_mqtt_5(deliver):
    async def run(port):
        listeners = {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        old = OldBroker({"listeners": listeners, "plugins": plugins})
        await old.start()
        delivery = deliver(f"mqtt://{HOST}:{port}")
        protocol = await asyncio.to_thread(protocol_of, delivery)
        await asyncio.to_thread(delivery.stop)
        await old.shutdown()
        return protocol

    with reserve_port() as holder:
        assert asyncio.run(run(holder.getsockname()[1])) == "3.1.1"


@pytest.mark.parametrize("hang_ups", [1, 2, 3])
def test_a_restarting_broker_is_not_taken_for_an_old_one(relay, deliver, hang_ups):
    relay.hang_ups = hang_ups
    assert protocol_of(deliver(relay.url)) == "5"


def test_waits_are_random_and_double_up_to_a_limit(make_broker, deliver, monkeypatch):
    ranges = []

    def draw(least, most):
        ranges.append((least, most))
        return 0.001

    monkeypatch.setattr("tocsin.agent.mqtt.link.random.uniform", draw)
    deliver(make_broker(running=False).url, reconnect_spread="4s")
    wait_until(lambda: len(ranges) >= 5)
    assert ranges[:5] == [(0, 4), (0, 8), (0, 16), (0, 30), (0, 30)]


def test_reconnecting_leaks_no_descriptors_or_threads(relay, deliver, monkeypatch):
    def held():
        return len(os.listdir("/proc/self/fd")) + threading.active_count()  # noqa: PTH208

    monkeypatch.setattr("tocsin.agent.mqtt.link.random.uniform", lambda *_: 0)
    before, relay.hang_ups = held(), 100
    delivery = deliver(relay.url)
    assert protocol_of(delivery) == "5"
    delivery.stop()
    wait_until(lambda: held() <= before)


def test_rivals_for_a_client_id_are_told(broker, deliver, tmp_path, caplog):
    for name in "ab":
        deliver(broker.url, folder=tmp_path / name, client_id="twin")
    wait_until(lambda: 'another client use the id "twin"' in caplog.text)


def test_cloned_cards_in_different_boards_have_different_ids(
    broker, deliver, tmp_path, monkeypatch
):
    serial = tmp_path / "serial-number"
    monkeypatch.setattr("tocsin.agent.mqtt.login._HARDWARE_IDS", [serial])
    for number in "112":
        serial.write_text(number)
        delivery = deliver(broker.url)
        wait_until(lambda: delivery.status()["connected"])  # noqa: B023
        delivery.stop()
    ids = [line.split(" as ")[1] for line in broker.log.splitlines() if " as tocsin" in line]
    assert [a == b for a, b in pairwise(ids)] == [True, False]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_listener_subscribes_again_after_a_restart(broker, stack, protocol):
    heard = []
    broker.publish("plant/a", b"1", retain=True)
    settings = mqtt_settings(broker.url, protocol=protocol).broker
    stack.callback(listen(settings, ["plant/#"], lambda *message: heard.append(message)).stop)
    wait_until(lambda: heard)
    broker.restart()
    wait_until(lambda: len(heard) == 2)
    broker.publish("plant/big", bytes(100_000))
    broker.publish("plant/b", b"2", retain=True)
    wait_until(lambda: len(heard) == 3)
    assert heard == [("plant/a", b"1", True)] * 2 + [("plant/b", b"2", False)]


def test_a_slow_broker_is_not_taken_for_an_old_one(make_broker, deliver, tmp_path, monkeypatch):
    monkeypatch.setattr("tocsin.agent.mqtt.connection._FIRST_ANSWER_TIMEOUT", 0)
    (tmp_path / "password").write_text("word")
    url = make_broker(users={"gate": "word"}).url
    assert protocol_of(deliver(url, username="gate", password_file=tmp_path / "password")) == "5"
