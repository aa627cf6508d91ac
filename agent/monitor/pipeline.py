"""One monitor: rows in, events out, the same whatever the size of the blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import msgpack

from tocsin.agent.events import ALARMS, Event, to_json
from tocsin.agent.monitor.armed import armed_notice
from tocsin.agent.monitor.charts.model import Model
from tocsin.agent.monitor.collector import Collector
from tocsin.agent.monitor.envelope import Envelope
from tocsin.agent.monitor.jobs import learning_job, recalibration_job
from tocsin.agent.monitor.migrations import FORMAT, MIGRATIONS
from tocsin.agent.monitor.mute import Mute
from tocsin.agent.monitor.screen_ahead import ScreenAhead
from tocsin.agent.monitor.screening import Screening
from tocsin.agent.monitor.sensor_health import SensorHealth
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.agent.monitor.views.model import ViewModel
from tocsin.agent.monitor.waiting_rows import WaitingRows
from tocsin.agent.monitor.watcher import Watcher
from tocsin.agent.monitor.wording import Notice
from tocsin.agent.rows import Between, Block
from tocsin.agent.spans import format_duration
from tocsin.agent.stored import migrate
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.named import NamedDetector
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.errors import InputError
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.memory import Memory


class Pipeline:
    """Fitting happens elsewhere: run `job` when it is set, and `install` what comes of it."""

    def __init__(
        self, settings: MonitorSettings, columns: Sequence[str], device: str, salt: str = ""
    ) -> None:
        self.settings = settings
        # A fit that rows cannot do without.
        self._job: bytes | None = None
        self._given = list(columns)
        self._screening = Screening(settings, columns)
        self._health = SensorHealth(self._screening)
        self._order = [self._given.index(name) for name in self._screening.columns]
        self._envelope = Envelope(device, settings.name, salt)
        self._mute = Mute()
        self._waiting = WaitingRows(len(self._order))
        # Set while live rows wait, and `_health` is then its own.
        self._ahead: ScreenAhead | None = None
        # Exactly one of these is set.
        self._collector: Collector | None = Collector(self._screen)
        self._watcher: Watcher | None = None
        # Why the last fit failed.
        self.failure: str | None = None

    @property
    def _screen(self) -> Screen:
        return self._screening.screen

    @property
    def _newest(self) -> Screen:
        """The screen that has seen the latest row."""
        return self._ahead.screen if self._ahead else self._screen

    @property
    def job(self) -> bytes | None:
        return self._job or (self._watcher.experience.refits.job if self._watcher else None)

    @property
    def _must_wait(self) -> bool:
        return bool(self._job or (self._watcher and self._watcher.experience.refits.overdue))

    @property
    def rows(self) -> int:
        return self._screen.rows + self._waiting.dropped + self._waiting.rows

    @property
    def waiting(self) -> int:
        return self._waiting.rows

    @property
    def names(self) -> list[str]:
        return self._screening.names

    @property
    def watcher(self) -> Watcher | None:
        return self._watcher

    @property
    def memory(self) -> Memory:
        if self._watcher is not None:
            return self._watcher.views.memory
        return cast(Collector, self._collector).memory

    @property
    def closeness(self) -> float:
        """The strongest evidence over its threshold: an alarm comes at 1."""
        return self._watcher.judge.closeness() if self._watcher else 0.0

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
        block = block.columns(self._order)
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
        return [self._envelope.wrap(n, sample, time) for n in notices if mute.passes(n)]

    def _rejoin(self) -> None:
        """Once no rows wait, the screen speaks for itself again."""
        if self._ahead and not self._waiting.rows:
            self._screening.catch_up(self._ahead.screening)
            self._mute.join(self._ahead.mute)
            self._ahead, self._health = None, SensorHealth(self._screening)

    def feed_rows(self, values: object, times: object = None, ticks: object = None) -> list[Event]:
        """Takes rows that hold the watched channels, then any other gate, and nothing else."""
        feed = Feed(len(self._order), values, times, ticks)
        if times is None and ticks is None and feed.length:
            self.settings.refuse_durations()
        events = []
        while feed.position < feed.length:
            if self._must_wait:
                self._waiting.add(Block(feed.width, *feed.rest()))
                break
            if self._watcher is not None:
                if self._watcher.model.watch.scan(self._screen, feed):
                    events += self.decide()
            elif self._collector is not None:
                self._collector.collect(
                    self._screen, feed, self.settings.learn, self.settings.budget
                )
                events += self.decide()
        return events

    def shortcut(self) -> Callable[[object, float], bool] | None:
        """While watching: a call that takes one row and its time, true if `decide` must follow."""
        if self._watcher is None or self.job is not None:
            return None
        return partial(self._watcher.model.watch.push, self._screen)

    def decide(self) -> list[Event]:
        """Acts on the row at which the kernels stopped."""
        notices = [] if self._ahead else self._health.news()
        if self._screen.seconds >= self._mute.due:
            notices = self._mute.end() + notices
        if self._watcher is not None:
            notices += self._watcher.step(self.settings)
        elif self._collector is not None and self._collector.progress(self.settings.learn) == 1:
            self._request_model(self._collector)
        return self._announce(notices)

    def _announce(self, notices: list[Notice]) -> list[Event]:
        if not self.settings.condition and any(n.get("reason") == "accepted" for n in notices):
            # A detector of raw rows knows only the normal that it was fitted to.
            self._forget()
        if self._watcher is not None:
            self._watcher.schedule(self.settings, self._mute.due)
        sample, time = max(self._screen.rows - 1, 0), self._screen.latest_time
        events = [self._envelope.wrap(n, sample, time) for n in notices if self._mute.passes(n)]
        for event in events:
            if self._watcher is not None and event["event"] in ALARMS:
                self._watcher.experience.episodes.note_event(event["id"])
        return events

    def trust_clock(self, trusted: bool) -> None:
        """While the rows' times may be wrong, the views that need the time of day rest."""
        if self._watcher is not None:
            self._watcher.views.memory.trust_clock(trusted)
        elif self._collector is not None:
            self._collector.memory.trust_clock(trusted)

    def _request_model(self, collector: Collector) -> None:
        self._job = learning_job(self.settings, self._screening.names, collector)

    def learn_from(self, blocks: Iterable[Block]) -> None:
        """Takes all of a recording as the baseline."""
        screen = Screening(self.settings, self._given).screen
        ordered = (block.columns(self._order) for block in blocks)
        self._collector, self._watcher = (
            Collector.from_recording(screen, ordered, self.settings),
            None,
        )
        self._request_model(self._collector)

    def install(self, answer: bytes) -> list[Event]:
        """Takes the outcome of `job`, and scores the rows that waited for it."""
        if self._job is not None:
            self._job = None
            events = self._announce(self._take(msgpack.unpackb(answer)))
        elif self._watcher is not None and self.job is not None:
            self._watcher.experience.refits.deliver(answer)
            self._watcher.experience.install()
            events = self._announce([])
        else:
            return []
        dropped, blocks = self._waiting.drain()
        self._screen.skip(dropped)
        for block in blocks:
            events += self.feed_rows(block.values, block.times, block.ticks)
        self._rejoin()
        return events

    def _take(self, answer: dict[str, Any]) -> list[Notice]:
        self.failure = answer.get("error")
        if self.failure is not None:
            summary = f"learning failed and starts again: {self.failure}"
            return [*self._forget(), {"event": "learning_failed", "summary": summary}]
        notices = []
        if self._collector is not None:
            model, names = Model.load(answer), self._screening.names
            rate, detector = self._collector.rate, self.settings.detector
            if self._collector.recorded:
                model.watch.expect_break()
            views = ViewModel.fitted(self._collector.memory, answer["views"])
            self._watcher = Watcher(model, views, self._screen, names, detector, rate)
            self._collector = None
            self._watcher.tune(self.settings)
            notices.append(armed_notice(model, views, names, self.settings))
        if self._watcher is not None and "named" in answer:
            self._watcher.model.watch.use_named(load_as(answer["named"], NamedDetector))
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

    def accept(self, identity: str | None = None) -> list[Event]:
        if self._watcher is None and identity is not None:
            raise InputError(f"monitor {self.settings.name} is learning, and has no past alarms")
        return self._announce(self._watcher.accept(identity) if self._watcher else [])

    def relearn(self) -> list[Event]:
        self._job = None
        self._screen.skip(self.rows - self._screen.rows)
        self._waiting.drain()
        self._rejoin()
        return self._announce(self._forget())

    def _forget(self) -> list[Notice]:
        notices = self._watcher.alarm.accept() if self._watcher else []
        self._collector, self._watcher = Collector(self._screen), None
        return notices

    def mute(self, seconds: float) -> list[Event]:
        ahead, newest = self._ahead, self._newest
        if seconds <= 0:
            limits = (
                self._tell(ahead.mute.end(), self.rows - 1, newest.latest_time) if ahead else []
            )
            return self._announce(self._mute.end()) + limits
        self._mute.until = newest.seconds + seconds
        if ahead:
            ahead.mute.until = self._mute.until
        return self._announce([])

    def adopt(self, settings: MonitorSettings) -> bool:
        """Takes new settings if what was learnt still fits them."""
        screening = Screening(settings, self._given)
        if _identity(settings, screening) != _identity(self.settings, self._screening):
            return False
        self._screening.apply(settings)
        if self._ahead:
            self._ahead.screening.apply(settings)
        if self._watcher and settings.keep_learning != self.settings.keep_learning:
            self._watcher.experience.refits.hasten()
        self.settings = settings
        self._rebudget()
        return True

    def succeed(self, old: Pipeline) -> None:
        """Carries on the dropouts, limits and mute of the monitor that this one replaces."""
        self._screening.inherit(old._screening)
        self._health = SensorHealth(self._screening)
        self._envelope.count = old._envelope.count
        self._envelope.sensor_count = old._envelope.sensor_count
        self._mute.restore(old._mute.save())
        if self._mute.until is not None:
            self._mute.until -= old._screen.seconds

    def _rebudget(self, unfinished: bool = False) -> None:
        watcher = self._watcher
        collector = self._collector
        if collector and (unfinished or self._job or collector.progress(self.settings.learn) == 1):
            self._request_model(collector)
        if watcher is None:
            return
        wanted = self.settings.budget_rows(watcher.rate)
        if unfinished or watcher.model.budget_rows != wanted:
            watcher.tune(self.settings)
            watcher.experience.refits.hasten()
            if self.settings.detector != AUTO:
                self._job = recalibration_job(self.settings, watcher.model)
        watcher.use_budget(self.settings)
        watcher.schedule(self.settings, self._mute.due)

    def state(self) -> dict[str, Any]:
        watcher, collector, screen = self._watcher, self._collector, self._newest
        alarm = watcher.active_alarm() if watcher else None
        phase = "alarm" if alarm else "watching" if watcher else "learning"
        if collector is not None and self._job is not None:
            phase = "fitting"
        elif not alarm and not screen.is_open:
            phase = "gated"
        return {
            "phase": phase,
            "problem": bool(alarm or self._health.exceeded),
            "progress": round(collector.progress(self.settings.learn), 3) if collector else 1.0,
            "rows": self.rows,
            "closeness": round(min(self.closeness, 1e6), 3),
            "alarm": alarm,
            "muted": (self._ahead.mute if self._ahead else self._mute).until is not None,
            "alarms": watcher.alarms if watcher else 0,
            "expected_alarms": float(f"{watcher.expected_alarms:.3g}") if watcher else 0.0,
            "channels": self._health.state(),
        }

    def save(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "identity": _identity(self.settings, self._screening),
            "screen": self._screen.save(),
            "collector": self._collector.save() if self._collector else None,
            "watcher": self._watcher.save() if self._watcher else None,
            "fitting": self._job is not None,
            "waiting": self._waiting.save(),
            "ahead": self._ahead.save() if self._ahead else None,
            "events": self._envelope.count,
            "sensor_events": self._envelope.sensor_count,
            "mute": self._mute.save(),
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
        self._ahead = saved["ahead"] and ScreenAhead.load(self._screening, saved["ahead"])
        self._health = self._ahead.health if self._ahead else SensorHealth(self._screening)
        self._waiting.restore(saved["waiting"])
        self._envelope.count = int(saved["events"])
        self._envelope.sensor_count = int(saved["sensor_events"])
        self._mute.restore(saved["mute"])
        self._rebudget(unfinished=saved["fitting"])
        self.state()


def _identity(settings: MonitorSettings, screening: Screening) -> str:
    """All that a model depends on. The budget, limits and the like can change under it."""
    wraps = [settings.rules_for(name).wraps for name in screening.names]
    gate = screening.screen.arguments["gate"]
    method = [settings.detector, sorted(settings.options.items()), settings.condition]
    return to_json([screening.columns, len(screening.names), gate, wraps, settings.every, *method])
