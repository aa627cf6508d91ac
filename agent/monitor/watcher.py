"""The watching phase: a model and its alarm, kept to a budget at the real row rate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from tocsin.agent.events import format_time
from tocsin.agent.monitor.alarm import Alarm
from tocsin.agent.monitor.charts.judge import ChartJudge
from tocsin.agent.monitor.charts.model import Model
from tocsin.agent.monitor.episodes import MOST_EPISODES
from tocsin.agent.monitor.experience import Experience
from tocsin.agent.monitor.panel import Panel
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.agent.monitor.views.judge import ViewJudge
from tocsin.agent.monitor.views.model import ViewModel
from tocsin.agent.monitor.wording import Notice
from tocsin.agent.spans import Span
from tocsin.agent.view_facts import DAY
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.errors import InputError
from tocsin.kernels.views.memory import Memory

# The row rate is measured over this many rows, and acted on when it is off by this factor.
_RATE_ROWS = 8192
_RATE_SLACK = 1.2
# The shares of the budget that the second `changed` of an alarm waits for, and that any does.
_FIRST_QUIET, _MOST_QUIET = 1 / 500, 1 / 90
_MOST_QUIET_ROWS = 10_000


class Watcher:
    def __init__(
        self,
        model: Model,
        views: ViewModel,
        screen: Screen,
        names: Sequence[str],
        detector: str,
        rate: float,
    ) -> None:
        self.model, self.views, self._screen = model, views, screen
        model.watch.use_views(views.views)
        self.judge = Panel(ChartJudge(model, detector), ViewJudge(views, names))
        self.experience = Experience(model, views, self.judge)
        self.alarm = Alarm(self.judge, names, self.experience.excuses)
        # Admitted rows a second; 0 for rows without times.
        self.rate = rate
        model.day_rows = DAY * rate or model.day_rows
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
            "provisional": notice.get("provisional", False),
        }

    def tune(self, settings: MonitorSettings) -> None:
        if self.model.budget_rows:
            self._expected = (self.expected_alarms, self._screen.admitted_rows)
        self.model.day_rows = DAY * self.rate or self.model.day_rows
        self.model.tune(settings.budget_rows(self.rate))
        self.use_budget(settings)

    def use_budget(self, settings: MonitorSettings) -> None:
        self.experience.set_budget(settings, self.rate)
        most = min(self.model.budget_rows * _MOST_QUIET, DAY * self.rate or _MOST_QUIET_ROWS)
        # A budget of hours can afford to follow a fault closely.
        most *= min(self.model.budget_rows / (30 * self.model.day_rows), 1)
        self.alarm.restraint = (most * _FIRST_QUIET / _MOST_QUIET, most)

    def accept(self, identity: str | None = None) -> list[Notice]:
        """The standing alarm, or the episode of the event with this id."""
        episodes = self.experience.episodes
        if identity is not None:
            if (episode := episodes.find(identity)) is None:
                raise InputError(
                    f"{identity!r} is not the id of a raised or changed event of the last "
                    f"{MOST_EPISODES} alarms"
                )
            if not episodes.is_open or episode is not episodes.recent[-1]:
                self.experience.accept_past(episode)
                return []
        if notices := self.alarm.accept():
            self.experience.accept_present()
        return notices

    def step(self, settings: MonitorSettings) -> list[Notice]:
        screen = self._screen
        self.experience.before_review(settings)
        self.alarm.sparing = self.experience.is_sparing
        notices = self.alarm.step(screen.rows)
        self.experience.after_review(settings)
        if notices and self.alarm.notice is not None:
            self.alarms += 1
            self.alarm.notice["provisional"] = self.experience.is_young
            self._spoke = (screen.rows, screen.seconds, screen.latest_time)
            began = self.alarm.notice["began"]
            # A change may seem to reach back into the baseline, but we cannot have seen it there.
            began["sample"] = min(max(began["sample"], self._armed_at), screen.rows - 1)
        row, clock = self._acceptance(settings.accept_after)
        if screen.rows >= row or screen.seconds >= clock:
            notices += self.accept()
        if screen.rows >= self._measured[0] + _RATE_ROWS:
            self._measure_rate(settings)
        return notices

    def schedule(self, settings: MonitorSettings, clock: float) -> None:
        """Tells the kernel when to stop next, at `clock` at the latest."""
        row, accept_at = self._acceptance(settings.accept_after)
        row = min(row, self.judge.due, self._measured[0] + _RATE_ROWS)
        self.model.watch.stop_at(int(row), min(clock, accept_at))
        self.views.views.stop_at(int(min(self.experience.due_tick, self.judge.views.due_tick)))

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
            "views": self.views.save(),
            "charts": self.judge.charts.save(),
            "deviations": self.judge.views.save(),
            "panel": self.judge.save(),
            "experience": self.experience.save(),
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
        model, fresh = Model.load(saved["model"]), saved["views"] is None
        views = (
            ViewModel.empty(Memory(width=len(names))) if fresh else ViewModel.load(saved["views"])
        )
        watcher = cls(model, views, screen, names, detector, float(saved["rate"]))
        watcher.judge.charts.restore(saved["charts"])
        if not fresh:
            watcher.judge.views.restore(saved["deviations"])
            watcher.judge.restore(saved["panel"])
            watcher.experience.restore(saved["experience"])
        elif concerns := watcher.judge.concerns():
            watcher.experience.episodes.track(concerns, 0.0)
        watcher.alarm.restore(saved["alarm"])
        watcher.alarms, watcher._armed_at = int(saved["alarms"]), int(saved["armed_at"])
        watcher._expected, watcher._measured = tuple(saved["expected"]), tuple(saved["measured"])
        watcher._spoke = tuple(saved["spoke"])
        return watcher
