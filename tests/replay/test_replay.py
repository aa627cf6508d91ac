"""`tocsin replay` and `tocsin inspect`, as a user calls them."""

import json
import os
import pty
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from support.page import Page
from tocsin.agent.cli.main import main
from tocsin.agent.replay.plans import name_columns

START, ONSET = 1_772_000_000, 700
SPANS = ("--learn", "500", "--false-alarm-every", "1e6")


def write(path, names=("flow", "temp"), rows=900, timed=True):
    """The first channel steps up at ONSET."""
    values = np.random.default_rng(1).normal(size=(rows, len(names)))
    values[ONSET:, 0] += 8
    table = np.column_stack([START + np.arange(rows), values])[:, not timed :]
    quoted = ['"{}"'.format(name.replace('"', '""')) for name in names]
    np.savetxt(
        path, table, "%.3f", ",", header=",".join(["time", *quoted][not timed :]), comments=""
    )
    return path


@pytest.fixture
def rig(tmp_path):
    return write(tmp_path / "rig.csv")


@pytest.fixture
def tocsin(capsys):
    def call(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return call


@pytest.fixture
def events(tocsin):
    def call(*arguments):
        return [
            json.loads(line) for line in tocsin("replay", *arguments, "--json").out.splitlines()
        ]

    return call


def watched(event):
    return [channel["name"] for channel in event["channels"]]


def config(folder, text):
    (folder / "tocsin.toml").write_text(text)
    return folder / "tocsin.toml"


def test_json_events_name_the_columns(rig, events):
    armed, raised = events(rig, *SPANS)
    assert (armed["event"], armed["sample"], watched(armed)) == ("armed", 499, ["flow", "temp"])
    assert (raised["event"], watched(raised)[0]) == ("raised", "flow")
    assert ONSET <= raised["sample"] < ONSET + 10


def test_readable_output_states_its_defaults(rig, tocsin):
    out, err = tocsin("replay", rig)
    assert "RAISED" in out
    assert "1 alarm in 900 rows" in out
    assert "first 300 rows" in err
    assert "one false alarm in 100,000 rows" in err


def test_durations_follow_the_time_column(rig, events):
    armed = events(rig, "--learn", "5m", "--false-alarm-every", "1d")[0]
    assert armed["baseline_rows"] == pytest.approx(300, abs=1)
    assert armed["budget_rows"] == pytest.approx(86400, rel=0.01)


def test_channels_may_hold_commas_or_drop_their_units(tmp_path, events):
    path = write(tmp_path / "a.csv", ["Temp, °C", "RH (%)", "x1", "x2", "other"])
    armed = events(path, *SPANS, "--channels", "Temp, °C,rh,x*")[0]
    assert watched(armed) == ["Temp, °C", "RH (%)", "x1", "x2"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--learn", "5000"], "ended after 900 usable rows"),
        (["--learn", "soon"], "--learn: 'soon' is neither"),
        (["--detector", "mewna"], 'did you mean "mewma"'),
        (["--channels", "flwo"], 'did you mean "flow"'),
        (["--timezone", "Mars/Olympus"], "--timezone: "),
        (["--time-column", "none", "--learn", "2m"], "no time column"),
        (["--report", "nowhere/page.html"], "--report: "),
    ],
)
def test_mistakes_exit_2_with_their_cause(rig, tocsin, arguments, message):
    out, err = tocsin("replay", rig, "--json", *arguments, status=2)
    assert not out
    assert message in err


def test_a_file_too_short_for_any_baseline(tmp_path, tocsin):
    assert "ends after 20 rows" in tocsin("replay", write(tmp_path / "a", rows=20), status=2).err


def test_a_report_never_replaces_the_recording(rig, tocsin):
    assert "overwrite" in tocsin("replay", rig, "--report", rig, status=2).err


def test_a_missing_file_or_a_folder(tmp_path, tocsin):
    assert "absent.csv: No such file" in tocsin("replay", tmp_path / "absent.csv", status=2).err
    assert "not a plain file" in tocsin("inspect", tmp_path, status=2).err


MONITORS = """
[device]
name = "shed"
[source.rig]
type = "file"
path = "elsewhere.csv"
every = "2s"
[monitor.wet]
channels = ["rig.flow"]
learn = "10m"
[monitor.warm]
channels = ["rig.temp"]
learn = 400
[monitor.absent]
channels = ["rig.volts"]
"""


@pytest.mark.parametrize("names", [("flow", "temp"), ("rig.flow", "rig.temp")])
def test_a_config_runs_each_monitor_that_has_columns(tmp_path, events, names):
    path = write(tmp_path / "a.csv", names, timed=False)
    found = events(path, "-c", config(tmp_path, MONITORS.replace('"10m"', "300")))
    assert [(e["device"], e["monitor"], e["event"], watched(e)) for e in found] == [
        ("shed", "wet", "armed", ["rig.flow"]),
        ("shed", "warm", "armed", ["rig.temp"]),
        ("shed", "wet", "raised", ["rig.flow"]),
    ]


def test_the_sources_spacing_stands_in_for_a_time_column(tmp_path, events):
    path = write(tmp_path / "a.csv", timed=False)
    armed = events(path, "-c", config(tmp_path, MONITORS))[0]
    assert armed["baseline_rows"] == pytest.approx(300, abs=1)


def test_flags_override_the_config(rig, tmp_path, events):
    path = config(tmp_path, '[monitor.m]\nchannels = ["rig.*"]\n[monitor.m.channel.temp]\nlow = 9')
    armed = events(rig, "-c", path, *SPANS, "--channels", "flow", "--detector", "mewma")[0]
    assert (armed["sample"], armed["budget_rows"]) == (499, 10**6)
    assert (watched(armed), armed["detector"]) == (["rig.flow"], "mewma")


def test_a_baseline_from_another_recording(rig, tmp_path, events):
    write(tmp_path / "good.csv", rows=600)
    found = events(rig, "-c", config(tmp_path, '[monitor.m]\nbaseline = "good.csv"'))
    assert [(e["event"], e["sample"] // 10) for e in found] == [("armed", 0), ("raised", 70)]


def test_a_config_that_matches_nothing(rig, tmp_path, tocsin):
    path = config(tmp_path, '[monitor.m]\nchannels = ["meter.volts"]')
    assert "no column matches" in tocsin("replay", rig, "-c", path, status=2).err


def test_each_column_goes_to_the_source_that_claims_it():
    sources = {"cpu": None, "meter": ["volts"], "tank": ["level"]}
    columns = name_columns(["meter.*", "tank.*"], ["volts", "level", "tank.level"], sources)
    assert {name: at for name, at in columns.items() if name[:3] != "cpu"} == {
        "meter.volts": 0,
        "tank.level": 2,
    }


def test_inspect(tmp_path, tocsin):
    path = tmp_path / "a.csv"
    path.write_text(
        "No,time,[b]a\n1,2026-01-01 00:00,1\n2,2026-01-01 00:01,\n3,2026-01-01 00:02,4\n"
    )
    found = json.loads(tocsin("inspect", path, "--json", "--timezone", "+01:00").out)
    assert (found["rows"], found["start"]) == (3, "2025-12-31T23:00:00Z")
    assert found["end"] == "2025-12-31T23:02:00Z"
    assert found["channels"] == [{"name": "[b]a", "count": 2, "mean": 2.5, "min": 1, "max": 4}]
    readable = tocsin("inspect", path).out
    assert "[b]a" in readable
    assert "No (counts the rows)" in readable


def test_memory_does_not_grow_with_the_file(tmp_path, events):
    peaks = []
    for rows in (900, 30_000, 150_000):
        path = write(tmp_path / "long.csv", rows=rows)
        tracemalloc.start()
        events(path, *SPANS)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Keeping the extra rows would take 2.9 MB.
    assert peaks[2] < peaks[1] + 500_000


def test_reading_needs_nothing_heavy(rig):
    code = (
        "import pathlib, sys; from tocsin.agent.recordings.reader import open_recording;"
        f"list(open_recording(pathlib.Path({str(rig)!r})).blocks()); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert "tocsin.kernels.text.lines" in loaded
    assert not {"numpy", "rich", "charset_normalizer", "openpyxl", "sqlite3"} & set(loaded)


def test_progress_shows_on_a_terminal_only():
    code = (
        "from tocsin.agent.cli import progress; progress._PATIENCE = 0\n"
        "with progress.show_progress('Toiling') as advance: advance(1, 2); print('data')"
    )
    command, env = [sys.executable, "-P", "-c", code], os.environ | {"TERM": "xterm"}
    piped = subprocess.run(command, capture_output=True, env=env, check=True)
    assert (piped.stdout, piped.stderr) == (b"data\n", b"")
    screen, terminal = pty.openpty()
    assert subprocess.check_output(command, stderr=terminal, env=env) == b"data\n"
    os.close(terminal)
    assert b"Toiling" in os.read(screen, 1 << 16)
    os.close(screen)


def test_the_report_tells_what_replay_found_and_keeps_names_as_text(tmp_path, events):
    name = '"><script>x</script>'
    path = write(tmp_path / "<i>.csv", [name, "temp"])
    armed, raised = events(path, *SPANS, "--report", tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert "script" not in page.tags
    assert [chart.name for chart in page.overview] == [name, "temp", "Evidence of a change"]
    assert page.links == ["#alarm-1-1"]
    assert {name, "<i>.csv", raised["summary"], armed["warnings"][0]["message"]} <= set(page.texts)
    chosen = page.texts.index("1,000,000 rows (chosen)")
    assert page.texts[chosen + 1 : chosen + 4 : 2] == ["1", f"row {raised['sample']}"]
    assert "100,000,000 rows" in page.texts


def test_the_report_stays_small(tmp_path, events, monkeypatch):
    # The other budgets take most of the time, and add only a line each.
    monkeypatch.setattr("tocsin.agent.report.budgets._other_trials", lambda plan: ())
    path = write(tmp_path / "a.csv", [f"c{n}" for n in range(30)], rows=8000, timed=False)
    events(path, *SPANS, "--report", tmp_path / "page.html")
    assert len(Page(tmp_path / "page.html").overview) == 25
    assert (tmp_path / "page.html").stat().st_size < 600_000


def test_too_many_channels_are_refused_with_the_flag_that_chooses(tmp_path, tocsin):
    path = write(tmp_path / "wide.csv", [f"c{n}" for n in range(257)], rows=60)
    assert '--channels "c0,c1"' in tocsin("replay", path, "--learn", 50, status=2).err
