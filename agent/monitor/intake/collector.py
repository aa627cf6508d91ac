"""The learning phase: gathers a baseline."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from typing import Any

from tocsin.agent.monitor.intake.baseline import Baseline
from tocsin.agent.monitor.normal.calendar import MERGE_AT, Calendar
from tocsin.agent.monitor.settings import LEAST_BASELINE, MonitorSettings
from tocsin.agent.rows import Block
from tocsin.agent.spans import Span
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.conditioning.watch import collect
from tocsin.kernels.errors import InputError
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.memory import CAPACITY, Memory

# Sums of time steps fall a hair short of the whole.
_ROUNDING = 1 - 1e-6
_LONG_SILENCE = 5
_ENDLESS = Span(1e15)


class Collector:
    def __init__(self, screen: Screen) -> None:
        self.baseline = Baseline(screen.width)
        self.memory = Memory(width=screen.width)
        self._first_row = screen.admitted_rows
        self._first_second = screen.admitted_seconds
        self.rows = 0
        # The rows that it takes for the channel that is read most often to have enough readings.
        self._least = LEAST_BASELINE
        self.seconds = 0.0
        # Whether the rows came from a recording, so that the live ones do not follow on from them.
        self.recorded = False

    @property
    def rate(self) -> float:
        """Rows a second; 0 for rows without times."""
        return self.rows / self.seconds if self.seconds else 0.0

    def collect(
        self, screen: Screen, feed: Feed, learn: Span, budget: Span, until: float = math.inf
    ) -> None:
        """Takes rows until there is news, the baseline is complete, or the clock is `until`."""
        rows, seconds = self.baseline.room, math.inf
        if not learn.timed:
            rows = min(rows, max(int(learn.amount), self._least) - self.rows)
        elif self.rows < self._least:
            rows = min(rows, self._least - self.rows if self.rows else 1)
        else:
            seconds = self._first_second + learn.amount * _ROUNDING
        seconds = min(seconds, screen.admitted_seconds + until - screen.seconds)
        values, lost = array("d"), array("q")
        memory = self.memory
        longest = Calendar(memory.timed, budget.amount).longest_tick if memory.length else math.inf
        merge_at = MERGE_AT if 2 * memory.length <= 1.001 * longest else CAPACITY + 1
        collect(screen, feed, memory, values, lost, screen.admitted_rows + rows, seconds, merge_at)
        if (
            len(memory) >= merge_at
            and 2 * memory.length <= 1.001 * Calendar(memory.timed, budget.amount).longest_tick
        ):
            memory.lengthen(2 * memory.length)
        self.baseline.add(values, lost)
        if learn.timed and not self.rows and lost and lost[0] > _LONG_SILENCE:
            # The time before the first reading is no part of the baseline.
            self._first_second = screen.admitted_seconds
        self.rows = screen.admitted_rows - self._first_row
        if lost:
            self.seconds = screen.admitted_seconds - self._first_second
            if self.progress(learn) == 1:
                self._wait_for_readings()

    def _wait_for_readings(self) -> None:
        """Senders that each report in rows of their own fill many rows with few readings."""
        values, width = self.baseline.values, self.baseline.width
        most = 0
        for column in range(width):
            most = max(most, sum(value == value for value in values[column::width]))
            if 2 * most >= len(self.baseline) or most >= LEAST_BASELINE:
                return
        self._least = math.ceil(self.rows * LEAST_BASELINE / max(most, 1))

    @classmethod
    def from_recording(
        cls, screen: Screen, blocks: Iterable[Block], settings: MonitorSettings
    ) -> Collector:
        collector = cls(screen)
        for block in blocks:
            feed = Feed(block.width, block.values, block.times, block.ticks)
            while feed.position < feed.length:
                collector.collect(screen, feed, _ENDLESS, settings.budget)
        if collector.rows < LEAST_BASELINE:
            raise InputError(
                f"the baseline of monitor {settings.name} has {collector.rows} usable rows; "
                f"give a recording with {LEAST_BASELINE} or more"
            )
        collector.seconds = collector.seconds or collector.rows * (settings.every or 0)
        if not collector.seconds and settings.budget.timed:
            raise InputError(
                f"the baseline of monitor {settings.name} has no times, so "
                f'{settings.budget} cannot be counted in rows; set every, such as every = "1s"'
            )
        collector.recorded = True
        collector.memory.expect_break()
        return collector

    def progress(self, learn: Span) -> float:
        """1 once the baseline is complete."""
        share = self.seconds / _ROUNDING if learn.timed else self.rows
        return min(share / learn.amount, self.rows / self._least, 1.0)

    def save(self) -> dict[str, Any]:
        return {
            "baseline": self.baseline.save(),
            "memory": self.memory.save(),
            "first": [self._first_row, self._first_second],
            "taken": [self.rows, self.seconds],
            "recorded": self.recorded,
        }

    @classmethod
    def load(cls, screen: Screen, saved: dict[str, Any]) -> Collector:
        collector = cls(screen)
        collector.baseline = Baseline.load(screen.width, saved["baseline"])
        collector._first_row, collector._first_second = (
            int(saved["first"][0]),
            float(saved["first"][1]),
        )
        if saved["memory"] is not None:
            collector.memory = load_as(saved["memory"], Memory)
        collector.rows, collector.seconds = int(saved["taken"][0]), float(saved["taken"][1])
        collector.recorded = bool(saved["recorded"])
        if collector.rows >= LEAST_BASELINE and not collector.recorded:
            collector._wait_for_readings()
        return collector
