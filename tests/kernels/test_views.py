import math
import time
from array import array

import msgpack
import numpy as np
import pytest

from references import views as reference
from support.machines import DAY, MONDAY, compressor, server_room, simulate
from support.signals import make_monitor
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.conditioning.watch import collect
from tocsin.kernels.kernel import load
from tocsin.kernels.views.envelopes import extremes, peaks
from tocsin.kernels.views.memory import CAPACITY, Memory
from tocsin.kernels.views.signals import NAMES, Signals

# A tick keeps all but its mean to eight bits.
BITS = 2**-6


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


def signals_of(memory):
    table = Signals(width=memory.width).trace(memory)
    return np.reshape(table, (memory.width, len(NAMES) + 1, -1))[:, :-1].astype(float)


def bursts(length):
    rng = np.random.default_rng(0)
    return (
        rng.normal(size=length)
        + 40 * (rng.random(length) < 0.01)
        + 20 * (np.arange(length) % 200 > 90)
    )


def test_ticks_and_signals_equal_their_formulas():
    readings = 1e9 + bursts(1600)
    memory = remember(readings, length=16)
    [table] = signals_of(memory)
    wanted = reference.summaries(readings, 16)
    wanted[:, :3] -= memory.origin_of(0)
    assert np.count_nonzero(wanted[:, NAMES.index("spike")]) > 5
    assert table[0] == pytest.approx(wanted[:, 0], abs=1e-4)
    assert pytest.approx(wanted[:, 1:3], abs=25 * BITS) == table[1:3].T
    assert pytest.approx(wanted[:, 3:], rel=BITS) == table[3:7].T
    assert pytest.approx(reference.derived(table[0]), abs=1e-4, nan_ok=True) == table[7:].T


def test_merged_ticks_are_those_that_longer_ones_would_have_been():
    short, long = (remember(bursts(1600), length=length) for length in (8, 32))
    short.lengthen(32)
    # The first tick lacks two readings, so its halves do not weigh the same.
    merged, direct = (
        signals_of(memory)[0, :4, 1:] + memory.origin_of(0) * np.c_[[1, 1, 1, 0]]
        for memory in (short, long)
    )
    assert merged == pytest.approx(direct, abs=0.5)
    assert merged[0] == pytest.approx(direct[0], abs=1e-4)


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


def test_extremes_and_peaks_equal_their_formulas():
    values, periods = bursts(900), np.arange(900) // 300 * 1.0
    values[::7] = math.nan
    table, ends = extremes(values, periods, 3, 5.0)
    means, known = reference.running_means(values, 5.0), periods[~np.isnan(values)]
    wanted = [
        np.c_[-means[known == p].min(axis=0), means[known == p].max(axis=0)] for p in range(3)
    ]
    assert np.reshape(table, (3, 5, 2)) == pytest.approx(np.array(wanted))
    assert ends == pytest.approx(means[-1])
    highest = [
        np.nanmax(values[max(at - 19, 0) : at + 1]) if at % 7 else math.nan for at in range(900)
    ]
    assert list(peaks(values, 20)) == pytest.approx(highest, nan_ok=True)


def views_of(monitor):
    return load(msgpack.unpackb(monitor.save()[:-4])["watcher"]["views"]["views"])


@pytest.mark.parametrize("machine", [compressor, server_room])
def test_every_view_equals_its_formula(machine):
    run, learn = simulate(machine, 5, 15.5), 14 * DAY
    monitor = make_monitor(len(run.names), learn="14d", budget="90d")
    monitor.scan(run.rows[:learn], run.times[:learn])
    before = views_of(monitor)
    assert monitor.scan(run.rows[learn:], run.times[learn:]) == []
    after, start = views_of(monitor), len(before.memory)
    table = signals_of(after.memory)
    everything = np.vstack([table.reshape(-1, table.shape[2]), np.ones(table.shape[2])])
    phases, kinds = np.asarray(after.memory.timeline())[1::3], set()
    for j, (old, new) in enumerate(zip(before.channels, after.channels, strict=True)):
        count = old.envelopes.count
        expectations = [np.zeros(len(phases))] + [
            np.array(
                [reference.expected(e, *tick) for tick in zip(everything.T, phases, strict=True)]
            )
            for e in old.expectations
        ]
        first, last = (np.reshape(k.envelopes.get("views"), (count, -1)) for k in (old, new))
        for at, (least, most, window, floor, ceiling) in enumerate(
            np.reshape(old.get("recipes"), (count, -1))
        ):
            signal, expected = (
                table[j, old.get("signal")[at]],
                expectations[old.get("expectation")[at]],
            )
            values = np.where((least <= expected) & (expected < most), signal - expected, math.nan)
            if window:
                pick = np.max if window > 0 else np.min
                values = np.array(
                    [pick(signal[: t + 1][-abs(int(window)) :]) for t in range(len(signal))]
                )
            means = reference.running_means(values[start:].clip(floor, ceiling), first[at, :5])
            if len(means):
                edges = last[at, 5:55].reshape(5, 2, 5)
                assert last[at, :5] == pytest.approx(means[-1], abs=1e-3)
                wanted = reference.excess(last[at, :5], edges[..., 0], edges[..., 1])
                assert new.envelopes.excess(at) == pytest.approx(wanted)
                kinds.add(
                    "window" if window else "mode" if np.isfinite([least, most]).any() else "range"
                )
    assert kinds == {"window", "mode", "range"}
