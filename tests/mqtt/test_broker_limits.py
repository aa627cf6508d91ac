"""Mosquitto with less than all of MQTT, behind websockets, or with a bare certificate authority."""

import ssl
import time

import pytest

from support.broker import PATIENCE, wait_until
from support.certificates import Certificates
from support.daemon import LIVE, Site, mqtt_section
from support.gateway import event, mqtt_settings, samples
from tocsin.agent.cli.main import main
from tocsin.agent.mqtt.connection import Login, connect
from tocsin.agent.mqtt.diagnosis import diagnose

RETAIN, QOS = "nothing is retained", "at QoS 0"


def check(folder, capsys, url, keys="", status=0):
    site = Site(folder).configure(mqtt_section(url, keys) + LIVE)
    assert main(["check", "-c", str(site.config), "--broker"]) == status
    return capsys.readouterr().out


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
@pytest.mark.parametrize(
    ("config", "losses"),
    [
        ("retain_available false", [RETAIN]),
        ("max_qos 0", [QOS]),
        ("max_qos 0\nretain_available false", [RETAIN, QOS]),
    ],
)
def test_events_are_delivered_and_check_names_what_is_lost(
    make_broker, deliver, tmp_path, capsys, config, losses, protocol
):
    broker = make_broker(config=config)
    subscriber = broker.subscribe()
    said = check(tmp_path, capsys, broker.url, f'protocol = "{protocol}"')
    assert [loss for loss in (RETAIN, QOS) if loss in said] == losses
    subscriber.catch_up()
    assert not subscriber.messages
    delivery = deliver(broker.url, protocol=protocol)
    delivery.publish([event(number) for number in range(50)])
    subscriber.wait("tocsin/gate/pump/event", 50)
    assert delivery.wait_drained(PATIENCE)
    assert samples(subscriber.events()) == list(range(50))
    assert subscriber.on("tocsin/gate/status")[0].json["status"] == "online"


def test_at_qos_0_an_event_stays_until_the_broker_is_known_to_have_it(broker):
    connection = connect(Login(mqtt_settings(broker.url, qos=0).broker, "gate"))
    number = connection.publish("t", b"1")
    assert not connection.settled
    assert wait_until(lambda: connection.exchange(1)[0]) == [(number, None)]
    connection.close()


def test_a_shorter_keepalive_is_kept_to(make_broker, monkeypatch):
    broker = make_broker(config="max_keepalive 10\nlog_type all")
    connection = connect(Login(mqtt_settings(broker.url, keepalive="1h").broker, "gate"))
    # paho's own clock is put past the broker's limit, and far short of ours.
    monkeypatch.setattr("paho.mqtt.client.time_func", lambda: time.monotonic() + 11)
    wait_until(lambda: connection.exchange(0.01) and "PINGREQ from gate" in broker.log)
    connection.close()


def test_check_fails_where_no_alarm_would_fit(make_broker, tmp_path, capsys):
    said = check(tmp_path, capsys, make_broker(config="max_packet_size 400").url, status=1)
    assert "no packet over 400 bytes" in said


def test_check_uses_the_daemons_id_unless_that_would_evict_it(make_broker, tmp_path, capsys):
    broker = make_broker()
    check(tmp_path, capsys, broker.url, 'client_id = "thing"')
    wait_until(lambda: " as thing (" in broker.log)
    with Site(tmp_path).start() as site:
        site.until(lambda: site.status()["mqtt"]["connected"])
        assert "another client_id" in check(tmp_path, capsys, broker.url, 'client_id = "thing"')
    assert "closing old connection" not in broker.log


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_websockets(make_broker, deliver, certificates, scheme):
    secure = scheme == "wss"
    broker = make_broker(
        tls=certificates if secure else None, config="protocol websockets\nsocket_domain ipv4"
    )
    keys = {"ca_file": certificates.ca} if secure else {}
    subscriber, commands = broker.subscribe(), []
    url = f"{scheme}://127.0.0.1:{broker.port}"
    delivery = deliver(url, commands=True, on_command=commands.append, **keys)
    delivery.set_monitors(["pump"])
    delivery.publish([event(number, summary="x" * 20_000) for number in range(20)])
    subscriber.wait("tocsin/gate/pump/event", 20)
    assert delivery.wait_drained(PATIENCE)
    broker.publish("tocsin/gate/pump/command", "relearn")
    assert wait_until(lambda: commands)[0].action == "relearn"
    assert delivery.status()["url"] == f"{url}/mqtt"


def test_a_port_without_websockets_is_explained(broker):
    diagnosis = diagnose(mqtt_settings(f"ws://127.0.0.1:{broker.port}").broker)
    assert diagnosis.cause == "protocol" and '"mqtt://"' in diagnosis.message


def test_a_bare_authority_is_trusted_under_strict_defaults_but_no_other(
    make_broker, tmp_path, certificates, monkeypatch
):
    usual = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    bare = Certificates(tmp_path, key_usage=False)
    url = make_broker(tls=bare).url
    assert diagnose(mqtt_settings(url, ca_file=bare.ca).broker).ok
    assert "not trusted" in diagnose(mqtt_settings(url, ca_file=certificates.ca).broker).message
    misnamed = mqtt_settings(url.replace("127.0.0.1", "localhost"), ca_file=bare.ca)
    assert "is not for localhost" in diagnose(misnamed.broker).message
