"""The memory as arrays: each channel's signals, tick by tick, cut into periods."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tocsin.agent.learning.arrays import Flags, Reals
from tocsin.agent.view_facts import DAY, MERGE_AT, longest_tick, youth
from tocsin.kernels.views.memory import FLAGS, Memory
from tocsin.kernels.views.signals import NAMES, Signals

_LEAST_PERIODS, _MOST_PERIODS = 14, 60
# Quiet periods join experience only once so many more have been quiet, so that creep cannot
# teach itself.
_WAITING_PERIODS = 2


@dataclass
class History:
    # By channel, signal and tick. After the signals come the counts of unbroken ticks.
    table: np.ndarray[Any, np.dtype[np.float32]]
    signals: Signals
    patience: list[float]
    age: Reals
    phase: Reals
    # By tick: its period.
    period: Reals
    # The stretches of ticks that show an accepted change which is there to stay.
    lasting: list[slice]
    # A tick's usual length in the units of `age`, and a period's in ticks.
    tick: float
    period_ticks: int
    # Whether a period is at least half a day.
    in_days: bool
    # By period: whether it has joined experience; whether it is known to be normal, and so may
    # bound the others; whether it may hold an upset that nobody was told of.
    joined: Flags
    vouched: Flags
    unjudged: Flags
    # Whether it holds an episode that was accepted or learnt.
    harmless: Flags

    def __post_init__(self) -> None:
        self._periods = self.period.astype(np.intp)
        self.joined_ticks = self.of_ticks(self.joined)

    @property
    def width(self) -> int:
        return len(self.table)

    @property
    def periods(self) -> int:
        return len(self.joined)

    def signal(self, channel: int, name: str) -> Reals:
        series: Reals = self.table[channel, NAMES.index(name)].astype(np.float64)
        return series

    def leave_out_resets(self, channel: int) -> None:
        """Until a channel is known for a counter, its resets pass for moves."""
        rate, level = self.signal(channel, "rate"), np.abs(self.signal(channel, "level"))
        fell = rate < -1e-6 * level
        # The fall in the mean may show a tick after the reset.
        fell[:-1] |= fell[1:]
        self.table[channel, NAMES.index("activity"), fell] = np.nan

    def of_ticks(self, periods: Flags) -> Flags:
        ticks: Flags = periods[self._periods]
        return ticks


def merge_ticks(memory: Memory, budget: float) -> None:
    """Lengthens the ticks for as long as that leaves enough, and while rows are further apart."""
    while 2 * memory.length <= 1.001 * longest_tick(memory.timed, budget):
        ages = np.asarray(memory.timeline())[::3]
        sparse = len(ages) > 2 and np.median(np.diff(ages)) > 1.5 * memory.length
        if len(ages) < MERGE_AT and not sparse:
            break
        memory.lengthen(2 * memory.length)


def read_history(memory: Memory, armed_at: float, budget: float, pinned: bool) -> History:
    age, phase, flags = np.asarray(memory.timeline()).reshape(-1, 3).T
    count = len(age)
    tick = max(float(np.median(np.diff(age))) if count > 1 else 0.0, memory.length)
    period_ticks = _period_ticks(count, DAY / tick if memory.timed else math.inf)
    periods = max(round(count / period_ticks), 1)
    period = np.minimum(np.arange(count) // period_ticks, periods - 1)

    def anywhere(ticks: Flags) -> Flags:
        return np.bincount(period, ticks, periods) > 0

    flags = flags.astype(np.int64)
    harmless = anywhere(flags & FLAGS["harmless"] > 0)
    baseline = anywhere(age <= armed_at)
    waited = np.arange(periods) < periods - _WAITING_PERIODS
    young = anywhere(age <= youth(memory.timed, budget))
    joined = baseline | harmless | (waited & (not pinned))
    edges = np.flatnonzero(np.diff(flags & FLAGS["lasting"], prepend=0, append=0))
    table, signals, patience = _trace(memory)
    return History(
        table=table,
        signals=signals,
        patience=patience,
        age=age,
        phase=phase,
        period=period.astype(np.float64),
        lasting=[slice(*ends) for ends in edges.reshape(-1, 2).tolist()],
        tick=tick,
        period_ticks=period_ticks,
        in_days=memory.timed and period_ticks * tick > 0.45 * DAY,
        joined=joined,
        vouched=joined & (baseline | harmless | young),
        unjudged=baseline & ~harmless,
        harmless=harmless,
    )


def _period_ticks(count: int, day: float) -> int:
    """Whole days where there are enough of them."""
    ticks = count / _LEAST_PERIODS
    if ticks >= 0.9 * day:
        ticks = day * math.ceil(count / day / _MOST_PERIODS)
    return max(round(ticks), 4)


def _trace(memory: Memory) -> tuple[Any, Signals, list[float]]:
    def traced(patience: list[float]) -> tuple[Any, Signals, list[float]]:
        signals = Signals(width=memory.width)
        for channel, ticks in enumerate(patience):
            signals.expect_gaps(channel, ticks)
        table = np.asarray(signals.trace(memory))
        return table.reshape(memory.width, len(NAMES) + 1, len(memory)), signals, patience

    result = traced([2.0] * memory.width)
    gaps = [np.diff(np.flatnonzero(~np.isnan(levels))) for levels in result[0][:, 0]]
    patience = [2.0 * float(np.median(each)) if len(each) else 2.0 for each in gaps]
    return result if patience == result[2] else traced(patience)
