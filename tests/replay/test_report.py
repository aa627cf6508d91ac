"""What the charts of `replay --report` show."""

import json
import re

import numpy as np
import pytest

from support.page import Page
from tocsin.agent.cli.main import main
from tocsin.agent.demo import pump
from tocsin.agent.report import budgets, story
from tocsin.agent.report.axes import linear_scale

# 2026-02-25 06:00 UTC.
START = 1_771_999_200


@pytest.fixture
def report(tmp_path, capsys, monkeypatch):
    # The other budgets take most of the time, and change no chart.
    monkeypatch.setattr(budgets, "_other_trials", lambda plan: ())

    def replay(columns, *flags):
        path, page = tmp_path / "rig.csv", tmp_path / "page.html"
        if columns:
            table = np.column_stack(list(columns.values()))
            np.savetxt(path, table, "%.4f", ",", header=",".join(columns), comments="")
        assert main(["replay", str(path), "--json", "--report", str(page), *flags]) == 0
        events = map(json.loads, capsys.readouterr().out.splitlines())
        return Page(page), [event for event in events if event["event"] in ("raised", "changed")]

    return replay


def noise(level, rows, seed=0):
    return np.random.default_rng(seed).normal(level, 0.3, rows)


def four_faults():
    """All within one step of the overview's numbers."""
    columns = {name: noise(32, 8000, seed) for seed, name in enumerate("abcd")}
    for at, values in enumerate(columns.values()):
        values[6000 + 150 * at :][:40] -= 12
    return {"time": START + np.arange(8000), **columns}


def test_alarms_close_together_each_have_a_marker_and_a_close_up(report, tmp_path):
    page, alarms = report(four_faults(), "--learn", "3000", "--false-alarm-every", "1e5")
    assert [alarm["channels"][0]["name"] for alarm in alarms] == list("abcd")
    close_ups = dict(sorted(page.close_ups.items()))
    assert page.links == [f"#{anchor}" for anchor in close_ups]
    assert re.findall(r"--line:(\d)", (tmp_path / "page.html").read_text()) == list("0123")
    for name, (chart, *_) in zip("abcd", close_ups.values(), strict=True):
        places, values = chart.points("trace")
        [marker], _ = chart.points("blame")
        assert chart.name == name
        assert values[places < marker - 0.1] == pytest.approx(32, abs=1.5)
        assert values[places > marker][:15] == pytest.approx(20, abs=1.5)
        assert values[-1] == pytest.approx(32, abs=1.5)
        assert chart.at("band", marker + 0.05) == pytest.approx((31, 33), abs=0.6)
    for chart in page.overview:
        assert len(chart.marks) >= 2
        assert chart.times[:2] == ["06:00", "2026-02-25"]
        assert chart.times[4] == "07:06"


def test_alarms_beyond_the_bound_are_counted(report, monkeypatch):
    monkeypatch.setattr(story, "MOST_INCIDENTS", 3)
    page, _ = report(four_faults(), "--learn", "3000", "--false-alarm-every", "1e5")
    assert len(page.close_ups) == 3
    assert "1 later events are not shown." in page.texts


FREEZER = """
[device]
name = "Store <12>"
[monitor.freezer]
channels = ["air"]
learn = 100000
[monitor.freezer.channel.air]
label = "Freezer <air>"
unit = "°C"
high = [-15, -10]
"""


def test_a_thaw_comes_before_a_defrost_with_its_peak_length_and_limits(report, tmp_path):
    air = noise(-20, 3000).round(1)
    air[2000:2020] = -13
    air[2500:2890] = np.linspace(-14, 5.5, 390).round(1)
    (tmp_path / "site.toml").write_text(FREEZER)
    flags = ["-c", str(tmp_path / "site.toml"), "--learn", "1000", "--timezone", "Europe/Berlin"]
    page, _ = report({"time": START + 60 * np.arange(3000), "air": air}, *flags)
    texts = [text for text in page.texts if text]
    assert "Store <12>: rig.csv" in texts
    assert "Wed 25 Feb 2026, 07:00 to Fri 27 Feb 2026, 08:59. Times are CET (UTC+01:00)." in texts
    thaw, defrost = (at for at, t in enumerate(texts) if t == "Freezer <air>: beyond its limit")
    assert texts[thaw - 1] == "Critical · over"
    assert texts[thaw + 2 : thaw + 6] == ["Highest", "5.5 °C", "Lasted", "6 h 30 min"]
    assert texts[thaw + 7] == "Fri 27 Feb 2026, 00:40"
    assert texts[defrost - 1] == "Warning · over"
    assert texts[defrost + 2 : defrost + 6] == ["Highest", "-13 °C", "Lasted", "20 min"]
    assert defrost < texts.index("All readings") < texts.index("allowed by chance")
    for chart in (page.chart("Freezer <air> (°C)"), *next(iter(page.close_ups.values()))):
        assert chart.points("limit")[1] == pytest.approx([-15, -10], abs=0.2)


def test_the_band_follows_the_speed_of_a_pump(report, tmp_path):
    pump.record_pump(tmp_path / "rig.csv", START - 6 * 3600)
    page, alarms = report(None, "--learn", "14d", "--false-alarm-every", "90d")
    assert alarms[0]["sample"] in pump.CLOGGED
    flows = np.loadtxt(tmp_path / "rig.csv", delimiter=",", skiprows=1, usecols=1)
    chart = page.chart("flow")
    rows = np.arange(pump.LEARN + 60, pump.CLOGGED.start)
    lows, highs = chart.at("band", rows / (chart.steps * 38))
    assert np.mean((lows - 1 < flows[rows]) & (flows[rows] < highs + 1)) > 0.95
    assert np.median(highs - lows) < 10
    close_up = next(each for each in page.close_ups["alarm-1-1"] if each.name == "flow")
    [marker], _ = close_up.points("blame")
    assert flows[alarms[0]["sample"]] < close_up.at("band", marker)[0]


def test_counters_constants_and_dead_channels_without_times(report):
    rises = noise(5, 3000)
    rises[2500:] += 4
    columns = {"total": rises.cumsum(), "set": np.full(3000, 7.0), "flow": noise(32, 3000)}
    columns["flow"][100:] = np.nan
    page, alarms = report(columns, "--learn", "2000")
    assert alarms[0]["channels"][0]["name"] == "total"
    total = page.chart("total")
    low, high = total.at("band", 0.95)
    assert 4 < low < 5 < high < 6
    assert total.points("trace")[1][-1] == pytest.approx(9, abs=1)
    assert page.chart("set").at("band", 0.9) == pytest.approx((7, 7), abs=0.01)
    assert page.chart("flow").times[::4] == ["row 0", "row 3,000"]


@pytest.mark.parametrize(
    "values",
    [[np.nan], [0], [-5, -5], [1e9, 1e9 + 0.01], [-1.7e308, 1.7e308], [1e-320, 0], [0.1, 0.3]],
)
def test_any_readings_get_distinct_labels_inside_the_chart(values):
    scale = linear_scale(np.array(values, float))
    assert 2 <= len({f"{mark:.14g}" for mark in scale.marks}) == len(scale.marks) <= 6
    assert all(0 <= depth <= 1 for depth in scale.depths())
