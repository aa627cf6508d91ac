"""The time left to a limit, from a real monitor's memory."""

import numpy as np
import pytest

from tocsin.agent.config_table import Table
from tocsin.agent.creep import in_words, time_left
from tocsin.agent.monitor.blocking import fit_now
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import read_monitor

DAY = 86400
DAYS = np.arange(20 * 144) / 144
# Each is at 10 until day 14.
LATE = np.maximum(DAYS - 14, 0)
DAILY = 3 * np.sin(2 * np.pi * DAYS)


def memory_of(levels, sign=1):
    rows = sign * (levels + np.random.default_rng(0).normal(0, 0.1, len(levels)))
    pipeline = Pipeline(read_monitor("m", Table({"learn": 100})), ["x"], "")
    pipeline.feed_rows(rows[:, None], 1.77e9 + DAY * DAYS)
    fit_now(pipeline)
    return pipeline.memory


@pytest.mark.parametrize(
    ("levels", "days"),
    [
        (10 + LATE, 4),
        (10 + LATE + DAILY, 1.25),
        (10 + LATE**2 / 6, 60**0.5 - 6),
        (9 + np.exp(LATE / 4), 4 * np.log(11) - 6),
    ],
    ids=["straight", "with a daily cycle", "quickening", "exponential"],
)
def test_the_range_holds_the_arrival_from_either_side(levels, days):
    up = time_left(memory_of(levels), 0, [0], [20])
    assert up["least"] <= days * DAY <= up["most"] <= 12 * up["least"]
    down = time_left(memory_of(levels, -1), 0, [-20], [0])
    assert (down["limit"], down["most"]) == (-20, pytest.approx(up["most"], rel=0.05))


@pytest.mark.parametrize(
    "levels",
    [
        10 + 0 * DAYS,
        16 + 3 * np.sin(2 * np.pi * (DAYS + 0.1)),
        10 + 6.0 * (DAYS > 18),
        10 + 6 * np.minimum(LATE / 2, 1),
        10 + LATE / 20,
        10 + LATE + 8 * np.exp(-((DAYS - 5) ** 2) / 20),
        10 - LATE,
    ],
    ids=["steady", "a morning", "a step", "levelled off", "too slow", "seen before", "away"],
)
def test_nothing_is_said_without_a_steady_climb_into_new_ground(levels):
    assert time_left(memory_of(levels), 0, [], [20]) is None


def test_the_next_limit_is_the_one_not_yet_passed():
    memory = memory_of(10 + LATE)
    assert time_left(memory, 0, [], [18, 22])["limit"] == 18
    assert time_left(memory, 0, [], [14, 22])["limit"] == 22


def test_a_defrost_that_a_hold_excuses_is_no_arrival():
    memory = memory_of(10 + LATE + 15 * (np.arange(len(DAYS)) // 2 % 36 == 15))
    assert time_left(memory, 0, [], [20]) is None
    left = time_left(memory, 0, [], [20], hold=1800)
    assert left["least"] <= 4 * DAY <= left["most"]


@pytest.mark.parametrize(
    ("least", "most", "unit", "words"),
    [
        (200_000, 1_200_000, "s", "in 2 to 14 days"),
        (20_000, 170_000, "s", "in 5 to 48 hours"),
        (30, 400, "s", "within 7 minutes"),
        (150, 1200, "rows", "in 150 to 1,200 rows"),
    ],
)
def test_the_words_round_outwards(least, most, unit, words):
    left = {"limit": 4.5, "least": least, "most": most, "unit": unit}
    assert in_words(left) == f"would reach 4.5 {words}"
