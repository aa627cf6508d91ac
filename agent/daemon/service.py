"""The daemon's main thread: rows to the monitors, jobs to a child, events to the outlet."""

import logging
import signal
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from tocsin import __version__
from tocsin.agent.config.load import Config, load_config
from tocsin.agent.config_table import as_text
from tocsin.agent.control.server import ControlServer
from tocsin.agent.daemon.clock import Clock
from tocsin.agent.daemon.devices import Devices
from tocsin.agent.daemon.fitting import Fitting
from tocsin.agent.daemon.footprint import release_memory
from tocsin.agent.daemon.notify import Notifier
from tocsin.agent.daemon.orders import find_runner, obey, read_order
from tocsin.agent.daemon.outlet import Outlet, open_outlet
from tocsin.agent.daemon.outputs import Outputs
from tocsin.agent.daemon.report import headline, history, report
from tocsin.agent.daemon.runner import Runner
from tocsin.agent.daemon.shortfalls import gateway_warnings
from tocsin.agent.daemon.vetting import vet_monitor
from tocsin.agent.event_loop import Loop
from tocsin.agent.events import Event
from tocsin.agent.mqtt.commands import Command
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.sampling.sampler import Sampler
from tocsin.agent.sources.contract import Channel
from tocsin.agent.storage.folder import StateFolder
from tocsin.agent.storage.state import StateFile
from tocsin.kernels.errors import InputError

# Seconds between chores. Events and commands bring them forward.
_BRISK_CHORES = 1.0
_QUIET_CHORES = 5.0
# The retained state follows an event closely, yet lets the event go out first.
_STATE_DELAY = 0.05

log = logging.getLogger(__name__)


class Daemon:
    """Other threads and signals only leave a note and wake the loop, so nothing here is locked."""

    _outlet: Outlet
    _devices: Devices

    def __init__(self, config: Config) -> None:
        self._config = config
        self._loop = Loop()
        self._notifier = Notifier()
        self._clock = Clock(config.state_dir)
        self._sampler = Sampler(self._loop.wake)
        self._outputs = Outputs()
        self._runners: dict[str, Runner] = {}
        self._fitting: Fitting | None = None
        self._commands: deque[Command] = deque()
        self._signals: set[int] = set()
        self._started = time.monotonic()
        self._chores_due = 0.0
        self._reload_problem: str | None = None
        self._lingering = False
        # A new or renamed device is watched at once, but a crowd of them by the batch.
        self._shown: Mapping[str, Sequence[Channel]] = {}
        self._finds = RateLimit(3, 1.0)

    def run(self) -> int:
        """Returns the exit status, once told to stop or once all is read and delivered."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            self._loop.on_signal(number, self._signals.add)
        config = self._config
        with ExitStack() as stack:
            stack.enter_context(closing(StateFolder(config.state_dir)))
            self._devices = Devices(config.state_dir)
            config = self._devices.expand(config)
            runners = self._runners_for(config, {})
            self._outlet = self._open_outlet(config)
            stack.callback(lambda: self._outlet.stop())
            stack.callback(self._outputs.stop)
            self._outputs.configure(config)
            stack.enter_context(closing(ControlServer(config.state_dir, self._loop, self._answer)))
            stack.callback(self._stop_work)
            self._switch_to(config, runners)
            log.info("tocsin %s is running as %s", __version__, config.device)
            if doubt := self._clock.doubt():
                log.info("%s", doubt)
            release_memory()
            self._notifier.ready()
            status = self._serve()
            self._notifier.stopping()
            self._save_all()
        return status

    def _serve(self) -> int:
        """One turn for each live row, so the usual path does little else."""
        sampler = self._sampler
        while True:
            while self._signals:
                if self._signals.pop() != signal.SIGHUP:
                    return 0
                self._reload()
            while self._commands:
                self._obey(self._commands.popleft())
            if self._sample() or self._fitting:
                self._fit()
            if self._config.listening and sampler.shown() != self._shown and self._finds.admits():
                self._chores_due = 0.0
            if (now := time.monotonic()) >= self._chores_due:
                self._add_devices()
                self._do_chores(now)
            if sampler.ended and self._fitting is None and self._delivered():
                failed = any(runner.failure or runner.problem for runner in self._runners.values())
                return 2 if failed or sampler.failures else 0
            self._loop.wait(min(sampler.timeout(), self._chores_due - now))

    def _delivered(self) -> bool:
        if self._outlet.drained and self._outputs.drained:
            return True
        if not self._lingering:
            self._lingering = True
            log.info("all sources have ended; waiting for the broker to take the last events")
        return False

    def _sample(self) -> bool:
        """Returns whether any monitor waits for a model."""
        held = [name for name, runner in self._runners.items() if runner.job is not None]
        for batch in self._sampler.poll(held):
            runner = self._runners[batch.monitor]
            if runner.take(batch):
                self._configure_sampler()
            if runner.job is not None:
                held.append(runner.name)
        return bool(held)

    def _fit(self) -> None:
        """Runs one child at a time, as a small board has memory for no more."""
        if fitting := self._fitting:
            runner = self._runners.get(fitting.monitor)
            if runner is None or runner.job is not fitting.job:
                fitting.cancel()
            elif fitting.done:
                runner.install(fitting)
                if runner.failure:
                    self._configure_sampler()
            else:
                return
            self._fitting = fitting = None
            release_memory()
            self._chores_due = 0.0
            self._loop.wake()
        for name, runner in self._runners.items():
            if runner.job is not None:
                self._fitting = Fitting(name, runner.job, self._loop.wake)
                self._chores_due = 0.0
                return

    def _runners_for(self, config: Config, going: Mapping[str, Runner]) -> dict[str, Runner]:
        runners = {
            name: going.get(name) or Runner(config, name, self._publish, self._clock)
            for name in config.monitors
        }
        states = {n: each.state({}) for n, each in runners.items() if n not in going}
        resumed = {name: state for name, state in states.items() if state}
        if len(resumed) > 1:
            phases = headline(state["phase"] for state in resumed.values())
            log.info("resumed %d monitors: %s", len(resumed), phases)
        elif resumed:
            name, state = resumed.popitem()
            log.info("%s: resumed at row %d, %s", name, state["rows"], state["phase"])
        return runners

    def _add_devices(self) -> None:
        if not self._config.listening:
            return
        self._shown = self._sampler.shown()
        if (renamed := self._devices.notice(self._config, self._shown)) is None:
            return
        config = self._devices.expand(self._config)
        # A device may have left its name to another, whose monitor must not take its state.
        former = {each.monitor for each in renamed.values()}
        going = {n: each for n, each in self._runners.items() if n not in {*former, *renamed}}
        for name, renaming in renamed.items():
            old = self._runners.get(renaming.monitor)
            if name in config.monitors and (bequest := old and old.bequest(renaming)):
                going[name] = Runner(config, name, self._publish, self._clock, bequest)
                log.info("%s carries on as %s, as its device was renamed", renaming.monitor, name)
        for name in {*former, *renamed} & config.monitors.keys() - going.keys():
            StateFile(config.state_dir, name).remove()
        self._switch_to(config, self._runners_for(config, going))
        # In this order, a kill at any point leaves what was learnt under one name or the other.
        if not any(going[name].file.problem for name in renamed.keys() & going.keys()):
            self._devices.save()
            for name in () if self._devices.problem else former - config.monitors.keys():
                StateFile(config.state_dir, name).remove()

    def _do_chores(self, now: float) -> None:
        phases, states, units = [], {}, self._sampler.units()
        for name, runner in self._runners.items():
            state = runner.tend(units)
            phases.append(runner.phase(state))
            if state is not None:
                self._outlet.update(name, state)
            if self._outputs:
                states[name] = (state or {}) | {"phase": phases[-1]}
        if self._outputs:
            self._outputs.update(states, self._sampler.health(), self._outlet.status())
        self._devices.save()
        self._notifier.status(headline(phases))
        if self._outlet.alive() and self._outputs.alive() and self._sampler.progressing:
            self._notifier.alive()
        readings_every = self._config.mqtt and self._config.mqtt.readings_every
        brisk = "learning" in phases or readings_every or not phases
        pause = min(_BRISK_CHORES if brisk else _QUIET_CHORES, self._outputs.every)
        self._chores_due = now + min(pause, self._notifier.watchdog / 4 or pause)

    def _publish(self, events: list[Event]) -> bool:
        if events:
            self._chores_due = min(self._chores_due, time.monotonic() + _STATE_DELAY)
        return self._outlet.publish(events) & self._outputs.publish(events)

    def _open_outlet(self, config: Config) -> Outlet:
        def on_command(command: Command) -> None:
            self._commands.append(command)
            self._loop.wake()

        return open_outlet(config, on_command, self._loop.wake)

    def _obey(self, command: Command) -> None:
        try:
            done = obey(replace(command, by=command.by or "MQTT"), self._runners)
        except InputError as error:
            self._outlet.answer(command, str(error))
        else:
            self._outlet.answer(command, done=done)
        self._chores_due = 0.0

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        if request.get("command") == "status":
            return report(self._config, self._runners, self._sampler, self._outlet) | {
                "uptime": round(time.monotonic() - self._started, 1),
                "reload_problem": self._reload_problem,
                "warnings": gateway_warnings(self._config, self._clock, self._devices.problem),
                "outputs": self._outputs.status(),
            }
        if request.get("command") == "learnt":
            going = {name: each.learnt() for name, each in self._runners.items() if each.pipeline}
            return {"monitors": going, "channels": self._sampler.channels()}
        if request.get("command") == "history":
            name = request.get("monitor")
            names = self._runners if name is None else [as_text(name)]
            return history(find_runner(each, self._runners) for each in names)
        if request.get("command") == "save":
            runner = find_runner(as_text(request.get("monitor")), self._runners)
            runner.save()
            return {"problem": runner.file.problem}
        self._chores_due = 0.0
        return {"message": obey(read_order(request, self._runners), self._runners)}

    def _reload(self) -> None:
        self._notifier.reloading()
        try:
            config = self._keep_device(load_config(self._config.path, runnable=True))
            config = self._devices.expand(config)
            self._vet(config)
            # One that never got going looks at its saved state again, which may fit now.
            going = {name: runner for name, runner in self._runners.items() if runner.pipeline}
            runners = self._runners_for(config, going)
            self._outputs.configure(config)
            if config.mqtt != self._config.mqtt:
                self._replace_outlet(config)
        except InputError as error:
            self._outputs.configure(self._config)
            self._reload_problem = str(error)
            for line in [*str(error).splitlines(), "not reloaded; the old config runs on"]:
                log.error("%s", line)
        else:
            self._reload_problem = None
            self._switch_to(config, runners)
            log.info("reloaded %s", config.path)
        self._notifier.ready()

    def _vet(self, config: Config) -> None:
        old = self._config
        channels = {
            source: names
            for source, names in self._sampler.channels().items()
            if config.sources.get(source) == old.sources.get(source)
        }
        for name, monitor in config.monitors.items():
            before = old.monitors.get(name)
            if monitor != before:
                # A baseline that was learnt long ago need no longer be there.
                same_baseline = before is not None and before.baseline == monitor.baseline
                vetted = replace(monitor, baseline=None) if same_baseline else monitor
                vet_monitor(config, vetted, channels)

    def _keep_device(self, config: Config) -> Config:
        old = self._config
        if (config.device, config.state_dir) != (old.device, old.state_dir):
            log.warning("changes under [device] take effect at the next restart")
        return replace(config, device=old.device, state_dir=old.state_dir)

    def _replace_outlet(self, config: Config) -> None:
        self._outlet.stop()
        try:
            self._outlet = self._open_outlet(config)
        except InputError:
            self._outlet = self._open_outlet(self._config)
            self._outlet.set_monitors(self._runners)
            raise

    def _switch_to(self, config: Config, runners: dict[str, Runner]) -> None:
        for name in self._runners.keys() - runners.keys():
            self._runners[name].stop()
        self._outlet.set_monitors(runners)
        for name, runner in runners.items():
            if runner is self._runners.get(name):
                runner.reconfigure(config)
            else:
                runner.waveforms_of = self._sampler.waveforms
                runner.start()
        self._config, self._runners = config, runners
        self._configure_sampler()
        self._chores_due = 0.0

    def _configure_sampler(self) -> None:
        demands = {name: each.demand for name, each in self._runners.items() if not each.failure}
        self._sampler.configure(self._config.sources, demands, self._config.listening)

    def _save_all(self) -> None:
        """Not reached after an unexpected error, which may have left a monitor half changed."""
        self._add_devices()
        for runner in self._runners.values():
            runner.stop()
        self._devices.save(final=True)
        self._do_chores(time.monotonic())

    def _stop_work(self) -> None:
        if self._fitting:
            self._fitting.cancel()
        self._sampler.stop()
