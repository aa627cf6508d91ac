import json
import re
import socket
import urllib.error
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest

from support.broker import HOST, reserve_port, wait_until
from support.daemon import LIVE
from support.outputs import channel, event, output_settings, state, survey
from tocsin.agent.outputs.prometheus_port import MOST_CLIENTS
from tocsin.agent.outputs.prometheus_text import METRICS, PHASES, Snapshot, render
from tocsin.kernels.errors import InputError

ROOT = Path(__file__).parents[2]


def samples(text):
    return dict(line.rsplit(" ", 1) for line in text.split("\n")[:-1] if line[0] != "#")


def scrape(port, path="/metrics"):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{HOST}:{port}{path}") as reply:
        assert reply.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
        return samples(reply.read().decode())


@pytest.fixture
def port():
    with reserve_port() as holder:
        yield holder.getsockname()[1]


@pytest.fixture
def export(tmp_path):
    with ExitStack() as stack:

        def start(keys):
            output = output_settings(f"[prometheus]\n{keys}", tmp_path).open("gate", tmp_path)
            stack.callback(output.stop)
            output.update(survey(pump=state({"flow": channel(1.5)})))
            return output

        yield start


def test_names_stay_text_and_what_is_missing_has_no_sample():
    channels = {
        'a"b\\c\nd': channel(1e-7, "°C", expected={"low": -1.0, "high": 2.5}),
        "dead": channel(None, health="missing"),
    }
    monitors = survey(pump=state(channels), late={"phase": "waiting"})
    found = samples(render(Snapshot("gate", 0, monitors, {})))
    labels = r'{monitor="pump",channel="a\"b\\c\nd",unit="°C"}'
    assert found[f"tocsin_channel_reading{labels}"] == "1e-07"
    assert found[f"tocsin_channel_expected_low{labels}"] == "-1.0"
    assert found['tocsin_channel_missing{monitor="pump",channel="dead"}'] == "1"
    assert not [name for name in found if "reading{" in name and "dead" in name]
    assert found['tocsin_monitor_phase{monitor="late",phase="waiting"}'] == "1"


def test_problems_and_alarms_are_told_by_severity(export, port):
    output = export(f"port = {port}")
    output.publish([event("a", severity="critical"), event("b"), event("c", kind="cleared")])
    pump = state({}, {"summary": ""}, severity="critical")
    output.update(survey(pump=pump, fridge=state({"t": channel(9, health="high")})))
    found = scrape(port)
    assert [name for name, value in found.items() if "_problem" in name and value == "1"] == [
        'tocsin_monitor_problem{monitor="pump",severity="critical"}',
        'tocsin_monitor_problem{monitor="fridge",severity="warning"}',
    ]
    assert [found[name] for name in found if 'alarms_total{monitor="pump"' in name] == ["1", "1"]


def test_the_port_is_on_loopback_and_idle_or_odd_clients_keep_no_one_out(export, port):
    export(f"port = {port}")
    listening = [line.split()[1] for line in Path("/proc/net/tcp").read_text().splitlines()]
    assert {each for each in listening if each.endswith(f":{port:04X}")} == {f"0100007F:{port:04X}"}
    with ExitStack() as stack:
        for _ in range(MOST_CLIENTS + 2):
            client = stack.enter_context(socket.create_connection((HOST, port)))
        client.sendall(b"\xff\x00 nonsense\r\n\r\n")
        assert scrape(port)['tocsin_channel_reading{monitor="pump",channel="flow"}'] == "1.5"
    with pytest.raises(urllib.error.HTTPError, match="404"):
        scrape(port, "/tocsin.toml")


def test_a_port_in_use_is_reported_and_taken_once_it_is_free(export):
    with socket.create_server((HOST, 0)) as rival:
        port = rival.getsockname()[1]
        output = export(f"port = {port}")
        assert "Address already in use" in output.status()["problem"]
    output.update(survey())
    assert (output.status()["problem"], bool(scrape(port))) == (None, True)


def test_the_textfile_waits_for_its_folder_and_goes_with_the_daemon(export, tmp_path):
    output = export('textfile = "later/t.prom"\nevery = "1s"')
    assert "ReadWritePaths" in wait_until(lambda: output.status()["problem"])
    path = tmp_path / "later/t.prom"
    path.parent.mkdir()
    wait_until(path.exists)
    assert (path.stat().st_mode & 0o777, "tocsin_build_info" in path.read_text()) == (0o644, True)
    output.stop()
    wait_until(lambda: not list(path.parent.iterdir()))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "needs port = 9467, or textfile"),
        ('textfile = "a.txt"', 'must end in ".prom"'),
        ('port = 9467\naddress = "gateway"', "must be an IP address"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        output_settings(f"[prometheus]\n{keys}")


def test_a_reload_opens_and_closes_the_port_of_a_running_daemon(site, chip, port):
    site.configure(LIVE).start().wait_event("armed")
    assert site.status()["outputs"] == {}
    site.reload(f"[prometheus]\nport = {port}\n{LIVE}")
    chip.set(25)
    site.wait_event("raised")
    in_alarm = 'tocsin_channel_alarm{monitor="pump",channel="chip.temp1"}'
    site.until(lambda: scrape(port)[in_alarm] == "1")
    assert scrape(port)['tocsin_source_up{source="chip",type="hwmon"}'] == "1"
    site.reload(LIVE)
    with pytest.raises(urllib.error.URLError, match="refused"):
        scrape(port)
    site.stop()


def test_each_phase_of_the_state_has_a_series():
    state = json.loads((ROOT / "agent/schemas/state.json").read_text())["properties"]
    assert {*state["phase"]["enum"], "waiting", "failed"} == set(PHASES)


def test_the_manual_lists_each_metric_and_the_dashboard_uses_no_other():
    def named(text):
        return set(re.findall(r"\btocsin_(\w+)", text))

    assert named((ROOT / "docs/prometheus.md").read_text()) == METRICS.keys()
    dashboard = json.loads((ROOT / "examples/outputs/grafana.json").read_text())
    assert set() < named(json.dumps(dashboard)) <= METRICS.keys()
