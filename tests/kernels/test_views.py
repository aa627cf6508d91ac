import math
import time
from array import array

import numpy as np
import pytest

from references import views as reference
from support.machines import MONDAY
from support.signals import serial
from tocsin.agent.monitor import constants
from tocsin.agent.monitor.judges.brief import Brief
from tocsin.agent.monitor.judges.views import set_up
from tocsin.agent.monitor.normal.learner import RefitTerms
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.conditioning.watch import collect
from tocsin.kernels.views.memory import CAPACITY, Memory
from tocsin.kernels.views.views import NAMES, Views, band, tabulate

# A tick keeps all but its mean to eight bits.
BITS = 2**-6
TICKS, A_DAY, WIDENING = 20 * 144, 144, 1.3


def remember(rows, times=None, length=None):
    rows = np.ascontiguousarray(rows, float).reshape(len(rows), -1)
    width = rows.shape[1]
    screen, memory = Screen(width=width, columns=width, gate=-1), Memory(width=width)
    rules = ("least", "most", "low", "high")
    screen.put(markers=[math.nan] * 8 * width, **{rule: [math.nan] * width for rule in rules})
    for part in (slice(0, 1), slice(1, None)):
        feed = Feed(width, rows[part], None if times is None else times[part])
        while feed.position < feed.length:
            collect(screen, feed, memory, array("d"), array("q"), 2**62, math.inf, 2**30)
        if length and part.start == 0:
            memory.forget(-1, math.inf)
            memory.lengthen(length)
    return memory


def ticks_of(memory):
    """By tick and channel: the lowest, mean and highest reading."""
    table = np.reshape(tabulate(memory, None, 0, 10**9), (-1, 3 + 5 * memory.width))
    return table[: len(memory), 3:].reshape(len(memory), -1, 5)[:, :, :3]


def bursts(length):
    rng = np.random.default_rng(0)
    return (
        rng.normal(size=length)
        + 40 * (rng.random(length) < 0.01)
        + 20 * (np.arange(length) % 200 > 90)
    )


def test_ticks_equal_their_formulas():
    readings = 1e9 + bursts(1600)
    memory, wanted = remember(readings, length=16), reference.summaries(readings, 16)
    table = ticks_of(memory)[:, 0]
    assert np.count_nonzero(reference.without_glitches(readings)[1]) > 5
    assert table[:, 1] == pytest.approx(wanted[:, 1], abs=1e-4, rel=0)
    assert table == pytest.approx(wanted[:, :3], abs=25 * BITS, rel=0)
    assert memory.latest(0).moves == pytest.approx(wanted[-1, 3], rel=BITS)


def test_merged_ticks_are_those_that_longer_ones_would_have_been():
    short, long = (remember(bursts(1600), length=length) for length in (8, 32))
    short.lengthen(32)
    # The first tick lacks two readings, so its halves do not weigh the same.
    merged, direct = (ticks_of(memory)[1:, 0] for memory in (short, long))
    assert merged == pytest.approx(direct, abs=0.5)
    assert merged[:, 1] == pytest.approx(direct[:, 1], abs=1e-4)


def test_a_full_memory_keeps_its_first_and_its_latest_ticks():
    memory = remember(np.arange(10 * CAPACITY))
    levels = memory.levels(0, 0, math.inf)
    assert CAPACITY / 2 < len(levels) <= CAPACITY
    assert levels[:1000] == list(range(1, 1001))
    assert levels[-1000:] == list(range(10 * CAPACITY - 1001, 10 * CAPACITY - 1))


def test_a_tick_has_its_local_time_through_daylight_saving_unless_the_clock_is_unset(monkeypatch):
    def hour(at):
        return remember(np.zeros(4), at + np.arange(4.0)).stamp(1)[3] * 24

    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        hours = hour(MONDAY), hour(MONDAY + 26 * 7 * 86400), hour(1000.0)
    time.tzset()
    assert hours == pytest.approx((1, 2, math.nan), abs=0.01, nan_ok=True)


def fitted(rows, timed=False):
    """The views of ticks of two rows each, their levels less the origin, and their periods."""
    rows, unit = rows.reshape(TICKS, -1).repeat(2, axis=0), 300.0 if timed else 1.0
    times = MONDAY + 7 + unit * np.arange(len(rows)) if timed else None
    memory = remember(rows, times, 2 * unit)
    views, day = Views(memory=memory), 2 * unit * A_DAY
    set_up(views, [Brief()] * memory.width, spikes=False)
    terms = RefitTerms(math.inf, 0, math.inf, day, WIDENING, False, False)
    views.refit([terms] * memory.width, [], day, day)
    levels = ticks_of(memory)[:, :, 1] - [memory.origin_of(j) for j in range(memory.width)]
    known = np.flatnonzero(~np.isnan(levels[:, 0]))
    ages = np.array([memory.stamp(len(memory) - at)[0] for at in known])
    return views, levels[known], np.ceil(ages / day)


def limits_of(views, channel, view):
    """By scale: the edges and the margins."""
    table = np.reshape(views.get("limits"), (views.memory.width, 2, len(NAMES), 2, -1))
    return table[channel, :, view].transpose(2, 0, 1)


def assert_envelopes(views, view, values, periods):
    fit = views.fit(0)
    floor = constants.FLOOR * fit["usual"] + fit["resolution"]
    cap = constants.CAP * (fit["high"] - fit["low"]) * math.sqrt(WIDENING)
    for means, limits in zip(
        reference.running_means(values).T, limits_of(views, 0, view), strict=True
    ):
        wanted = reference.envelope(means, periods, WIDENING, floor, cap)
        assert limits == pytest.approx(np.array(wanted), rel=1e-4)


def test_the_envelopes_of_the_level_and_of_lately_equal_their_formulas():
    views, levels, periods = fitted(serial(np.random.default_rng(0), (TICKS, 1), 0.9))
    assert_envelopes(views, NAMES.index("level"), levels[:, 0], periods)
    assert_envelopes(views, NAMES.index("lately"), reference.off_lately(levels[:, 0]), periods)


def test_the_clock_holds_each_mode_against_a_profile_that_has_not_seen_it(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    slots = np.arange(TICKS) % A_DAY // 3
    hours = 8.0 * np.sin(slots * np.pi / 24 + 0.1)
    views, levels, periods = fitted(hours + np.random.default_rng(0).normal(size=TICKS), True)
    levels, count = levels[:, 0], len(levels)
    slots = np.array([views.memory.stamp(count - at)[3] for at in range(count)]) % 1 * 48
    errors = levels - reference.by_clock(levels, slots, held_out=True)
    whole = [levels[np.int64(slots) == slot].mean() for slot in range(48)]
    high = reference.by_clock(levels, slots, held_out=False) > (min(whole) + max(whole)) / 2
    for mode in (0, 1):
        chosen = high == mode
        assert_envelopes(views, NAMES.index("clock") + mode, errors[chosen], periods[chosen])


def test_a_relation_is_the_least_squares_fit_to_the_channels_that_explain_it():
    rng = np.random.default_rng(0)
    others = serial(rng, (TICKS, 3), 0.9)
    target = 3 * others[:, 0] - 2 * others[:, 2] + rng.normal(0, 0.05, TICKS)
    views, levels, _ = fitted(np.column_stack([target, others]))
    assert sorted(views.fit(0)["partners"]) == [1, 3]
    assert views.fit(2)["partners"] == []
    design = np.column_stack([levels[:, [1, 3]], np.ones(len(levels))])
    expected = design @ np.linalg.lstsq(design, levels[:, 0])[0]
    errors = levels[:, 0] - expected
    quickest = np.array([limits_of(views, 0, NAMES.index("others") + m)[0, 0] for m in range(3)])
    assert quickest.max(axis=0) == pytest.approx([-errors.min(), errors.max()], rel=0.1)
    low, high = band(views, 0)
    assert low < expected[-1] + views.memory.origin_of(0) < high < low + np.ptp(target) / 3


def test_two_channels_that_only_wander_are_not_related():
    walks = np.random.default_rng(0).normal(size=(TICKS, 4)).cumsum(axis=0)
    views = fitted(walks)[0]
    assert sum(bool(views.fit(j)["partners"]) for j in range(4)) <= 1


def test_a_size_is_the_margins_outside_and_then_shares_of_the_range():
    rows = serial(np.random.default_rng(0), (TICKS, 1), 0.9)
    rows[-3:] = 30
    views, day = Views(memory=remember(rows.repeat(2, axis=0), length=2)), 2.0 * A_DAY
    set_up(views, [Brief()], spikes=False)
    views.refit([RefitTerms(2 * TICKS - 20, 0, math.inf, day, 1, False, True)], [], day, day)
    [(_, edge), (_, margin)] = limits_of(views, 0, NAMES.index("reading"))[0]
    beyond = 30 - views.memory.origin_of(0) - edge - margin
    unit = max(margin, constants.SIZE_UNIT * views.fit(0)["usual"])
    assert views.sizes() == pytest.approx([1 + beyond / unit])
