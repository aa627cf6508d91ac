"""Runs the sources that the monitors need, and hands each monitor its rows."""

import time
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tocsin.agent.sampling.demand import Batch, Demand, Position, candidates
from tocsin.agent.sampling.joined import join
from tocsin.agent.sampling.live import SECOND, LiveWorker
from tocsin.agent.sampling.playback import Playback
from tocsin.agent.sampling.supply import LiveSupply, PlayedSupply, Supply
from tocsin.agent.sampling.tachometer import Tachometer
from tocsin.agent.sampling.worker import Worker
from tocsin.agent.sources.contract import Channel, RowSource
from tocsin.agent.sources.registry import SourceSettings

if TYPE_CHECKING:
    from tocsin.agent.storage.waveform import Waveform

__all__ = ["Batch", "Sampler"]

LONGEST_SLEEP = 5 * SECOND
_STOP_WITHIN = 0.8
_STALLED = 30 * SECOND


class Sampler:
    """Belongs to one thread, which it never blocks. Workers call `wake` to have it poll early."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._epoch = time.monotonic_ns()
        self._workers: dict[str, Worker] = {}
        self._supplies: dict[str, Supply] = {}
        self._running = 0
        self._listening = False
        # Ticks: of the last poll, the next that is needed, and the next look for hung reads.
        self._polled = self._due = self._next_round = 0

    def configure(
        self,
        sources: Mapping[str, SourceSettings],
        demands: Mapping[str, Demand],
        listening: Collection[str] = (),
    ) -> None:
        """What is unchanged runs on undisturbed. Demands must have passed `check_demand`.

        The `listening` sources run even while no monitor needs them, as they find devices.
        """
        self._listening = bool(listening)
        sources, needs = _plan(sources, demands)
        kept = {
            monitor: supply
            for monitor, supply in self._supplies.items()
            if supply.demand == demands.get(monitor)
            and {w.name: w.settings for w in supply.workers}
            == {n: sources[n] for n in needs[monitor]}
        }
        newly_needed = {name for monitor in needs.keys() - kept.keys() for name in needs[monitor]}
        old = self._workers
        wanted = {*listening, *(name for names in needs.values() for name in names)}
        speeds = (each.tachometer for name, each in sources.items() if name in wanted)
        wanted |= {channel.partition(".")[0] for channel in speeds if channel}
        self._workers = {
            name: self._worker(name, sources[name], old.get(name), name in newly_needed)
            for name in sources
            if name in wanted
        }
        self._supplies = {
            monitor: kept.get(monitor) or self._feed(monitor, demand, needs[monitor])
            for monitor, demand in demands.items()
        }
        self._running = sum(not supply.ended for supply in self._supplies.values())
        self._due = 0
        for name, worker in old.items():
            if worker is not self._workers.get(name):
                worker.stop()
        for worker in self._workers.values():
            self._give_tachometer(worker)
        for worker in self._workers.values():
            self._connect(worker)
            if not worker.started:
                worker.start(old.get(worker.name))

    def poll(self, held: Container[str] = ()) -> list[Batch]:
        """The rows that are ready. Recordings wait for the `held` monitors; live sources cannot."""
        now = self._polled = self._now()
        if now >= self._next_round:
            self._next_round = now + SECOND
            for worker in self._workers.values():
                if isinstance(worker, LiveWorker):
                    worker.notice_hang(now)
        # One plain loop: this runs for every row, mostly on cold caches.
        batches = []
        self._running = 0
        self._due = now + LONGEST_SLEEP
        for supply in self._supplies.values():
            if not supply.ended and (batch := supply.take(now, supply.monitor in held)) is not None:
                batches.append(batch)
            if not supply.ended:
                self._running += 1
                if (due := supply.due()) is not None and due < self._due:
                    self._due = due
        return batches

    def timeout(self) -> float:
        """The seconds until `poll` is next worth calling."""
        return max(self._due - self._now(), 0) / SECOND

    @property
    def ended(self) -> bool:
        return not self._running and not self._listening

    @property
    def failures(self) -> list[str]:
        return list(
            dict.fromkeys(supply.failure for supply in self._supplies.values() if supply.failure)
        )

    @property
    def progressing(self) -> bool:
        """A dead device is no reason to restart the daemon, but a dead worker is."""
        alive = all(worker.alive for worker in self._workers.values())
        return alive and self._now() - self._polled < _STALLED

    def health(self) -> dict[str, dict[str, Any]]:
        return {name: worker.health.report() for name, worker in self._workers.items()}

    def channels(self) -> dict[str, tuple[str, ...]]:
        """The full names, for each running source whose channels are known by now."""
        known: dict[str, dict[str, None]] = {}
        for worker in self._workers.values():
            for channel in worker.channels or ():
                known.setdefault(channel.partition(".")[0], {})[channel] = None
        return {source: tuple(channels) for source, channels in known.items()}

    def waveforms(self, monitor: str, position: Position | None) -> "dict[str, Waveform]":
        """By source, the samples behind a monitor's row: a live source's latest."""
        found = {}
        for worker in self._supplies[monitor].workers if monitor in self._supplies else ():
            if isinstance(worker, LiveWorker):
                found[worker.name] = worker.waveform()
            elif isinstance(worker, Playback) and position:
                found[worker.name] = worker.waveform(position[0])
        return {name: waveform for name, waveform in found.items() if waveform}

    def shown(self) -> dict[str, Sequence[Channel]]:
        """Each source's channels as it last described them."""
        return {name: worker.shown for name, worker in self._workers.items()}

    def units(self) -> dict[str, str]:
        return {name: unit for w in self._workers.values() for name, unit in w.units.items()}

    def waiting(self) -> dict[str, str]:
        return {
            monitor: supply.waiting for monitor, supply in self._supplies.items() if supply.waiting
        }

    def stop(self) -> None:
        deadline = time.monotonic() + _STOP_WITHIN
        for worker in self._workers.values():
            worker.stop()
        for worker in self._workers.values():
            worker.join(deadline - time.monotonic())

    def _now(self) -> int:
        return time.monotonic_ns() - self._epoch

    def _worker(
        self, name: str, settings: SourceSettings, old: Worker | None, newly_needed: bool
    ) -> Worker:
        # A new monitor needs the rows that the others have already had.
        rewind = newly_needed and isinstance(old, Playback) and old.source.repeatable
        if old is not None and old.settings == settings and not rewind:
            return old
        if isinstance(settings.source, RowSource):
            return Playback(name, settings, self._wake)
        return LiveWorker(name, settings, self._wake, self._epoch)

    def _feed(self, monitor: str, demand: Demand, needs: list[str]) -> Supply:
        workers = [self._workers[name] for name in needs]
        if isinstance(workers[0], Playback):
            return PlayedSupply(monitor, demand, workers[0])
        live = [worker for worker in workers if isinstance(worker, LiveWorker)]
        return LiveSupply(monitor, demand, live, self._epoch)

    def _give_tachometer(self, worker: Worker) -> None:
        if channel := worker.settings.tachometer:
            source, old = self._workers[channel.partition(".")[0]], worker.tachometer
            assert isinstance(source, LiveWorker)
            if not (isinstance(old, Tachometer) and old.worker is source):
                worker.tachometer = Tachometer(source, channel)

    def _connect(self, worker: Worker) -> None:
        supplies = [supply for supply in self._supplies.values() if not supply.ended]
        if isinstance(worker, LiveWorker):
            inboxes = (
                inbox
                for supply in supplies
                if isinstance(supply, LiveSupply)
                for inbox in supply.inboxes
            )
            tachometers = (each.tachometer for each in self._workers.values())
            worker.inboxes = (
                *(inbox for inbox in inboxes if inbox.worker is worker),
                *(t for t in tachometers if isinstance(t, Tachometer) and t.worker is worker),
            )
        elif isinstance(worker, Playback):
            played = [supply for supply in supplies if isinstance(supply, PlayedSupply)]
            played = [supply for supply in played if supply.playback.name == worker.name]
            for supply in played:
                if supply.playback is not worker:
                    supply.follow(worker)
            worker.cursors = tuple(supply.cursor for supply in played)
            worker.room.set()


def _plan(
    sources: Mapping[str, SourceSettings], demands: Mapping[str, Demand]
) -> tuple[dict[str, SourceSettings], dict[str, list[str]]]:
    """The sources, with one more for each set of joined recordings, and each monitor's own."""
    planned = dict(sources)
    needs = {monitor: candidates(each.inputs, sources) for monitor, each in demands.items()}
    for monitor, names in needs.items():
        parts = {name: s for name in names if isinstance(s := sources[name].source, RowSource)}
        if len(parts) > 1:
            needs[monitor] = ["+".join(names)]
            planned["+".join(names)] = SourceSettings(sources[names[0]].type, join(parts))
    return planned, needs
