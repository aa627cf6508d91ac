"""Signals that are not noise about a level, and what `armed` says of them."""

import math

import numpy as np
import pytest

from support.signals import HEALTHY, news, serial, story, watch

ROW = np.arange(7000)
DURING = (ROW >= 3000) & (ROW < 4000)


def noise(rng):
    return rng.normal(size=len(ROW))


# Each gives the signal, with its fault wherever `fault` is true, and what is found in it.
ODD = {
    "constant": (lambda rng, fault: 5 + 0.001 * fault, "constant"),
    "constant zero": (lambda rng, fault: 1.0 * fault, "constant"),
    "counter": (lambda rng, fault: rng.poisson(20 + 10 * fault).cumsum() % 16384, "a counter"),
    "row number": (lambda rng, fault: (0.1 * ~fault).cumsum(), "a counter"),
    "thermostat": (lambda rng, fault: (ROW // 70) % 2 * ~fault, "on/off"),
    "chattering": (
        lambda rng, fault: (rng.random(len(ROW)) < 0.02 + 0.4 * fault).cumsum() % 2,
        "on/off",
    ),
    "north": (
        lambda rng, fault: (8 * noise(rng) + 40 * fault) % 360,
        "an angle that wraps at 360",
    ),
    "shaft": (
        lambda rng, fault: ((0.2 + 0.1 * fault).cumsum() + 0.01 * noise(rng)) % math.tau,
        "an angle that wraps at 6.28",
    ),
    "analyser": (
        lambda rng, fault: np.repeat(noise(rng)[:1400], 5) + 4 * fault,
        "values held between updates",
    ),
    "coarse": (lambda rng, fault: np.round(0.6 * noise(rng) + 3 * fault) / 4, "steps of 0.25"),
    "cauchy": (lambda rng, fault: rng.standard_cauchy(len(ROW)) + 10 * fault, "heavy tails"),
    "lognormal": (lambda rng, fault: np.exp(noise(rng) + 2 * fault), "skew"),
    "tiny": (
        lambda rng, fault: 1e-20 * serial(rng, (len(ROW), 1), 0.6)[:, 0] + 5e-20 * fault,
        "serial dependence",
    ),
    "cycle": (
        lambda rng, fault: noise(rng) + 5 * np.sin(ROW * math.tau / 50) + 6 * fault,
        "a cycle of 50 readings",
    ),
}


@pytest.mark.parametrize("kind", ODD)
def test_an_odd_signal_is_recognised_quiet_when_healthy_and_heard_when_not(kind):
    make, found = ODD[kind]
    healthy, faulty = (
        watch(
            np.c_[make(np.random.default_rng(0), fault), noise(np.random.default_rng(1))],
            learn=2000,
        )
        for fault in (DURING & False, DURING)
    )
    assert found in healthy[0]["channels"][0]["found"]
    assert story(healthy) == []
    assert story(news(faulty)) == ["raised", "recovered"]
    assert 3000 <= faulty[1]["sample"] < 3700


def test_plain_noise_is_not_taken_for_anything():
    [armed] = watch(np.random.default_rng(0).normal(0, 0.9, (1000, 40)))
    assert sum(bool(channel["found"]) for channel in armed["channels"]) <= 3


def test_rounding_to_a_few_decimals_does_not_make_noise_look_like_drift():
    [armed] = watch(np.random.default_rng(0).normal(32, 0.3, (1000, 150)).round(3))
    # 1.5 are expected, and 6 is four standard errors more.
    assert sum(channel["followed"] for channel in armed["channels"]) <= 6


def test_an_angle_that_did_not_wrap_while_learning_is_declared():
    rows = (300 + 0.3 * noise(np.random.default_rng(0)).cumsum() + ROW / 50) % 360
    assert story(watch(rows))[0] == "raised"
    assert story(watch(rows, channel={"c0": {"wraps": 360}})) == []


@pytest.mark.parametrize("detector", ["auto", "mewma"])
def test_copies_and_sums_of_channels_are_harmless_and_their_parting_is_seen(detector):
    a, b = serial(np.random.default_rng(0), (len(ROW), 2), 0.5).T
    rows = np.c_[a, a, b, a + b, 1e6 * a + 1e-3 * b]
    assert story(watch(rows, detector=detector)) == []
    rows[3000:, 1] += 0.8
    raised = watch(rows, detector=detector)[1]
    assert 3000 <= raised["sample"] < 3050


def test_the_smallest_step_reported_is_about_the_smallest_caught():
    def catches(share, seed):
        rows = 10 * serial(np.random.default_rng(seed), (2400, 1), 0.5)
        rows[2100:] += share * watch(rows[:2000], learn=2000)[0]["channels"][0]["smallest_step"]
        return "raised" in story(watch(rows, learn=2000))

    assert sum(catches(1.2, seed) for seed in range(8)) >= 7
    assert sum(catches(0.3, seed) for seed in range(8)) <= 1


@pytest.mark.parametrize(
    ("spoil", "settings", "codes"),
    [
        (lambda rows: rows, {}, []),
        (lambda rows: rows, {"learn": 100}, ["short_baseline"]),
        (lambda rows: rows, {"budget": 10**7}, ["budget_beyond_baseline"]),
        (lambda rows: rows + [3, 0] * (ROW[:1000, None] > 600), {}, ["change_in_baseline"]),
        (lambda rows: rows * (1 + [2, 0] * (ROW[:1000, None] > 600)), {}, ["change_in_baseline"]),
        (lambda rows: np.where(ROW[:1000, None] == 7, [-9999, 0], rows), {}, ["wild_value"]),
        (lambda rows: rows * [1, math.nan], {}, ["unwatched"]),
    ],
)
def test_armed_warns_of_a_poor_baseline(spoil, settings, codes):
    rows = spoil(np.random.default_rng(0).normal(size=(1000, 2)))
    [armed] = [e for e in watch(rows, **{"budget": 10_000} | settings) if e["event"] == "armed"]
    assert [warning["code"] for warning in armed["warnings"]] == codes


@pytest.mark.parametrize("family", HEALTHY)
def test_a_healthy_baseline_draws_no_warning(family):
    [armed] = watch(HEALTHY[family](np.random.default_rng(0), (2000, 4)), learn=2000, budget=10_000)
    assert armed["warnings"] == []
