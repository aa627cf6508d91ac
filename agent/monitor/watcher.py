"""The watching phase: a model and its alarm, kept to a budget at the real row rate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from tocsin.agent.events import format_time
from tocsin.agent.monitor.alarm import Alarm
from tocsin.agent.monitor.charts.judge import ChartJudge
from tocsin.agent.monitor.charts.model import Model
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.agent.monitor.wording import Notice
from tocsin.agent.spans import Span
from tocsin.kernels.conditioning.screen import Screen

# The row rate is measured over this many rows, and acted on when it is off by this factor.
_RATE_ROWS = 8192
_RATE_SLACK = 1.2


class Watcher:
    def __init__(
        self, model: Model, screen: Screen, names: Sequence[str], detector: str, rate: float
    ) -> None:
        self.model, self._screen = model, screen
        self.judge = ChartJudge(model, detector)
        self.alarm = Alarm(self.judge, names)
        # Admitted rows a second; 0 for rows without times.
        self.rate = rate
        self.alarms = 0
        self._armed_at = screen.rows
        # The alarms expected up to a count of admitted rows, where the budget last changed.
        self._expected = (0.0, screen.admitted_rows)
        # The counts of rows, admitted rows and their seconds when the rate was last measured.
        self._measured = (screen.rows, screen.admitted_rows, screen.admitted_seconds)
        # The row, clock and time at which the active alarm was last announced.
        self._spoke = (0, 0.0, math.nan)

    @property
    def expected_alarms(self) -> float:
        before, rows = self._expected
        return before + (self._screen.admitted_rows - rows) / self.model.budget_rows

    def active_alarm(self) -> dict[str, Any] | None:
        if (notice := self.alarm.notice) is None:
            return None
        row, _, time = self._spoke
        return {
            "sample": row - 1,
            "time": format_time(time),
            "began": notice["began"],
            "channels": self.alarm.channels(),
            "summary": notice["summary"],
        }

    def tune(self, settings: MonitorSettings) -> None:
        if self.model.budget_rows:
            self._expected = (self.expected_alarms, self._screen.admitted_rows)
        self.model.tune(settings.budget_rows(self.rate))

    def step(self, settings: MonitorSettings) -> list[Notice]:
        screen = self._screen
        notices = self.alarm.step(screen.rows)
        if notices and self.alarm.notice is not None:
            self.alarms += 1
            self._spoke = (screen.rows, screen.seconds, screen.latest_time)
            began = self.alarm.notice["began"]
            # A change may seem to reach back into the baseline, but we cannot have seen it there.
            began["sample"] = max(began["sample"], self._armed_at)
        row, clock = self._acceptance(settings.accept_after)
        if screen.rows >= row or screen.seconds >= clock:
            notices += self.alarm.accept()
        if screen.rows >= self._measured[0] + _RATE_ROWS:
            self._measure_rate(settings)
        return notices

    def schedule(self, settings: MonitorSettings, clock: float) -> None:
        """Tells the kernel when to stop next, at `clock` at the latest."""
        row, accept_at = self._acceptance(settings.accept_after)
        row = min(row, self.judge.due, self._measured[0] + _RATE_ROWS)
        self.model.watch.stop_at(int(row), min(clock, accept_at))

    def _acceptance(self, after: Span | None) -> tuple[float, float]:
        """The row or the clock at which the active alarm becomes the new normal."""
        if after is None or self.alarm.notice is None:
            return math.inf, math.inf
        row, clock, _ = self._spoke
        return (math.inf, clock + after.amount) if after.timed else (row + after.amount, math.inf)

    def _measure_rate(self, settings: MonitorSettings) -> None:
        screen = self._screen
        rows = screen.admitted_rows - self._measured[1]
        seconds = screen.admitted_seconds - self._measured[2]
        self._measured = (screen.rows, screen.admitted_rows, screen.admitted_seconds)
        if rows < _RATE_ROWS / 100 or seconds <= 0 or settings.detector != AUTO:
            return
        if not self.rate / _RATE_SLACK < rows / seconds < self.rate * _RATE_SLACK:
            self.rate = rows / seconds
            self.tune(settings)

    def save(self) -> dict[str, Any]:
        return {
            "model": self.model.save(),
            "charts": self.judge.save(),
            "alarm": self.alarm.save(),
            "rate": self.rate,
            "alarms": self.alarms,
            "armed_at": self._armed_at,
            "expected": self._expected,
            "measured": self._measured,
            "spoke": self._spoke,
        }

    @classmethod
    def load(
        cls, screen: Screen, names: Sequence[str], detector: str, saved: dict[str, Any]
    ) -> Watcher:
        watcher = cls(Model.load(saved["model"]), screen, names, detector, float(saved["rate"]))
        watcher.judge.restore(saved["charts"])
        watcher.alarm.restore(saved["alarm"])
        watcher.alarms, watcher._armed_at = int(saved["alarms"]), int(saved["armed_at"])
        watcher._expected, watcher._measured = tuple(saved["expected"]), tuple(saved["measured"])
        watcher._spoke = tuple(saved["spoke"])
        return watcher
