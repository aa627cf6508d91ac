"""The real daemon's alarm, as a foreign Sparkplug host and Debian's Prometheus see it."""

import json
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import ExitStack, suppress

import pytest

from support.broker import HOST, Broker, reserve_port, wait_until
from support.daemon import LIVE, Chip, Site, mqtt_section
from support.foreign import PROGRAMS, ROOT, node_peer

# Quotes, a backslash and more than ASCII must stay text.
ODD = LIVE + '[monitor.\'Küche "2"\']\nchannels = ["chip.temp2"]\nlearn = 60\n'


def check_rules(heard):
    """Those of Sparkplug 3.0 that a host can see."""
    seq = bd_seq = None
    for message in heard:
        kind, metrics = message["kind"], message["metrics"]
        assert not message["retain"]
        if kind == "NDEATH":
            assert (message["qos"], message.get("seq"), list(metrics)) == (1, None, ["bdSeq"])
            assert metrics["bdSeq"]["value"] == bd_seq
            seq = None
            continue
        if kind == "NBIRTH":
            seq, bd_seq, declared, has_data = 0, metrics["bdSeq"]["value"], {}, False
            assert metrics["bdSeq"]["type"] == "Int64"
            assert metrics["Node Control/Rebirth"]["value"] is False
        assert (message["qos"], message["seq"], message["timestamp"] > 1e12) == (0, seq, True)
        assert all(metric["timestamp"] > 1e12 for metric in metrics.values())
        seq = (seq + 1) % 256
        device = message["topic"].split("/")[-1]
        types = {name: metric["type"] for name, metric in metrics.items()}
        if kind == "DBIRTH":
            assert not has_data
            declared[device] = types
        elif kind == "DDATA":
            has_data = True
            assert types.items() <= declared[device].items()


def test_a_sparkplug_host_that_was_down_for_the_alarm_gets_it_as_history(tmp_path):
    chip = Chip(tmp_path)
    with (
        Broker(tmp_path) as broker,
        node_peer("sparkplug_host", broker.url) as host,
        Site(tmp_path) as site,
    ):

        def until(kind, metric=None, value=None, count=1):
            def found():
                of_kind = [each["metrics"] for each in host.tell() if each["kind"] == kind]
                fits = [m for m in of_kind if m.get(metric, {}).get("value") == value]
                return fits[count - 1 :]

            return site.until(found, f"{kind} with {metric}")[0]

        host.start()
        section = '[sparkplug]\ngroup = "Plant"\nprimary_host = "scada"\n'
        site.configure(mqtt_section(broker.url) + section + ODD).start()
        assert not until("DDATA", "Event/Kind", "armed", 2)["Event/Kind"].get("isHistorical")
        births = sum(each["kind"] == "NBIRTH" for each in host.tell())
        host.tell(rebirth=True)
        until("NBIRTH", count=births + 1)
        check_rules(host.tell())

        host.kill()
        site.until(lambda: "primary host" in str(site.status()["outputs"]["sparkplug"]["problem"]))
        broker.restart()
        chip.set(25)
        site.wait_phase("alarm")
        site.kill()
        site.start().until(lambda: site.status()["outputs"]["sparkplug"]["connected"])
        host.start()
        raised = until("DDATA", "Event/Kind", "raised")
        assert all(metric["isHistorical"] for metric in raised.values())
        assert raised["Event/Kind"]["timestamp"] == raised["Event/Time"]["value"]
        assert "chip.temp1" in raised["Event/Summary"]["value"]
        born = until("DBIRTH", "Problem", True)
        assert born["Severity"]["value"] == raised["Event/Severity"]["value"] != "none"
        assert born["Readings/chip.temp1"]["value"] == 25
        until("DBIRTH", "Problem", False)
        site.kill()
        until("NDEATH")
        check_rules(host.tell())
        assert {each["topic"].split("/")[-1] for each in host.tell()} == {
            "site",
            "pump",
            'Küche "2"',
        }


def get(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), opener.open(f"http://{HOST}:{port}{path}", timeout=10) as reply:
        return reply.read().decode()
    return ""


def promtool(*words, text=None):
    command = [PROGRAMS / "promtool", "check", *words]
    return subprocess.run(command, input=text, text=True, capture_output=True)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def test_prometheus_alerts_from_the_port_and_from_node_exporter_after_its_restart(tmp_path, stack):
    def launch(program, port, *flags):
        command = [PROGRAMS / program, f"--web.listen-address={HOST}:{port}", *flags]
        process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=log))
        stack.callback(process.kill)
        return process

    def query(expression):
        reply = get(server, "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
        return json.loads(reply)["data"]["result"] if reply else []

    own, exporter, server = (stack.enter_context(reserve_port()).getsockname()[1] for _ in range(3))
    log = stack.enter_context((tmp_path / "peers.log").open("w"))
    manual = (ROOT / "docs/prometheus.md").read_text()
    (tmp_path / "rules.yml").write_text(re.search(r"(?s)```yaml\n(.*?)```", manual)[1])
    assert promtool("rules", tmp_path / "rules.yml").returncode == 0
    targets = [{"targets": [f"{HOST}:{own}", f"{HOST}:{exporter}"]}]
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": ["rules.yml"],
        "scrape_configs": [{"job_name": "tocsin", "static_configs": targets}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data"
    prometheus = launch("prometheus", server, *flags)
    textfiles = "--collector.disable-defaults --collector.textfile --collector.textfile.directory=."
    launch("prometheus-node-exporter", exporter, *textfiles.split())

    chip, broker = Chip(tmp_path), stack.enter_context(Broker(tmp_path))
    section = f'[prometheus]\nport = {own}\ntextfile = "tocsin.prom"\nevery = "1s"\n'
    site = stack.enter_context(Site(tmp_path))
    site.configure(mqtt_section(broker.url) + section + ODD).start().wait_phase("watching")
    wait_until(lambda: len(query('tocsin_channel_reading{monitor=`Küche "2"`} == 20')) == 2)
    assert query("ALERTS") == []

    prometheus.kill()
    prometheus.wait()
    launch("prometheus", server, *flags)
    chip.set(25)
    firing = 'ALERTS{alertname="TocsinProblem",alertstate="firing",monitor="pump"}'
    wait_until(lambda: len(query(f"count by (instance) ({firing})")) == 2)

    for text in (get(own, "/metrics"), (tmp_path / "tocsin.prom").read_text()):
        checked = promtool("metrics", text=text)
        assert (checked.returncode, checked.stderr, "tocsin_channel_alarm" in text) == (0, "", True)
        assert promtool("metrics", text=text.replace("_total", "")).returncode
    dashboard = json.loads((ROOT / "examples/outputs/grafana.json").read_text())
    expressions = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    assert [each for each in expressions if not query(re.sub(r"\$\w+", ".*", each))] == []
    site.stop()
