"""The same rows give the same events, however they arrive and wherever the monitor is stopped."""

from array import array
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from support.monitor import eventful_rows
from support.signals import make_monitor, story
from tocsin.agent.learning.job import run_job
from tocsin.agent.monitor.blocking import feed_and_fit, fit_now
from tocsin.agent.monitor.intake import waiting_rows
from tocsin.agent.monitor.intake.baseline import MOST_VALUES, Baseline
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import ChannelRules, Gate, MonitorSettings
from tocsin.agent.rows import Block
from tocsin.agent.spans import Span

ROWS, TIMES = eventful_rows()
NAMES = ["c0", "c1", "c2", "c3"]
SETTINGS = MonitorSettings("monitor", learn=Span(1000), budget=Span(1_000_000))


def block(start=0, stop=None, rows=ROWS):
    return Block(4, array("d", rows[start:stop].ravel()), array("d", TIMES[start:stop]))


def pipeline(**changes):
    return Pipeline(replace(SETTINGS, **changes), NAMES, "")


@pytest.fixture(scope="module")
def expected():
    events = feed_and_fit(pipeline(), block())
    assert {"raised", "changed", "sensor_fault", "sensor_ok", "recovered"} <= set(story(events))
    assert len({event["id"] for event in events}) == len(events)
    return events


@pytest.mark.parametrize("size", [7, 999, 1000, 1001])
def test_block_size_makes_no_difference(expected, size):
    chunked = pipeline()
    blocks = [block(start, start + size) for start in range(0, len(ROWS), size)]
    assert [event for part in blocks for event in feed_and_fit(chunked, part)] == expected


def test_nor_does_going_row_by_row(expected):
    monitor = make_monitor(4)
    rows = zip(ROWS.tolist(), TIMES.tolist(), strict=True)
    assert [event for row, time in rows for event in monitor.update(row, time)] == expected


@pytest.mark.parametrize("detector", ["auto", "mewma"])
def test_nor_does_a_restart_at_any_stage(detector):
    events, saved = [], pipeline(detector=detector).save()
    for start in range(0, len(ROWS), 37):
        restarted = pipeline(detector=detector)
        assert restarted.restore(msgpack.unpackb(msgpack.packb(saved)))
        # The fit is left pending over one restart, with rows waiting.
        events += fit_now(restarted) + restarted.feed(block(start, start + 37))
        saved = restarted.save()
    assert events == feed_and_fit(pipeline(detector=detector), block())


def test_rows_past_the_backlogs_bound_are_dropped_and_still_counted(monkeypatch):
    monkeypatch.setattr(waiting_rows, "MOST_VALUES", 2000)
    slow = pipeline()
    for start in range(0, 1900, 100):
        slow.feed(block(start, start + 100))
    assert (slow.rows, slow.waiting, slow.state()["phase"]) == (1900, 400, "fitting")
    raised = slow.install(run_job(slow.job))[1]
    assert 1500 <= raised["sample"] < 1520


def test_a_long_baseline_is_thinned_evenly_into_bounded_memory():
    baseline, total = Baseline(8), 0
    while total < 500_000:
        count = baseline.room
        rows = np.repeat(np.arange(total, total + count, dtype=float), 8)
        baseline.add(array("d", rows.tobytes()), array("q", bytes(8 * count)))
        total += count
        assert len(baseline.values) <= MOST_VALUES
    kept = np.array(baseline.values[::8])
    seams = np.flatnonzero(np.diff(kept) > 1) + 1
    assert len(set(np.diff(kept[seams]))) == 1
    assert kept[0] == 0
    assert kept[-1] > 0.9 * total
    assert list(np.flatnonzero(baseline.lost)) == list(seams)


@pytest.mark.parametrize("detector", ["auto", "mewma"])
def test_a_new_budget_needs_no_new_baseline(detector):
    quiet = np.random.default_rng(0).normal(size=ROWS.shape)
    tight = pipeline(detector=detector)
    assert story(feed_and_fit(tight, block(0, 1500, quiet))) == []
    assert tight.adopt(replace(tight.settings, budget=Span(100)))
    told = story(feed_and_fit(tight, block(1500, None, quiet)))
    assert told.count("raised") >= 2


def test_other_channels_or_another_detector_do_not_fit_the_model():
    learnt = pipeline()
    feed_and_fit(learnt, block(0, 1000))
    assert learnt.adopt(replace(SETTINGS, rules={"c0": ChannelRules(high=99)}))
    for changes in ({"channels": ("c0",)}, {"detector": "mewma"}, {"gate": Gate("c1", above=0)}):
        assert not learnt.adopt(replace(SETTINGS, **changes))
        assert not pipeline(**changes).restore(learnt.save())


def test_a_successor_tells_the_end_of_a_dropout_and_of_a_limit_and_stays_muted():
    rules = {"c0": ChannelRules(high=3.9)}
    old, new = pipeline(rules=rules), pipeline(rules=rules, channels=("c3", "c0"))
    assert story(old.feed(block(2100, 2250)))[-1] == "sensor_fault"
    assert old.state()["channels"]["c0"]["health"] == "high"
    old.mute(5000)
    new.succeed(old)
    assert story(new.feed(block(2700, 2720))) == ["limit_ok", "sensor_ok"]
    assert new.state()["muted"]


def test_a_baseline_that_is_already_long_enough_for_a_new_setting_is_fitted():
    learning = pipeline()
    learning.feed(block(0, 600))
    assert learning.adopt(replace(SETTINGS, learn=Span(300)))
    assert fit_now(learning)[0]["baseline_rows"] == 600


def test_a_recording_can_be_the_baseline():
    ready = pipeline()
    ready.learn_from([block(0, 500), block(500, 1000)])
    [armed] = fit_now(ready)
    assert (armed["sample"], armed["baseline_rows"]) == (0, 1000)
    raised = ready.feed(block(1400, 1600))[0]
    assert abs(raised["began"]["sample"] - 100) <= 2


def test_a_failed_fit_is_reported_and_learning_starts_again():
    failing = pipeline()
    failing.feed(block(0, 1100))
    [failed] = failing.install(msgpack.packb({"error": "out of memory"}))
    assert failed["event"] == "learning_failed"
    assert "out of memory" in failed["summary"]
    assert failing.state()["progress"] == 0.1


def test_relearning_clears_the_alarm():
    alarmed = pipeline()
    feed_and_fit(alarmed, block(0, 1600))
    assert story(alarmed.relearn()) == ["relearnt"]
    assert alarmed.state()["phase"] == "learning"


@pytest.mark.parametrize(("seconds", "told"), [(200, ["raised", "recovered"]), (2000, [])])
def test_muting_holds_back_an_alarm_and_tells_it_if_it_still_stands(seconds, told):
    rows = np.random.default_rng(0).normal(size=ROWS.shape)
    rows[1500:2000, 0] += 8
    muted = pipeline()
    feed_and_fit(muted, block(0, 1400, rows))
    assert muted.mute(seconds) == []
    events = feed_and_fit(muted, block(1400, None, rows))
    assert story(events) == told
    assert all(event["sample"] >= 1399 + seconds for event in events)
    assert not muted.state()["muted"]
