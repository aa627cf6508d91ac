"""One monitor: rows in, events out, the same whatever the size of the blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import msgpack

from tocsin.agent.events import ALARMS, Event, format_time, to_json
from tocsin.agent.monitor.alarm.addressing import Addressing
from tocsin.agent.monitor.alarm.history import History, Record, add_answer
from tocsin.agent.monitor.alarm.mute import Mute
from tocsin.agent.monitor.alarm.remarks import REMARKED, Remarks
from tocsin.agent.monitor.alarm.reminders import Reminders
from tocsin.agent.monitor.alarm.wording import Notice, join_names
from tocsin.agent.monitor.armed import armed_notice, narrowed
from tocsin.agent.monitor.channel_state import expected, is_watched, standing_warnings
from tocsin.agent.monitor.intake.collector import Collector
from tocsin.agent.monitor.intake.newcomers import Newcomers
from tocsin.agent.monitor.intake.screen_ahead import ScreenAhead
from tocsin.agent.monitor.intake.screening import Screening
from tocsin.agent.monitor.intake.sensor_health import SensorHealth
from tocsin.agent.monitor.intake.waiting_rows import WaitingRows
from tocsin.agent.monitor.jobs import learning_job, recalibration_job
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.problems import Problems
from tocsin.agent.monitor.saved.migrations import FORMAT, MIGRATIONS
from tocsin.agent.monitor.saved.regroup.watcher import regroup_screen
from tocsin.agent.monitor.saved.survival import surviving
from tocsin.agent.monitor.saved.undo import UNDO_POINT, UNDO_SECONDS, UndoPoint, as_it_was
from tocsin.agent.monitor.settings import AUTO, MonitorSettings, names_channel
from tocsin.agent.monitor.watcher import Watcher
from tocsin.agent.names import suggest
from tocsin.agent.rows import Between, Block
from tocsin.agent.spans import format_duration
from tocsin.agent.stored import migrate
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.named import NamedDetector
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.errors import InputError
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.memory import Memory
from tocsin.kernels.views.views import Views


class Pipeline:
    """Fitting happens elsewhere: run `job` when it is set, and `install` what comes of it."""

    def __init__(
        self, settings: MonitorSettings, columns: Sequence[str], device: str, salt: str = ""
    ) -> None:
        self.settings = settings
        # A fit that rows must wait for.
        self.job: bytes | None = None
        self._given = list(columns)
        self._screening = Screening(settings, columns)
        self._health = SensorHealth(self._screening)
        self._addressing = Addressing(device, settings.name, salt)
        self._mute, self._reminders = Mute(), Reminders()
        self.history = History()
        self._undo: UndoPoint | None = None
        self._waiting = WaitingRows(self._screen.columns)
        # Set while live rows wait, and `_health` is then its own.
        self._ahead: ScreenAhead | None = None
        # Exactly one of these is set.
        self._collector: Collector | None = Collector(self._screen)
        self._watcher: Watcher | None = None
        self._newcomers = Newcomers(self._new_screen)
        self._remarks = Remarks(lambda: self._screening, lambda: self.memory)
        # Whether a named detector could not be fitted to the present budget.
        self._old_budget = False
        # Why the last fit failed.
        self.failure: str | None = None

    @property
    def _screen(self) -> Screen:
        return self._screening.screen

    @property
    def _newest(self) -> Screen:
        """The screen that has seen the latest row."""
        return self._ahead.screen if self._ahead else self._screen

    def _new_screen(self) -> Screen:
        return Screening(self.settings, self._given).screen

    @property
    def names(self) -> list[str]:
        return self._screening.names

    @property
    def learnt(self) -> list[str]:
        """The channels that have a model."""
        watcher, names = self._watcher, enumerate(self.names)
        return [n for j, n in names if watcher and is_watched(watcher.model, watcher.views, j)]

    @property
    def rows(self) -> int:
        return self._screen.rows + self._waiting.dropped + self._waiting.rows

    @property
    def waiting(self) -> int:
        return self._waiting.rows

    @property
    def watcher(self) -> Watcher | None:
        return self._watcher

    @property
    def memory(self) -> Memory:
        if self._watcher is not None:
            return self._watcher.memory
        return cast(Collector, self._collector).memory

    @property
    def closeness(self) -> float:
        """The strongest evidence over its threshold: an alarm comes at 1."""
        return self._watcher.judges.closeness() if self._watcher else 0.0

    def expect_gaps(self, gaps: Mapping[str, float]) -> None:
        self._screening.expect_gaps(gaps)
        if self._ahead:
            self._ahead.screening.expect_gaps(gaps)

    def recall(self, known: Mapping[str, float]) -> None:
        self._screening.recall(known)
        if self._ahead:
            self._ahead.screening.recall(known)

    def feed(self, block: Block, live: bool = False, between: Between | None = None) -> list[Event]:
        """Limits and dropouts in `live` rows are told at once, even if the rows wait for a fit."""
        block = self._screening.arrange(block)
        if not between:
            return self._feed(block, live)
        events, start = [], 0
        for row, readings in sorted(between.items()):
            events += self._feed(block.rows(start, row), live)
            notices = self._health.check(readings, block.row(row))
            events += self._tell(notices, self.rows, block.times[row] if block.times else math.nan)
            start = row
        return events + self._feed(block.rows(start), live)

    def _feed(self, block: Block, live: bool) -> list[Event]:
        events = self.feed_rows(block.values, block.times, block.ticks)
        if self._ahead:
            unseen = [block]
        elif live and self._waiting.rows:
            self._ahead = ScreenAhead(self._screening, self._mute.split_limits())
            self._ahead.screen.skip(self._waiting.dropped)
            self._health, unseen = self._ahead.health, list(self._waiting)
        else:
            return events
        screen = self._ahead.screen
        for rows in unseen:
            for notices in self._ahead.feed(rows):
                events += self._tell(notices, screen.rows - 1, screen.latest_time)
        return events

    def _tell(self, notices: list[Notice], sample: int, time: float) -> list[Event]:
        """Announces limits and dropouts of a row that the model has yet to see."""
        mute = self._ahead.mute if self._ahead else self._mute
        return self._record(notices, mute, sample, time)

    def _rejoin(self) -> None:
        """Once no rows wait, the screen speaks for itself again."""
        if self._ahead and not self._waiting.rows:
            self._screening.catch_up(self._ahead.screening)
            self._mute.join(self._ahead.mute)
            self._ahead, self._health = None, SensorHealth(self._screening)

    def feed_rows(self, values: object, times: object = None, ticks: object = None) -> list[Event]:
        """Takes rows that hold the watched channels, then any other gate, and nothing else."""
        feed = Feed(self._screen.columns, values, times, ticks)
        if times is None and ticks is None and feed.length:
            self.settings.refuse_durations()
        events = []
        while feed.position < feed.length:
            if self.job:
                self._waiting.add(Block(feed.width, *feed.rest()))
                break
            if self._watcher is not None:
                if self._newcomers.read_ahead(feed, self._screen.rows, self.settings):
                    self._schedule()
                if self._watcher.model.watch.scan(self._screen, feed):
                    events += self.decide()
            elif self._collector is not None:
                self._collector.collect(
                    self._screen, feed, self.settings.learn, self.settings.budget, self._due
                )
                events += self.decide()
        return events

    def shortcut(self) -> Callable[[object, float], bool] | None:
        """While watching: a call that takes one row and its time, true if `decide` must follow."""
        if self._watcher is None or self.job is not None or self._newcomers.learning:
            return None
        return partial(self._watcher.model.watch.push, self._screen)

    def decide(self) -> list[Event]:
        """Acts on the row at which the kernels stopped."""
        notices = [] if self._ahead else self._health.news()
        if self._screen.seconds >= self._mute.due:
            notices = self._mute.end() + notices
        if self._watcher is not None:
            notices += self._watcher.step(self.settings)
            if self._watcher.undo_point:
                self._note_accept(self.history.standing(), "accept_after")
            self._tend_newcomers()
        elif self._collector is not None and self._collector.progress(self.settings.learn) == 1:
            self._request_model(self._collector)
        events = self._announce(notices)
        if self._screen.seconds >= self._reminders.due:
            readings = self._problems_in_step.readings()
            reminder = self._reminders.remind(readings, self._screen.seconds)
            events += self._announce([reminder])
        return events

    @property
    def _due(self) -> float:
        """The clock at which there is something to say, whatever the rows."""
        return min(self._mute.due, self._reminders.due)

    @property
    def _problems(self) -> Problems:
        return Problems(self._health, self._watcher)

    @property
    def _problems_in_step(self) -> Problems:
        """As of the row that the model has reached, whose clock the reminders go by."""
        health = SensorHealth(self._screening) if self._ahead else self._health
        return Problems(health, self._watcher)

    def _tend_newcomers(self) -> None:
        newcomers, rows = self._newcomers, self._screen.rows
        if newcomers.waiting or newcomers.learning:
            channels = list(enumerate(SensorHealth(self._screening).state().values()))
            faulty = [j for j, channel in channels if channel["health"] == "missing"]
            newcomers.review([j for j, c in channels if c["value"] is not None], faulty, rows)
        if newcomers.collector and rows >= newcomers.ready_at:
            self._request_model(newcomers.collector)

    def _expect_unlearnt(self) -> None:
        """Channels without a model get one once they give readings, unless a detector is named."""
        self._newcomers = Newcomers(self._new_screen)
        if self._watcher and self.settings.detector == AUTO:
            channels = enumerate(self._watcher.model.facts.channels)
            self._newcomers.waiting = {j for j, facts in channels if facts.aspect == "nothing"}

    def _schedule(self) -> None:
        severity = None if self.history.seen else self._problems_in_step.severity
        waits = self.settings.remind[severity] if severity else ()
        self._reminders.follow(severity, waits, self._screen.seconds)
        if self._watcher is not None:
            self._watcher.schedule(self.settings, self._due, self._newcomers.ready_at)

    def _announce(self, notices: list[Notice]) -> list[Event]:
        if not self.settings.condition and any(n.get("reason") == "accepted" for n in notices):
            # A detector of raw rows knows only the normal that it was fitted to.
            self._forget()
        if self._watcher and self._watcher.model.mask_sample():
            self.job = recalibration_job(self.settings, self._watcher.model)
        screen = self._screen
        events = self._record(notices, self._mute, max(screen.rows - 1, 0), screen.latest_time)
        self._schedule()
        return events

    def _record(self, notices: list[Notice], mute: Mute, sample: int, time: float) -> list[Event]:
        """All go into the history, and those that the mute lets pass become events."""
        events = []
        for told in notices:
            notice = self._remarks.add_to(told) if told["event"] in REMARKED else told
            identity = None
            if passed := mute.let_pass(notice):
                events.append(self._addressing.wrap(passed, sample, time))
                identity = events[-1]["id"]
                if self._watcher is not None and notice["event"] in ALARMS:
                    self._watcher.episodes.note_event(identity)
            self.history.note(notice, identity, {"sample": sample, "time": format_time(time)})
        return events

    def _moment(self) -> dict[str, Any]:
        return {"sample": max(self.rows - 1, 0), "time": format_time(self._newest.latest_time)}

    def trust_clock(self, trusted: bool) -> None:
        """While the rows' times may be wrong, the views that need the time of day rest."""
        self.memory.trust_clock(trusted)

    def _request_model(self, collector: Collector) -> None:
        self.job = learning_job(self.settings, self._screening.names, collector)

    def learn_from(self, blocks: Iterable[Block]) -> None:
        """Takes all of a recording as the baseline."""
        screening = Screening(self.settings, self._given)
        screen, ordered = screening.screen, map(screening.arrange, blocks)
        self._collector, self._watcher = (
            Collector.from_recording(screen, ordered, self.settings),
            None,
        )
        self._request_model(self._collector)

    def install(self, answer: bytes) -> list[Event]:
        """Takes the outcome of `job`, and scores the rows that waited for it."""
        if self.job is None:
            return []
        self.job = None
        return self._announce(self._take(msgpack.unpackb(answer))) + self._catch_up()

    def _catch_up(self) -> list[Event]:
        events = []
        dropped, blocks = self._waiting.drain()
        self._screen.skip(dropped)
        for block in blocks:
            events += self.feed_rows(block.values, block.times, block.ticks)
        self._rejoin()
        return events

    def _take(self, answer: dict[str, Any]) -> list[Notice]:
        self.failure = answer.get("error")
        if self._watcher is not None and self._newcomers.learning:
            return self._take_newcomers(self._watcher, answer)
        self._old_budget = self._watcher is not None and self.failure is not None
        if self._old_budget:
            summary = f"the detector keeps its old threshold, as a new fit failed: {self.failure}"
            return [{"event": "learning_failed", "summary": summary}]
        if self.failure is not None:
            summary = f"learning failed and starts again: {self.failure}"
            return [*self._forget(), {"event": "learning_failed", "summary": summary}]
        notices = []
        if self._collector is not None:
            model, names = Model.load(answer), self._screening.names
            rate, detector = self._collector.rate, self.settings.detector
            if self._collector.recorded:
                model.watch.expect_break()
            views = Views(memory=self._collector.memory)
            self._watcher = Watcher(model, views, self._screen, names, detector, rate)
            self._collector = None
            self._watcher.tune(self.settings)
            notices.append(armed_notice(model, views, names, self.settings))
            self._expect_unlearnt()
            self._tend_newcomers()
        if self._watcher is not None and "named" in answer:
            self._watcher.model.watch.use_named(load_as(answer["named"], NamedDetector))
        return notices

    def _take_newcomers(self, watcher: Watcher, answer: dict[str, Any]) -> list[Notice]:
        tried, notices = sorted(self._newcomers.learning), []
        failed = self.failure is not None
        fitted = [] if failed else answer["facts"]["channels"]
        learnt = [j for j in tried if fitted and fitted[j]["aspect"] != "nothing"]
        self._newcomers.end(learnt, failed)
        if learnt:
            self._watcher = watcher = watcher.with_charts(learnt, answer)
            watcher.tune(self.settings)
            self._undo = None
            armed = armed_notice(watcher.model, watcher.views, self.names, self.settings)
            notices = [narrowed(armed, [self.names[j] for j in learnt], answer["facts"]["rows"])]
        elif failed:
            names = join_names([self.names[j] for j in tried])
            summary = f"learning {names} failed and starts again: {self.failure}"
            notices = [{"event": "learning_failed", "summary": summary}]
        self._tend_newcomers()
        return notices

    def finish(self) -> None:
        """Refuses input that ended before the monitor could arm."""
        if self._collector is None:
            return
        if self.failure is not None:
            raise InputError(f"monitor {self.settings.name} could not learn: {self.failure}")
        collector = self._collector
        took = f" ({format_duration(collector.seconds)})" if collector.seconds else ""
        raise InputError(
            f"the input ended after {collector.rows:,} usable rows{took}, before monitor "
            f"{self.settings.name} had its baseline of {self.settings.learn}; "
            "shorten learn, or give more rows"
        )

    def channel(self, given: str) -> int:
        """The place of the channel that a person names, with or without its source."""
        names = self._screening.names
        found = [given] if given in names else [n for n in names if names_channel(given, n)]
        if len(found) != 1:
            fix = f"choose from {join_names(found)}" if found else suggest(given, names)
            raise InputError(f'"{given}" is not one channel of monitor {self.settings.name}; {fix}')
        return names.index(found[0])

    def _answer(self, action: str, by: str | None, channel: int | None = None) -> dict[str, Any]:
        name = None if channel is None else self._screening.names[channel]
        return {"action": action, "by": by, "channel": name} | self._moment()

    def seen(self, by: str | None = None) -> list[Event]:
        """Tells others that someone is on the alarm, limit or dropout. Nothing is learnt."""
        healths = (channel["health"] for channel in self._health.state().values())
        if not (self._problems.severity or "missing" in healths):
            return []
        self.history.see(self._answer("seen", by))
        if self._watcher:
            self._watcher.note_seen()
        summary = f"{by or 'someone'} has seen the alarm"
        return self._announce([{"event": "seen", "by": by, "summary": summary}])

    def accept(
        self, identity: str | None = None, channel: str | None = None, by: str | None = None
    ) -> list[Event]:
        """The standing alarm, one channel of it, or the alarm of the event with this id."""
        watcher, name = self._watcher, self.settings.name
        if identity is not None and channel is not None:
            raise InputError("accept takes a channel or an alarm's id, not both")
        at = None if channel is None else self.channel(channel)
        if watcher is None:
            if identity is not None:
                raise InputError(f"monitor {name} is learning, and has no past alarms")
            return []
        record = self.history.standing()
        if identity is not None:
            record = self.history.find(watcher.episodes.first_id(identity))
            notices = watcher.accept(record["id"] if record else identity)
        elif at is None:
            notices = watcher.accept()
        elif not self.settings.condition and watcher.in_alarm > {at}:
            raise InputError(f"with condition = false, monitor {name} can only accept all channels")
        else:
            notices = watcher.accept(channel=at)
        if watcher.undo_point:
            self._note_accept(record, by, at)
        return self._announce(notices)

    def accept_note(self, channel: str | None = None) -> str | None:
        return self._problems.accept_note(None if channel is None else self.channel(channel))

    def _note_accept(self, record: Record | None, by: str | None, at: int | None = None) -> None:
        add_answer(record, self._answer("accept", by, at))
        if self._watcher and (point := self._watcher.undo_point):
            point.record = record["sample"] if record else None
            self._undo, self._watcher.undo_point = point, None

    def undo(self, by: str | None = None) -> list[Event]:
        """Takes the last accept back. The alarm that it cleared stands again."""
        point, present, names = self._undo, self._watcher, self._screening.names
        if point is None or self._screen.seconds > point.clock + UNDO_SECONDS:
            raise InputError(
                f"monitor {self.settings.name} has no accept to undo; only the last one can be, "
                f"within {format_duration(UNDO_SECONDS)}. Use relearn to start again"
            )
        if not self.settings.condition and present and not present.alarm.notice:
            # The model that followed the accept has a memory of its own, which goes with it.
            present = None
        kept = present if self.settings.condition else None
        memory = kept.memory if kept else Memory(width=len(names))
        saved = as_it_was(point, memory.save(), kept.save() if kept else None)
        watcher = Watcher.load(self._screen, names, self.settings.detector, saved)
        if present and (others := present.in_alarm - watcher.in_alarm):
            raise InputError(
                f"{join_names([names[j] for j in sorted(others)])} went into alarm after that "
                "accept; undo it once that has cleared"
            )
        notices = watcher.take_over(point, present)
        records = (r for r in reversed(self.history.records) if r["kind"] == "alarm")
        record = next((r for r in records if r["sample"] == point.record), None)
        add_answer(record, self._answer("undo", by))
        unfinished = present is not None and self.job is not None
        self._collector, self._watcher, self._undo, self.job = None, watcher, None, None
        self._rebudget(unfinished)
        return self._announce(notices) + self._catch_up()

    def relearn(self, channel: str | None = None, by: str | None = None) -> list[Event]:
        """One channel or all. With no other channel learnt, that comes to the same."""
        at, watcher = None if channel is None else self.channel(channel), self._watcher
        if at is not None and watcher and set(self.learnt) - {self.names[at]}:
            return self._relearn_channel(watcher, at, by)
        add_answer(self.history.standing(), self._answer("relearn", by))
        self.job = self._undo = None
        self._drop_waiting()
        return self._announce(self._forget())

    def _drop_waiting(self) -> None:
        self._screen.skip(self.rows - self._screen.rows)
        self._waiting.drain()
        self._rejoin()

    def _relearn_channel(self, watcher: Watcher, at: int, by: str | None) -> list[Event]:
        if self.settings.detector != AUTO:
            raise InputError(
                f"{self.settings.detector} learns all channels together; relearn the whole monitor"
            )
        if at in watcher.in_alarm:
            add_answer(self.history.standing(), self._answer("relearn", by, at))
        order = [None if j == at else j for j in range(len(self.names))]
        self._watcher, notices = watcher.regrouped(self._screen, self.names, order, "relearnt")
        self._watcher.tune(self.settings)
        self.job = self._undo = None
        self._newcomers.begin([at], self._screen.rows)
        return self._announce(notices) + self._catch_up()

    def _forget(self) -> list[Notice]:
        notices = self._watcher.abandon("relearnt") if self._watcher else []
        self._collector, self._watcher = Collector(self._screen), None
        self._newcomers, self._old_budget = Newcomers(self._new_screen), False
        return notices

    def mute(
        self, seconds: float, channel: str | None = None, warnings_only: bool = False
    ) -> list[Event]:
        ahead, newest = self._ahead, self._newest
        if seconds <= 0:
            limits = (
                self._tell(ahead.mute.end(), self.rows - 1, newest.latest_time) if ahead else []
            )
            return self._announce(self._mute.end()) + limits
        name = None if channel is None else self.names[self.channel(channel)]
        terms = newest.seconds + seconds, name, warnings_only
        freed = ahead.mute.begin(*terms) if ahead else []
        limits = self._tell(freed, self.rows - 1, newest.latest_time)
        return self._announce(self._mute.begin(*terms)) + limits

    @property
    def muting(self) -> str:
        mute = self._mute
        if mute.until is None:
            return "nothing is held back"
        what = "warnings" if mute.warnings_only else "all alarms and limits, critical ones too,"
        whose = f"of {mute.channel}" if mute.channel else "of every channel"
        return f"{what} {whose} are held back; dropouts are still told"

    def adopt(self, settings: MonitorSettings) -> bool:
        """Takes new settings if what was learnt still fits them."""
        screening = Screening(settings, self._given)
        if _identity(settings, screening) != _identity(self.settings, self._screening):
            return False
        self._screening.apply(settings)
        if self._ahead:
            self._ahead.screening.apply(settings)
        if self._watcher and settings.keep_learning != self.settings.keep_learning:
            self._watcher.learner.hasten()
        self.settings = settings
        self._rebudget(unfinished=self._old_budget)
        return True

    def succeed(self, old: Pipeline) -> None:
        """Carries on the dropouts, limits, mute and history of the monitor that it replaces."""
        self._screening.inherit(old._screening)
        self._health = SensorHealth(self._screening)
        self._addressing.count, self.history = old._addressing.count, old.history
        self._addressing.sensor_count = old._addressing.sensor_count
        self._mute.restore(old._mute.save())
        if self._mute.until is not None:
            self._mute.until -= old._screen.seconds
        self.history.drop_limits(self._screening.columns, old._moment())

    def can_carry_on(self, old: Pipeline) -> bool:
        kept = surviving(old.settings, self.settings, old.names, self.names)
        return self.settings.detector == AUTO and not set(kept).isdisjoint(old.learnt)

    def carry_on(self, old: Pipeline) -> list[Event]:
        """Takes the place of a monitor with other channels, and keeps what it knew of these."""
        assert old._watcher is not None, "can_carry_on must hold"
        kept = surviving(old.settings, self.settings, old.names, self.names)
        order = [old.names.index(name) if name in kept else None for name in self.names]
        before = old._screening.columns
        columns = [before.index(n) if n in before else None for n in self._screening.columns]
        old._drop_waiting()
        self._screening.resume(regroup_screen(self._screen, old._screen, columns), self.settings)
        self._health = SensorHealth(self._screening)
        self._addressing.count, self._mute, self.history = (
            old._addressing.count,
            old._mute,
            old.history,
        )
        self._addressing.sensor_count = old._addressing.sensor_count
        stays = any(old.names[j] in self.names and j not in order for j in old._watcher.in_alarm)
        outcome = "relearnt" if stays else "removed"
        self._watcher, notices = old._watcher.regrouped(self._screen, self.names, order, outcome)
        self._collector = None
        self._watcher.tune(self.settings)
        self._expect_unlearnt()
        if fresh := [j for j, at in enumerate(order) if at is None]:
            self._newcomers.begin(fresh, self._screen.rows)
        self._tend_newcomers()
        self.history.drop_limits(self._screening.columns, self._moment())
        return self._announce(notices)

    def _rebudget(self, unfinished: bool = False) -> None:
        watcher = self._watcher
        collector = self._collector
        if collector and (unfinished or self.job or collector.progress(self.settings.learn) == 1):
            self._request_model(collector)
        if watcher is None:
            return
        wanted = self.settings.budget_rows(watcher.rate)
        if unfinished or watcher.model.budget_rows != wanted:
            watcher.tune(self.settings)
            if self.settings.detector != AUTO:
                watcher.model.mask_sample()
                self.job = recalibration_job(self.settings, watcher.model)
        watcher.use_settings(self.settings)
        if self._newcomers.collector and self._screen.rows >= self._newcomers.ready_at:
            self._request_model(self._newcomers.collector)
        self._schedule()

    def state(self) -> dict[str, Any]:
        watcher, collector, screen = self._watcher, self._collector, self._newest
        alarm = watcher.active_alarm() if watcher else None
        phase = "alarm" if alarm else "watching" if watcher else "learning"
        if collector is not None and self.job is not None:
            phase = "fitting"
        elif not alarm and not screen.is_open:
            phase = "gated"
        severity, channels = self._problems.severity, self._channels()
        mute = self._ahead.mute if self._ahead else self._mute
        return {
            "phase": phase,
            "problem": severity is not None,
            "severity": severity,
            "seen": self.history.seen if severity else None,
            "progress": round(collector.progress(self.settings.learn), 3) if collector else 1.0,
            "rows": self.rows,
            "closeness": round(min(self.closeness, 1e6), 3),
            "alarm": alarm and self._remarks.add_to(alarm),
            "shifts": list(watcher.shifts) if watcher else [],
            "muted": mute.until is not None,
            "muted_until": format_time(round(screen.latest_time + mute.due - screen.seconds, 0)),
            "alarms": watcher.alarms if watcher else 0,
            "expected_alarms": float(f"{watcher.expected_alarms:.3g}") if watcher else 0.0,
            "channels": channels,
            "warnings": standing_warnings(channels, self._old_budget),
        }

    def _channels(self) -> dict[str, dict[str, Any]]:
        channels, watcher = self._health.state(), self._watcher
        in_alarm = watcher.in_alarm if watcher else set()
        stuck = watcher.judges.silenced if watcher else set()
        for j, (channel, rules) in enumerate(
            zip(channels.values(), self._screening.rules, strict=True)
        ):
            band = None
            if j >= len(self._screening.names):
                status = "gate"
            elif watcher is None:
                status = "unwatched" if channel["health"] == "missing" else "learning"
            elif j in stuck or not is_watched(watcher.model, watcher.views, j):
                learning = j in self._newcomers.learning and channel["health"] != "missing"
                status = "learning" if learning else "unwatched"
            else:
                status = "alarm" if j in in_alarm else "watching"
                band = expected(watcher.model, watcher.views, j)
            channel |= {"status": status, "expected": band, "unit": rules.unit}
            channel["time_left"] = self._remarks.time_left(j, channel["value"])
        return channels

    def save(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "identity": _identity(self.settings, self._screening),
            "screen": self._screen.save(),
            "collector": self._collector.save() if self._collector else None,
            "watcher": self._watcher.save() if self._watcher else None,
            "fitting": self.job is not None,
            "old_budget": self._old_budget,
            "newcomers": self._newcomers.save(),
            "waiting": self._waiting.save(),
            "derived": self._screening.derived and self._screening.derived.save(),
            "ahead": self._ahead.save() if self._ahead else None,
            "events": self._addressing.count,
            "sensor_events": self._addressing.sensor_count,
            "mute": self._mute.save(),
            "reminders": self._reminders.save(),
            "history": self.history.save(),
            "undo": self._undo and UNDO_POINT.save(self._undo),
        }

    def restore(self, saved: dict[str, Any]) -> bool:
        """Carries on from `save`, on a new pipeline. False if that was of other settings."""
        try:
            if saved["format"] > FORMAT:
                raise InputError(f"the saved monitor has format {saved['format']}; upgrade Tocsin")
            saved = migrate(saved, MIGRATIONS)
            if saved["identity"] != _identity(self.settings, self._screening):
                return False
            self._restore(saved)
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"the saved monitor is damaged ({error!r}); relearn it") from error
        return True

    def _restore(self, saved: dict[str, Any]) -> None:
        screen, names = load_as(saved["screen"], Screen), self._screening.names
        if saved["watcher"] is None:
            self._collector, self._watcher = Collector.load(screen, saved["collector"]), None
        else:
            watcher = Watcher.load(screen, names, self.settings.detector, saved["watcher"])
            self._collector, self._watcher = None, watcher
        self._screening.resume(screen, self.settings)
        if self._screening.derived:
            self._screening.derived.restore(saved["derived"])
        self._ahead = saved["ahead"] and ScreenAhead.load(self._screening, saved["ahead"])
        self._health = self._ahead.health if self._ahead else SensorHealth(self._screening)
        self._waiting.restore(saved["waiting"])
        self._addressing.count = int(saved["events"])
        self._addressing.sensor_count = int(saved["sensor_events"])
        self._mute.restore(saved["mute"])
        self._reminders.restore(saved["reminders"])
        self.history.restore(saved["history"])
        self._undo = saved["undo"] and UNDO_POINT.load(saved["undo"])
        if self._watcher and self._watcher.alarm.notice and not self.history.standing():
            # A state of format 1 has an alarm, but no history.
            active = self._watcher.active_alarm() or {}
            moment = {key: active[key] for key in ("sample", "time")}
            self.history.note(self._watcher.alarm.notice, None, moment)
        if saved["newcomers"] is None:
            self._expect_unlearnt()
        else:
            self._newcomers.restore(saved["newcomers"])
        self._old_budget = bool(saved["old_budget"])
        self._rebudget(unfinished=saved["fitting"] or self._old_budget)
        self.state()


def _identity(settings: MonitorSettings, screening: Screening) -> str:
    """All that a model depends on. The budget, limits and the like can change under it."""
    wraps = [settings.rules_for(name).wraps for name in screening.names]
    gate = screening.screen.arguments["gate"]
    method = [settings.detector, sorted(settings.options.items()), settings.condition]
    method += [[name, formula.steps] for name, formula in settings.formulas.items()]
    return to_json([screening.columns, len(screening.names), gate, wraps, settings.every, *method])
