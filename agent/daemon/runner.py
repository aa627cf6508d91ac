"""One monitor inside the daemon: its pipeline, its saved state and its flight recorder."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import msgpack

from tocsin.agent.config.found import Renaming
from tocsin.agent.config.load import Config, reread_monitor
from tocsin.agent.daemon.clock import Clock, boot_id, clock_synced
from tocsin.agent.daemon.fitting import Fitting
from tocsin.agent.daemon.save_schedule import SaveSchedule
from tocsin.agent.events import ALARMS, Event
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.saved.migrations import FORMAT
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.names import select
from tocsin.agent.replay.recorded_baseline import learn_from_recording
from tocsin.agent.sampling.demand import Batch, Demand, Position, candidates
from tocsin.agent.sources.contract import RowSource
from tocsin.agent.storage.recorder import Recorder
from tocsin.agent.storage.state import DamagedError, Snapshot, StateFile
from tocsin.agent.storage.waveform import Waveform
from tocsin.kernels.errors import InputError

_MOST_UNSAFE_EVENTS = 100
_NONSENSE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
_WARNINGS = (*ALARMS, "sensor_fault", "limit_exceeded", "learning_failed")

log = logging.getLogger(__name__)


class Runner:
    """Saves the state with its new events first, and only then hands those on.

    Whenever the process dies, the next one either has not decided them yet, or hands them on again
    under the same ids, which the outbox ignores. No alarm is lost, and none is raised twice.
    """

    def __init__(
        self,
        config: Config,
        name: str,
        publish: Callable[[list[Event]], bool],
        clock: Clock | None = None,
        inherited: Snapshot | None = None,
    ) -> None:
        """Reads the saved state, and refuses a newer one. Nothing is written before `start`."""
        self.name = name
        self.settings = config.monitors[name]
        self.file = StateFile(config.state_dir, name)
        self.pipeline: Pipeline | None = None
        # A failure ends the monitor until the next reload; with a problem, it carries on.
        self.failure: str | None = None
        self.problem: str | None = None
        self.waveforms_of: Callable[[str, Position | None], Mapping[str, Waveform]] | None = None
        self._config = config
        self._publish = publish
        self._clock = clock or Clock(config.state_dir)
        self._columns: tuple[str, ...] = ()
        self._position: Position | None = None
        self._rewinds = 0
        self._salt = ""
        # The keys that the pipeline was made from, which lag behind the config while `_outdated`.
        self._written = config.written[name]
        # The old model is kept until a new pipeline can be built, so that a typo cannot lose it.
        self._outdated = False
        self._recorder: Recorder | None = None
        self._save_schedule = SaveSchedule()
        # The pipeline, for as long as it is the one that came from a file.
        self._loaded: Pipeline | None = None
        self._inherited = inherited is not None
        if inherited:
            self._resume(inherited)
        snapshot = inherited or self.file.load(self._resume)
        self._unsafe = snapshot.events if snapshot else []

    def start(self) -> None:
        if self._unsafe and self._publish(self._unsafe):
            self._unsafe = []
            self._hand_on([], always_save=True)
        elif self._inherited:
            self._hand_on([], always_save=True)

    def bequest(self, renaming: Renaming) -> Snapshot | None:
        """All that it knows, for the monitor of its device's new name."""
        if self.pipeline is None:
            return None
        own = self._snapshot(self.pipeline)
        columns, settings = renaming.apply([own.columns, own.settings])
        monitor = renaming.of_monitor(own.monitor)
        return replace(own, columns=columns, monitor=monitor, settings=settings)

    @property
    def demand(self) -> Demand:
        inputs, every, limited = self.settings.inputs, self.settings.every, self.settings.limited
        return Demand(inputs, every, self._columns, self._position, self._rewinds, limited)

    @property
    def job(self) -> bytes | None:
        current = not self.failure and not self._outdated
        return self.pipeline.job if self.pipeline and current else None

    def phase(self, state: dict[str, Any] | None) -> str:
        return "failed" if self.failure else str(state["phase"]) if state else "waiting"

    def take(self, batch: Batch) -> bool:
        """Returns whether the sampler must be told of a failure or a new `demand`."""
        try:
            pipeline = self.pipeline
            if pipeline is None or self._outdated or batch.columns != self._columns:
                pipeline = self._rebuild(batch.columns)
                if self._position is not None and self._plays_recording():
                    self._position = None
                    self._rewinds += 1
                    self._hand_on([], always_save=True)
                    return True
            if batch.gaps:
                pipeline.expect_gaps(batch.gaps)
            if batch.known:
                pipeline.recall(batch.known)
            if self._recorder:
                self._recorder.add(batch.block, pipeline.rows)
            events = pipeline.feed(batch.block, batch.live, batch.between)
            self._position = batch.position
            if events:
                self._hand_on(events)
            if batch.ended and pipeline.job is None:
                pipeline.finish()
        except InputError as error:
            self._fail(error)
        except _NONSENSE as error:
            self._fall_back(error)
            return True
        return self.failure is not None

    def install(self, fitting: Fitting) -> None:
        failure = {"error": f"the learning process {fitting.failure}"}
        if fitting.failure:
            log.warning("%s: %s", self.name, failure["error"])
        answer = msgpack.packb(failure) if fitting.failure else fitting.model
        try:
            self.apply(lambda pipeline: pipeline.install(answer))
        except InputError as error:
            self._fail(error)
        except _NONSENSE as error:
            self._fall_back(error)

    def started(self) -> Pipeline:
        if self.pipeline is None:
            raise InputError(self.failure or f"monitor {self.name} has had no rows yet")
        return self.pipeline

    def apply(self, change: Callable[[Pipeline], list[Event]]) -> None:
        """A change that no row caused is always saved."""
        self._hand_on(change(self.started()), always_save=True)

    def state(self, units: Mapping[str, str]) -> dict[str, Any] | None:
        """`units` are the sources' own, which the config overrides."""
        if self.pipeline is None:
            return None
        state = self.pipeline.state()
        for name, channel in state["channels"].items():
            channel["unit"] = channel["unit"] or units.get(name) or None
        if self.file.problem:
            message = f"cannot save its state: {self.file.problem}"
            state["warnings"].append({"code": "unsaved", "message": message})
        if doubt := self._clock_doubt():
            state["warnings"].append({"code": "clock", "message": doubt})
        if self._recorder and self._recorder.problem:
            message = f"cannot write the rows around an alarm: {self._recorder.problem}"
            state["warnings"].append({"code": "unrecorded", "message": message})
        return state

    def learnt(self) -> dict[str, Any]:
        """What `tocsin check` needs to tell the cost of a reload."""
        pipeline = self.started()
        channels = pipeline.state()["channels"]
        return {
            "written": self._written,
            "channels": pipeline.names,
            "learnt": pipeline.learnt,
            "in_alarm": [name for name in pipeline.names if channels[name]["status"] == "alarm"],
            "plays": self._plays_recording(),
        }

    def reconfigure(self, config: Config) -> None:
        self.settings = config.monitors[self.name]
        resized = config.recorded[self.name] != self._config.recorded[self.name]
        self._config, self.failure = config, None
        if self.pipeline is None:
            return
        if resized:
            self._start_recorder()
        old = self.pipeline.settings
        changed = self.settings != old
        self._outdated = changed and (self._rebased(old) or not self._adopts(self.pipeline))
        if not self._outdated:
            self._written = config.written[self.name]

    def tend(self, units: Mapping[str, str]) -> dict[str, Any] | None:
        """The chores of every few seconds. Returns the monitor's state."""
        if self.pipeline is None:
            return None
        self.pipeline.trust_clock(not self._clock_doubt())
        try:
            state = self.state(units)
            if state and self._save_schedule.due(state["rows"], state["progress"]):
                self._hand_on([], always_save=True)
        except _NONSENSE as error:
            self._fall_back(error)
            return None
        if self._recorder:
            self._recorder.flush()
        return state

    def stop(self) -> None:
        self.save()

    def save(self) -> None:
        """Brings the state file and the flight recorder's up to the latest row."""
        if self.pipeline and self._save_schedule.behind(self.pipeline.rows):
            self._hand_on([], always_save=True)
        if self._recorder:
            self._recorder.flush(final=True)

    def _resume(self, snapshot: Snapshot) -> None:
        if snapshot.monitor["format"] > FORMAT:
            raise InputError(f"holds a monitor of format {snapshot.monitor['format']}")
        old = reread_monitor(self._config, self.name, snapshot.settings)
        pipeline = None if self._rebased(old) else self._restored(self.settings, snapshot)
        if pipeline is None:
            # As after a reload, the old monitor stays until it is replaced, and clears its alarm.
            if (pipeline := self._restored(old, snapshot)) is None:
                log.warning("%s: its settings have changed; learning afresh", self.name)
                return
            self._outdated, self._written = True, snapshot.settings
        self._use(pipeline, snapshot.columns, snapshot.salt)
        self._position, self._loaded = snapshot.position, pipeline
        state = pipeline.state()
        if (
            state["phase"] == "fitting"
            and self.settings.learn != old.learn
            and self._plays_recording()
        ):
            # `learn` was shortened, and the rows beyond it are to be judged, not learnt.
            self._outdated = True

    def _fall_back(self, error: Exception) -> None:
        """A state that opened and then breaks the monitor would do so again at every restart."""
        if self.pipeline is None or self.pipeline is not self._loaded:
            raise error
        self.pipeline = self._position = self._recorder = None
        self._columns, self._outdated = (), False
        self._rewinds += 1
        if self.file.reject(f"it makes no sense: {error!r}"):
            self.file.load(self._resume)

    def _restored(self, settings: MonitorSettings, snapshot: Snapshot) -> Pipeline | None:
        columns = select(settings.inputs, snapshot.columns)
        try:
            pipeline = Pipeline(settings, columns, self._config.device, snapshot.salt)
        except InputError:
            return None
        try:
            return pipeline if pipeline.restore(snapshot.monitor) else None
        except InputError as error:
            raise DamagedError(str(error)) from None

    def _rebased(self, old: MonitorSettings) -> bool:
        return self.settings.baseline not in (old.baseline, None)

    def _clock_doubt(self) -> str | None:
        doubt = self._clock.doubt()
        return None if doubt is None or self._plays_recording() else doubt

    def _plays_recording(self) -> bool:
        sources = self._config.sources
        used = (sources[name].source for name in candidates(self.settings.inputs, sources))
        return any(isinstance(source, RowSource) and source.repeatable for source in used)

    def _adopts(self, pipeline: Pipeline) -> bool:
        try:
            return pipeline.adopt(self.settings)
        except InputError:
            return False

    def _rebuild(self, columns: Sequence[str]) -> Pipeline:
        salt = os.urandom(12).hex()
        pipeline = Pipeline(self.settings, columns, self._config.device, salt)
        if (old := self.pipeline) and not self._plays_recording() and pipeline.can_carry_on(old):
            log.info("%s: its channels have changed; keeping what it knows of the rest", self.name)
            events = pipeline.carry_on(old)
            self._outdated, self._written = False, self._config.written[self.name]
            self._use(pipeline, columns, salt)
            self._hand_on(events, always_save=True)
            return pipeline
        if self.pipeline is not None:
            log.warning("%s: its channels or settings have changed; learning afresh", self.name)
            # This clears any alarm, which nothing else now could.
            self.apply(lambda old: old.relearn(by="the config"))
            pipeline.succeed(self.pipeline)
        self._outdated, self.problem = False, None
        self._written = self._config.written[self.name]
        self._use(pipeline, columns, salt)
        if self.settings.baseline is not None:
            try:
                learn_from_recording(pipeline, columns, self.settings.baseline)
            except (InputError, OSError) as error:
                self.problem = f"cannot use its baseline, so learns from the sensors: {error}"
                log.error("%s: %s", self.name, self.problem)
        log.info("%s: learning %d channel%s", self.name, len(columns), "s" * (len(columns) > 1))
        return pipeline

    def _use(self, pipeline: Pipeline, columns: Sequence[str], salt: str) -> None:
        self.pipeline, self._columns, self._salt = pipeline, tuple(columns), salt
        self._save_schedule = SaveSchedule(pipeline.rows, pipeline.state()["progress"])
        self._start_recorder()
        pipeline.trust_clock(not self._clock_doubt())

    def _start_recorder(self) -> None:
        if self._recorder:
            self._recorder.flush(final=True)
        folder = self._config.state_dir / "alarms" / self.name
        rows = self._config.recorded[self.name]
        self._recorder = Recorder(folder, self._columns, rows, self._waveforms) if rows else None

    def _waveforms(self) -> Mapping[str, Waveform]:
        return self.waveforms_of(self.name, self._position) if self.waveforms_of else {}

    def _fail(self, error: InputError) -> None:
        log.error("%s: %s", self.name, error)
        self.failure = str(error)

    def _hand_on(self, events: list[Event], always_save: bool = False) -> None:
        clock = {"clock_synced": clock_synced(), "boot_id": boot_id()}
        events = [event | clock for event in events]
        self._unsafe = self._unsafe[-_MOST_UNSAFE_EVENTS:] + events
        if self.pipeline and (always_save or self._save_schedule.urgent(events)):
            self._save_around(self.pipeline, events)
        elif self._publish(events):
            self._unsafe = []
        for event in events:
            kind = event["event"]
            level = logging.WARNING if kind in _WARNINGS else logging.INFO
            log.log(level, "%s: %s: %s", self.name, kind, event["summary"])

    def _snapshot(self, pipeline: Pipeline) -> Snapshot:
        columns, monitor = list(self._columns), pipeline.save()
        return Snapshot(self._salt, columns, monitor, self._position, self._unsafe, self._written)

    def _save_around(self, pipeline: Pipeline, events: list[Event]) -> None:
        staged = self.file.stage(self._snapshot(pipeline))
        # Only now, so that a kill leaves no file of an alarm that is in no history.
        if self._recorder:
            self._recorder.note(events)
            if staged:
                self._recorder.keep_state(self.file.draft)
        if safe := self._publish(events):
            self._unsafe = []
        saved = staged and self.file.commit(handed_on=safe)
        self._save_schedule.note_save(
            pipeline.rows, pipeline.state()["progress"], saved, self.file.size
        )
