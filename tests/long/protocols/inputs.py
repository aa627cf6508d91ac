"""The real daemon, from its config to an alarm, on simulated sensors behind foreign servers."""

import re
import time

import pytest

from support import foreign
from support.broker import Broker
from support.daemon import LIVE, Chip, Site, mqtt_section
from support.sampling import settings_of
from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config
from tocsin.agent.sampling.once import read_once

MONITOR = '[monitor.line]\nchannels = ["plc.*"]\nlearn = 150\nfalse_alarm_every = 100000000\n'


@pytest.mark.parametrize("protocol", [foreign.opcua, foreign.bacnet, foreign.sparkplug])
def test_from_config_to_alarm_through_a_restart_that_renumbers(protocol, tmp_path):
    Chip(tmp_path)
    with (
        Broker(tmp_path) as broker,
        protocol(tmp_path, broker) as (peer, keys, place),
        Site(tmp_path) as site,
    ):
        subscriber = broker.subscribe("tocsin/site/line/event")
        source = foreign.source_section("plc", keys, place, range(2), "100ms")
        site.configure(mqtt_section(broker.url) + source + MONITOR + LIVE).start()

        def problem():
            return site.status()["sources"]["plc"]["problem"]

        def channels(field):
            return [channel[field] for channel in site.monitor("line")["channels"].values()]

        subscriber.wait_event("armed")
        assert (problem(), channels("unit")) == (None, ["°C", "°C"])
        assert channels("value") == pytest.approx([20, 21], abs=0.3)

        peer.tell(broken=True)
        site.until(lambda: channels("health") == ["ok", "missing"])
        assert re.match("t1: .*(Uncertain|fault|null)", problem())

        peer.kill()
        site.until(lambda: channels("health") == ["missing", "missing"])
        site.until(lambda: re.search("nothing listens|closed|ended|offline", problem()))
        site.wait_rows(50)

        peer.start(spare=2, first=10)
        site.until(lambda: channels("health") == ["ok", "ok"] and problem() is None)
        site.wait_rows(30, "line")
        assert "raised" not in [event["event"] for event in subscriber.events()]
        peer.tell(shift=1)
        assert [each["name"] for each in subscriber.wait_event("raised")["channels"]] == ["plc.t0"]
        site.stop()


@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128_Sha256_RsaOaep"])
def test_opcua_policies_logins_and_refusals(policy, tmp_path):
    with foreign.opcua(tmp_path, None, policy=policy) as (_, keys, place):
        keys += f"channel.t.{place(0)}\n"
        anonymous = re.sub(r"(username|password_file) = .*", "", keys)
        variants = {
            "signed": keys + 'security = "sign"',
            "user": anonymous + 'identity_cert_file = "user.pem"\nidentity_key_file = "user.key"',
            "anonymous": anonymous,
            "untrusted": keys.replace('"gate.', '"user.'),
        }
        trials = read_once({n: settings_of(each, tmp_path) for n, each in variants.items()})
    assert [trials[name].problems for name in ("signed", "user")] == [[], []]
    assert "check username" in trials["anonymous"].problems[0]
    assert "have the server trust cert_file" in trials["untrusted"].problems[0]


def test_an_opcua_session_outlasts_its_keys_and_a_quiet_plant(tmp_path):
    order = {"token_lifetime": 20_000, "period": 3_600_000}
    with foreign.opcua(tmp_path, None, **order) as (peer, keys, place):
        reader = settings_of(f"{keys}channel.t.{place(0)}", tmp_path).source.open()
        for _ in range(80):
            assert (reader.read(), reader.faults) == ([pytest.approx(20, abs=0.3)], {})
            time.sleep(0.5)
        reader.close()
        assert peer.tell()["sessions"] == 1


@pytest.mark.parametrize("protocol", [foreign.opcua, foreign.bacnet])
def test_init_proposes_all_of_300_points_and_they_read(protocol, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with protocol(tmp_path, None, count=300, period=1000) as (_, keys, _):
        flags = ["--browse", re.search('url = "(.*)"', keys)[1]]
        if protocol is foreign.opcua:
            assert main(["scan", *flags]) == 2
            pin = re.search('server_fingerprint = "(.*)"', capsys.readouterr().err)[1]
            flags += ["--server-fingerprint", pin, "--cert-file=gate.pem", "--key-file=gate.key"]
            flags += ["--username=tocsin", "--password-file=password"]
        assert main(["init", *flags, "-c", "tocsin.toml"]) == 0
        trials = read_once(load_config("tocsin.toml", runnable=True).sources)
    readings = [reading for trial in trials.values() for reading in trial.readings.values()]
    assert sorted((round(value), unit) for value, unit in readings) == [
        (20 + n, "°C") for n in range(300)
    ]
