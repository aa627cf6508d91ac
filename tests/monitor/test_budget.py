"""The promise, on a small scale. benchmarks/promise.py measures it in full."""

import math

import numpy as np
import pytest

from support.signals import FAULTS, HEALTHY, alarms, make_monitor, share_in_alarm, watch

MOST_DELAYS = dict(zip(FAULTS, (45, 30, 45, 60, 700, 25), strict=True))


@pytest.mark.parametrize("family", HEALTHY)
def test_healthy_sensors_keep_the_budget(family):
    rng, runs, length = np.random.default_rng(1), 4, 12_000
    results = [
        watch(HEALTHY[family](rng, (length, 4)), learn=2000, budget=500) for _ in range(runs)
    ]
    allowed = runs * (length - 2000) / 500
    assert sum(len(alarms(events)) for events in results) < allowed + 2 * math.sqrt(allowed)
    assert np.mean([share_in_alarm(events, 2000, length) for events in results]) < 0.15


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_caught_soon_and_named(fault):
    rng, onset = np.random.default_rng(1), 2100
    tables = [FAULTS[fault](rng, (3300, 4), onset) for _ in range(7)]
    firsts = [alarms(watch(rows, learn=2000, budget=10_000), onset)[:1] for rows in tables]
    delays = [first[0]["sample"] - onset if first else math.inf for first in firsts]
    assert np.median(delays) <= MOST_DELAYS[fault]
    assert sum(first[0]["channels"][0]["name"] == "c0" for first in firsts if first) >= 5


@pytest.mark.parametrize("detector", ["mewma", "qt-ewma"])
def test_conditioning_is_what_keeps_a_named_detector_to_its_budget(detector):
    rows = HEALTHY["slow"](np.random.default_rng(3), (22_000, 3))
    settings = {"learn": 2000, "budget": 1000, "detector": detector}
    conditioned, raw = watch(rows, **settings), watch(rows, **settings, condition=False)
    assert len(alarms(conditioned)) < 20 + 3 * math.sqrt(20) < len(alarms(raw))
    assert alarms(conditioned)[0]["detector"] == detector
    assert "unconditioned" in [warning["code"] for warning in raw[0]["warnings"]]


def test_a_budget_in_time_is_counted_at_the_real_row_rate():
    rows = np.random.default_rng(0).normal(size=(41_000, 1))
    monitor = make_monitor(1, learn="500s", budget="1d")
    [armed] = monitor.scan(rows[:1000], np.arange(1000) / 2)
    assert (armed["sample"], armed["budget_rows"]) == (999, 2 * 86400)
    # From here on rows come five times as fast. Only the first few thousand are misjudged.
    monitor.scan(rows[1000:21_000], 500 + np.arange(20_000) / 10)
    before = monitor.state["expected_alarms"]
    monitor.scan(rows[21_000:], 2500 + np.arange(20_000) / 10)
    assert monitor.state["expected_alarms"] - before == pytest.approx(2000 / 86400, rel=0.05)


def test_long_tailed_noise_keeps_a_long_budget():
    """One alarm is allowed, so four would have a chance of 2% at the budget."""
    rows = (HEALTHY["skewed"](np.random.default_rng(seed), (52_000, 8)) for seed in range(2))
    assert sum(len(alarms(watch(each, learn=2000, budget=100_000))) for each in rows) <= 3
