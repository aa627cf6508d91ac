"""The watching phase: a model and its alarm, kept to a budget at the real row rate."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

from tocsin.agent.events import format_time
from tocsin.agent.monitor.alarm.life import Alarm
from tocsin.agent.monitor.alarm.notices import alarm_notice
from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.channel_state import worst_first
from tocsin.agent.monitor.judges.charts.judge import ChartJudge
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.combined import Panel
from tocsin.agent.monitor.judges.views.judge import ViewJudge
from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.monitor.normal.episodes import MOST_EPISODES
from tocsin.agent.monitor.normal.episodes import Span as Ages
from tocsin.agent.monitor.normal.learner import Experience
from tocsin.agent.monitor.saved.regroup.charts import regroup_charts
from tocsin.agent.monitor.saved.regroup.watcher import regroup_watcher
from tocsin.agent.monitor.saved.undo import UndoPoint, pack
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.agent.spans import Span
from tocsin.agent.stored import Saved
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
        self.model, self.views, self._screen, self._names = model, views, screen, names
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
        # Left by each accept, for the caller to take.
        self.undo_point: UndoPoint | None = None

    @property
    def expected_alarms(self) -> float:
        before, rows = self._expected
        return before + (self._screen.admitted_rows - rows) / self.model.budget_rows

    def active_alarm(self) -> dict[str, Any] | None:
        if (notice := self.alarm.notice) is None:
            return None
        row, _, time = self._spoke
        findings = [c.finding for c in worst_first(self.model, self.views, self.judge.concerns())]
        channels = [finding.entry(self._names) for finding in findings]
        if findings and [c["name"] for c in channels] != [c["name"] for c in notice["channels"]]:
            # The last event told only what was new then.
            notice = notice | {"summary": alarm_notice("", findings, {}, self._names)["summary"]}
        return {
            "sample": row - 1,
            "time": format_time(time),
            "began": notice["began"],
            "channels": channels,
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
                if not episode.accepted:
                    self._leave_undo_point(episode.spans, episode.ended)
                self.experience.accept_past(episode)
                return []
        if self.alarm.notice is None:
            return []
        self._leave_undo_point(episodes.recent[-1].spans if episodes.is_open else [])
        notices = self.alarm.accept()
        self.experience.accept_present()
        return notices

    @property
    def in_alarm(self) -> set[int]:
        return {c.finding.channel for c in self.judge.concerns()} if self.alarm.notice else set()

    def accept_channel(self, channel: int) -> list[Notice]:
        if channel not in self.in_alarm:
            return []
        if self.in_alarm == {channel}:
            return self.accept()
        spans = self.experience.episodes.recent[-1].spans
        self._leave_undo_point([span for span in spans if span.channel == channel])
        self.alarm.note_endings(self.judge.accept_channel(channel))
        self.experience.accept_channel(channel)
        return []

    def _leave_undo_point(self, spans: Sequence[Ages], until: float = math.inf) -> None:
        after = min((span.after for span in spans), default=self.views.memory.age)
        clock, length = self._screen.seconds, self.views.memory.length
        self.undo_point = UndoPoint(pack(self.save()), clock, after, until, length)

    def take_over(self, point: UndoPoint, present: Watcher | None) -> list[Notice]:
        """Restored from `point`, takes the place of `present`. Tells of an alarm that is back."""
        since = present.experience.episodes.recent if present else []
        self.experience.take_back(point.after, point.until, since)
        if self.views.memory.length != point.tick_length:
            # The old views would misjudge longer ticks, so the refit that is due replaces them.
            self.judge.views.dismiss(range(len(self._names)))
            self.views.drop_views()
            if not self.in_alarm:
                self.alarm.withdraw()
                return present.alarm.abandon("relearnt") if present else []
        if self.alarm.notice is None or (present and present.in_alarm == self.in_alarm):
            return []
        screen, active = self._screen, self.active_alarm() or {}
        self._spoke = (screen.rows, screen.seconds, screen.latest_time)
        event = "changed" if present and present.alarm.notice else "raised"
        now = {key: active[key] for key in ("channels", "summary")}
        self.alarm.notice = self.alarm.notice | now | {"event": event}
        return [self.alarm.notice]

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

    def schedule(self, settings: MonitorSettings, clock: float, latest_row: float) -> None:
        """Tells the kernel when to stop next, at `clock` or `latest_row` at the latest."""
        row, accept_at = self._acceptance(settings.accept_after)
        row = min(row, latest_row, self.judge.due, self._measured[0] + _RATE_ROWS)
        self.model.watch.stop_at(int(row), min(clock, accept_at))
        self.views.views.stop_at(int(min(self.experience.due_tick, self.judge.views.due_tick)))

    def regrouped(
        self, screen: Screen, names: Sequence[str], order: Sequence[int | None], outcome: str
    ) -> tuple[Watcher, list[Notice]]:
        """One for the channels at these old places. An alarm left without any ends as `outcome`."""
        watcher = Watcher.load(screen, names, AUTO, regroup_watcher(self.save(), order))
        if watcher.in_alarm:
            return watcher, []
        watcher.alarm.withdraw()
        return watcher, self.alarm.abandon(outcome)

    def with_charts(self, channels: Collection[int], fitted: Saved) -> Watcher:
        """One that has these channels' charts from another model."""
        saved, order = self.save(), range(len(self._names))
        saved["model"] = regroup_charts(saved["model"], order, dict.fromkeys(channels, fitted))
        return Watcher.load(self._screen, self._names, AUTO, saved)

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
