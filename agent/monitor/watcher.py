"""The watching phase: judges, their alarm and what is learnt, kept to a budget."""

from __future__ import annotations

import math
import zlib
from collections.abc import Collection, Sequence
from typing import Any

from tocsin.agent.events import format_time
from tocsin.agent.monitor import constants
from tocsin.agent.monitor.alarm.life import Alarm
from tocsin.agent.monitor.alarm.notices import advice_of, alarm_notice
from tocsin.agent.monitor.alarm.wording import Notice, Voice, rounded
from tocsin.agent.monitor.judges import views as seen
from tocsin.agent.monitor.judges.brief import Brief
from tocsin.agent.monitor.judges.charts.judge import ChartJudge
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.combined import Judges
from tocsin.agent.monitor.judges.concern import Ending
from tocsin.agent.monitor.normal.calendar import Calendar
from tocsin.agent.monitor.normal.episodes import MOST_ALARMS
from tocsin.agent.monitor.normal.learner import Learner
from tocsin.agent.monitor.saved.regroup.charts import regroup_charts
from tocsin.agent.monitor.saved.regroup.watcher import regroup_watcher
from tocsin.agent.monitor.saved.undo import UndoPoint, pack
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.agent.spans import Span
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.errors import InputError
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.memory import Memory
from tocsin.kernels.views.views import Views

# The row rate is measured over this many rows, and acted on when it is off by this factor.
_RATE_ROWS = 8192
_RATE_SLACK = 1.2
# Two events of one alarm are at least so many rows apart, or one tick if that is less.
_LEAST_QUIET = 20
_MOST_SHIFTS = 16


class Watcher:
    """It needs `use_settings` before it takes a row."""

    def __init__(
        self,
        model: Model,
        views: Views,
        screen: Screen,
        names: Sequence[str],
        detector: str,
        rate: float,
    ) -> None:
        self.model, self.views, self._screen, self._names = model, views, screen, names
        self.memory = views.memory
        model.watch.use_views(views)
        model.viewed = [views.fit(j)["watched"] for j in range(len(names))]
        self.learner = Learner(model, views)
        self.episodes = self.learner.episodes
        # The judges and the alarm share this list.
        self.voices = [Voice(name, name) for name in names]
        self.judges = Judges(ChartJudge(model, detector), views, self.episodes, self.voices)
        self.judges.charts.follow_alarm(False)
        self.alarm = Alarm(self.voices, self.judges.explain)
        # Admitted rows a second; 0 for rows without times.
        self.rate = model.rate = rate
        self.alarms = 0
        # The departures that became normal unanswered, oldest first.
        self.shifts: list[Notice] = []
        self._armed_at = screen.rows
        # The alarms expected up to a count of admitted rows, where the budget last changed.
        self._expected = (0.0, screen.admitted_rows)
        # The counts of rows, admitted rows and their seconds when the rate was last measured.
        self._measured = (screen.rows, screen.admitted_rows, screen.admitted_seconds)
        # The row, clock and time at which the active alarm was last announced.
        self._spoke = (0, 0.0, math.nan)
        # A checksum of what the technician has said, so that a change is acted on once.
        self._briefed = 0
        # Left by each accept, for the caller to take.
        self.undo_point: UndoPoint | None = None

    @property
    def expected_alarms(self) -> float:
        before, rows = self._expected
        return before + (self._screen.admitted_rows - rows) / self.model.budget_rows

    @property
    def in_alarm(self) -> set[int]:
        return set(self.judges.concerns)

    def worst_first(self) -> list[int]:
        concerns = self.judges.concerns
        return sorted(concerns, key=lambda channel: concerns[channel].size, reverse=True)

    def active_alarm(self) -> dict[str, Any] | None:
        if (notice := self.alarm.notice) is None:
            return None
        row, _, time = self._spoke
        findings = [self.judges.concerns[channel].finding for channel in self.worst_first()]
        channels = [finding.entry(self.voices) for finding in findings]
        if findings and [c["name"] for c in channels] != [c["name"] for c in notice["channels"]]:
            # The last event told only what was new then.
            notice = notice | {"summary": alarm_notice("", findings, {}, self.voices)["summary"]}
        return {
            "sample": row - 1,
            "time": format_time(time),
            "began": notice["began"],
            "channels": channels,
            "summary": notice["summary"],
            "severity": notice["severity"],
            "provisional": notice.get("provisional", False),
        } | advice_of(self.voices[finding.channel] for finding in findings)

    def tune(self, settings: MonitorSettings) -> None:
        """Sets all thresholds to the budget, at the present row rate."""
        if self.model.budget_rows:
            self._expected = (self.expected_alarms, self._screen.admitted_rows)
        self.model.tune(settings.budget_rows(self.rate))
        self.learner.hasten()
        self.use_settings(settings)

    def use_settings(self, settings: MonitorSettings) -> None:
        learner, judges, timed = self.learner, self.judges, self.memory.timed
        judges.row_age = 1 / self.rate if timed and self.rate else 1.0
        budget = settings.budget_rows(self.rate) * judges.row_age
        learner.calendar = judges.calendar = Calendar(timed, budget)
        learner.learn = settings.learn.amount * (1 if settings.learn.timed else judges.row_age)
        learner.keep_learning, judges.views_speak = settings.keep_learning, settings.condition
        self._brief(settings)
        spikes = self.model.budget_rows <= constants.SPIKE_ROWS and not self.model.budget_is_weeks
        seen.set_up(self.views, self.model.briefs, spikes)
        self._refit_if_due()

    def _brief(self, settings: MonitorSettings) -> None:
        """Passes on what the technician knows."""
        model, briefs = self.model, []
        for j, (name, facts) in enumerate(zip(self._names, model.facts.channels, strict=True)):
            rules, condition = settings.rules_for(name), settings.is_condition(name)
            self.voices[j] = rules.voice(name, facts.step * (facts.aspect != "rate"))
            briefs.append(
                Brief(bool(facts.turn), condition, rules.direction or "", rules.least_change or 0.0)
            )
        model.briefs = briefs
        self.memory.set_days_off(settings.days_off)
        digest = zlib.crc32(repr((briefs, sorted(settings.days_off))).encode())
        if digest != self._briefed:
            self._briefed = digest
            model.tune(model.budget_rows)
            self.learner.hasten()

    def _refit_if_due(self) -> None:
        if self.memory.age >= self.learner.due:
            for channel in range(self.memory.width):
                own = self.episodes.of_channel(channel)
                self.views.absorb(channel, bool(own) and self.memory.age < own[-1].until < math.inf)
            self.learner.refit()

    def step(self, settings: MonitorSettings) -> list[Notice]:
        screen, judges = self._screen, self.judges
        if self.memory.timed != self.learner.calendar.timed:
            # An empty memory learns from its first row whether rows have times.
            self.use_settings(settings)
        self._release_silenced()
        earlier = set(judges.concerns)
        judges.charts.on_probation = (
            self.memory.age < self.learner.terms(0).grown_at and self.model.budget_is_weeks
        )
        self._note(judges.review(screen.rows))
        self._join_to_told(earlier)
        settled = [j for j in judges.concerns if self._settles_at(j) <= self.memory.age]
        if settled:
            self.memory.end_tick()
            self._note([judges.end(j, "settled") for j in settled], shifted=True)
        notices = self._speak()
        row, clock = self._acceptance(settings.accept_after)
        if screen.rows >= row or screen.seconds >= clock:
            notices += self.accept()
        if screen.rows >= self._measured[0] + _RATE_ROWS:
            self._measure_rate(settings)
        self._refit_if_due()
        return notices

    def _settles_at(self, channel: int) -> float:
        return self.learner.settles_at(self.judges.episode(channel))

    def _release_silenced(self) -> None:
        for channel in sorted(self.judges.silenced):
            if not (self.views.stillness(channel)[0] or self.judges.charts.is_stuck(channel)):
                self.judges.silenced.remove(channel)
                self.judges.episode(channel).until = self.memory.age
                self.learner.refit()

    def _note(self, endings: Sequence[Ending], shifted: bool = False) -> None:
        self.alarm.note_endings(endings)
        for ending in endings:
            episode = self.judges.episode(ending.channel)
            self.memory.end_tick()
            self.learner.consider(episode)
            if shifted:
                self.shifts = [*self.shifts[1 - _MOST_SHIFTS :], self._shift(ending, episode.after)]

    def _shift(self, ending: Ending, after: float) -> Notice:
        sample, time = self.memory.sample_at(after)
        return {
            "name": self._names[ending.channel],
            "from": rounded(ending.before, ending.after),
            "to": rounded(ending.after, ending.before),
            "sample": sample,
            "time": format_time(time),
        }

    def _join_to_told(self, earlier: Collection[int]) -> None:
        """A further sign of a fault that has been told is no news."""
        told = [j for j in earlier if j in self.judges.concerns]
        since = self.memory.age - self.alarm.spoke_at
        unfolds = constants.UNFOLDING * self.learner.calendar.short_day
        unfolding = since < unfolds
        weeks, infant = self.model.budget_is_weeks, self.memory.age < unfolds
        for channel, concern in self.judges.concerns.items():
            if channel not in earlier and told:
                finding = concern.finding
                new_to_it = infant and not self.judges.episode(channel).charted
                related = weeks and (new_to_it or self.judges.are_related(channel, told))
                joined = unfolding and (finding.sample < self._spoke[0] or related)
                # One that relapses within the same alarm has been told.
                joined |= weeks and bool(concern.hold) and self.alarm.has_ended(channel)
                concern.owed = not joined and set(finding.partners).isdisjoint(told)

    def _speak(self) -> list[Notice]:
        screen, calendar, age = self._screen, self.learner.calendar, self.memory.age
        least = min(_LEAST_QUIET * self.judges.row_age, calendar.longest_tick)
        self.alarm.waits = (least, calendar.short_day)
        self.alarm.worsens_from = calendar.short_day * self.model.budget_is_weeks
        notices = self.alarm.step(self.judges.concerns, age)
        self.judges.charts.follow_alarm(bool(self.judges.concerns))
        if notices and self.alarm.notice is not None:
            self.alarms += 1
            self.alarm.notice["provisional"] = all(map(self.learner.is_young, self.judges.concerns))
            self._spoke = (screen.rows, screen.seconds, screen.latest_time)
            began = self.alarm.notice["began"]
            # A change may seem to reach back into the baseline, but we cannot have seen it there.
            began["sample"] = min(max(began["sample"], self._armed_at), screen.rows - 1)
        return notices

    def schedule(self, settings: MonitorSettings, clock: float, latest_row: float) -> None:
        """Tells the kernels when to stop next, at `clock` or `latest_row` at the latest."""
        judges, (row, accept_at) = self.judges, self._acceptance(settings.accept_after)
        row = min(row, latest_row, judges.charts.due, self._measured[0] + _RATE_ROWS)
        self.model.watch.stop_at(int(row), min(clock, accept_at))
        ages = judges.schedule(), self.learner.due, self.alarm.due(judges.concerns)
        self.views.stop_at(min([*ages, *map(self._settles_at, judges.concerns)]))

    def note_seen(self) -> None:
        for channel in self.judges.concerns:
            self.judges.episode(channel).seen = True

    def accept(self, identity: str | None = None, channel: int | None = None) -> list[Notice]:
        """The standing alarm, one channel of it, or the alarm of the event with this id."""
        number = self.episodes.find(identity) if identity else self.episodes.alarm
        if number is None:
            raise InputError(
                f"{identity!r} is not the id of a raised or changed event of the last "
                f"{MOST_ALARMS} alarms"
            )
        if not identity and not (self.in_alarm if channel is None else self.in_alarm & {channel}):
            return []
        episodes = [
            episode
            for episode in self.episodes.of_alarm(number)
            if not episode.accepted and channel in (None, episode.channel)
        ]
        if not episodes:
            return []
        after = min(episode.after for episode in episodes)
        self.undo_point = UndoPoint(pack(self.save()), self._screen.seconds, after)
        self.memory.end_tick()
        for episode in episodes:
            episode.accepted, episode.stuck = True, episode.stuck and episode.until == math.inf
            if episode.until == math.inf:
                self._accept_standing(episode.channel)
            self.learner.consider(episode)
        self.judges.charts.follow_alarm(bool(self.judges.concerns))
        self._refit_if_due()
        return [] if self.judges.concerns else self.alarm.clear()

    def _accept_standing(self, channel: int) -> None:
        judges, episode = self.judges, self.judges.episode(channel)
        stuck = seen.is_stuck(self.views, channel) or judges.charts.is_stuck(channel)
        wrong = self.views.verdict(channel)["excess"] > constants.STILL_WRONG
        self.alarm.note_endings([judges.end(channel, "accepted")])
        episode.stuck = stuck
        if stuck:
            episode.until = math.inf
            judges.silenced.add(channel)
        elif wrong or episode.charted:
            # A new normal has a day to show all its sides.
            episode.until += self.learner.calendar.short_day

    def abandon(self, outcome: str) -> list[Notice]:
        """Ends the alarm without taking anything as normal, as its model is going."""
        self.alarm.note_endings(
            Ending(j, *self.judges.levels(j, concern.home_level), outcome)
            for j, concern in self.judges.concerns.items()
        )
        return self.alarm.clear()

    def take_over(self, point: UndoPoint, present: Watcher | None) -> list[Notice]:
        """Restored from `point`, takes the place of `present`. Tells of an alarm that is back."""
        self.memory.mark(point.after, math.inf, False)
        if present:
            self.episodes.add_later(present.episodes)
        for channel in self.judges.concerns:
            self.episodes.reopen(channel)
        self.note_seen()
        self.learner.hasten()
        if self.alarm.notice is None or (present and present.in_alarm == self.in_alarm):
            return []
        screen, active = self._screen, self.active_alarm() or {}
        self._spoke = (screen.rows, screen.seconds, screen.latest_time)
        event = "changed" if present and present.alarm.notice else "raised"
        now = {key: active[key] for key in ("channels", "summary")}
        self.alarm.notice = self.alarm.notice | now | {"event": event}
        return [self.alarm.notice]

    def regrouped(
        self, screen: Screen, names: Sequence[str], order: Sequence[int | None], outcome: str
    ) -> tuple[Watcher, list[Notice]]:
        """One for the channels at these old places. An alarm left without any ends as `outcome`."""
        watcher = Watcher.load(screen, names, AUTO, regroup_watcher(self.save(), order))
        if watcher.in_alarm:
            return watcher, []
        watcher.alarm.notice = None
        watcher.alarm.clear()
        return watcher, self.abandon(outcome)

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
            self.rate = self.model.rate = rows / seconds
            self.tune(settings)

    def save(self) -> dict[str, Any]:
        return {
            "model": self.model.save(),
            "views": self.views.save(),
            "charts": self.judges.charts.save(),
            "judges": self.judges.save(),
            "learner": self.learner.save(),
            "alarm": self.alarm.save(),
            "shifts": self.shifts,
            "briefed": self._briefed,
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
        """In place of the views there may be only their memory, from which they are refitted."""
        model, kernel = Model.load(saved["model"]), saved["views"]
        if kernel["kernel"] == "memory":
            views = Views(memory=load_as(kernel, Memory))
        else:
            views = load_as(kernel, Views)
        watcher = cls(model, views, screen, names, detector, float(saved["rate"]))
        watcher.judges.restore(saved["judges"])
        watcher.judges.charts.restore(saved["charts"], bool(watcher.in_alarm))
        watcher.learner.restore(saved["learner"])
        if kernel["kernel"] == "memory":
            watcher.learner.hasten()
        watcher.alarm.restore(saved["alarm"])
        watcher.shifts, watcher._briefed = list(saved["shifts"]), int(saved["briefed"])
        watcher.alarms, watcher._armed_at = int(saved["alarms"]), int(saved["armed_at"])
        watcher._expected, watcher._measured = tuple(saved["expected"]), tuple(saved["measured"])
        watcher._spoke = tuple(saved["spoke"])
        return watcher
