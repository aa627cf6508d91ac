"""A broker's capture, put through a config as the daemon would have met it."""

import logging
from collections.abc import Callable, Iterator

from tocsin.agent.config.found import Found, Renaming, expand, renamings
from tocsin.agent.config.load import Config
from tocsin.agent.events import Event
from tocsin.agent.recordings.arrivals import in_order
from tocsin.agent.recordings.capture import Capture
from tocsin.agent.replay.live_trial import LiveTrial
from tocsin.agent.replay.unplugged import (
    BatchListener,
    BatchSupply,
    Listener,
    UntimedSupply,
    retimed,
    subscribes,
)
from tocsin.agent.sampling import health
from tocsin.agent.sampling.demand import Demand, candidates, device_sources
from tocsin.agent.sampling.live import SECOND
from tocsin.agent.sampling.supply import LiveSupply, Supply
from tocsin.agent.sources.mqtt import Mqtt, MqttBatches
from tocsin.agent.sources.mqtt_messages import Arrival
from tocsin.kernels.errors import InputError
from tocsin.thresholds.budget import Progress

# Without times, no message can be told for a copy of the one before.
_UNTIMED_SPACING = 86400 * SECOND
# Rows are made after so many messages, which any inbox has room for.
_MESSAGES_A_ROUND = 256
# Each gap is filled with rows, so a wild time must not ask for years of them.
_MOST_ROWS_A_GAP = 100_000_000


def heard_sources(config: Config, capture: Capture) -> list[str]:
    """The MQTT sources that a monitor uses, if any of them subscribes to a topic in the capture."""
    patterns = [pattern for monitor in config.monitors.values() for pattern in monitor.inputs]
    used = {name: config.sources[name].source for name in candidates(patterns, config.sources)}
    wanted = {name: s.wanted for name, s in used.items() if isinstance(s, Mqtt | MqttBatches)}
    heard = any(subscribes(each, topic) for each in wanted.values() for topic in capture.topics)
    return list(wanted) if heard or wanted.keys() & device_sources(config.sources).keys() else []


class Rehearsal:
    """`trials` has the monitors by name, as `start` makes them once there is one to run."""

    def __init__(self, config: Config, capture: Capture, start: Callable[[], LiveTrial]) -> None:
        self.trials: dict[str, LiveTrial] = {}
        self._config, self._capture, self._start = config, capture, start
        self._listeners: dict[str, Listener | BatchListener] = {}
        self._supplies: dict[str, Supply] = {}
        self._finders = device_sources(config.sources)
        self._shown: dict[str, object] = {}
        self._found: dict[str, Found] = {}
        # The seconds by which times are ahead of ticks; None where there are no dates.
        self._ahead: float | None = None

    def events(self, progress: Progress) -> Iterator[Event]:
        """From the capture's first message to its last, whatever their topics."""
        # What a source would log becomes a note.
        health.log.addHandler(quiet := logging.NullHandler())
        try:
            yield from self._play(progress)
        finally:
            health.log.removeHandler(quiet)
            for name, listener in self._listeners.items():
                for cause in listener.reader.faults.values():
                    self._capture.notes.say(f"source {name}: {cause}")
        for name, supply in self._supplies.items():
            self.trials[name].failure = self.trials[name].failure or supply.waiting
        for name in self._config.monitors.keys() - self.trials.keys():
            self._capture.notes.say(f"monitor {name} is left out, as it reads no MQTT source")
        for name in self._config.ungated:
            self._capture.notes.say(f"monitor {name} is left out, as its gate is never sent")

    def _play(self, progress: Progress) -> Iterator[Event]:
        timing, now, first = self._capture.timing, 0, 0.0
        for count, (message, time, tick) in enumerate(in_order(self._capture, progress)):
            # As if the daemon had been started with the first message.
            first, before = first if count else tick, now
            now = round((tick - first) * 1e6) * 1000 if timing else count * _UNTIMED_SPACING
            ahead = time - tick + first if timing and timing.dated else None
            if not count:
                self._ahead = ahead
                self._open(now)
            elif timing:
                self._refuse_gap(now - before, message.line)
            if message.retained or ahead != self._ahead or not count % _MESSAGES_A_ROUND:
                yield from self._make_rows(now - 1)
                self._ahead = ahead
            payload = message.payload.encode(errors="replace")
            arrival = Arrival(message.topic, payload, message.retained, now / SECOND)
            for listener in self._listeners.values():
                listener.hear(now, arrival)
            if self._has_news():
                yield from self._make_rows(now - 1)
                self._arrange(now)
        yield from self._make_rows(now, final=True)

    def _refuse_gap(self, gap: int, line: int) -> None:
        if gap < _MOST_ROWS_A_GAP * SECOND // 1000:
            return
        if any(gap > _MOST_ROWS_A_GAP * _period(supply) > 0 for supply in self._supplies.values()):
            raise InputError(
                f"line {line} comes {gap // (86400 * SECOND):,} days after the message before it, "
                f"which makes over {_MOST_ROWS_A_GAP:,} rows; mend its time, or lengthen every"
            )

    def _open(self, now: int) -> None:
        for name in heard_sources(self._config, self._capture):
            settings, timed = self._config.sources[name], self._capture.timing is not None
            if isinstance(settings.source, MqttBatches):
                self._listeners[name] = BatchListener(name, settings.source, timed)
            else:
                self._listeners[name] = Listener(name, settings, now)
        self._arrange(now)

    def _live(self) -> dict[str, Listener]:
        return {name: each for name, each in self._listeners.items() if isinstance(each, Listener)}

    def _has_news(self) -> bool:
        shown = ((name, each.shown) for name, each in self._live().items() if name in self._finders)
        return any(channels is not self._shown.get(name) for name, channels in shown)

    def _arrange(self, now: int) -> None:
        """Gives each device so far its monitors, and each monitor its supply."""
        live, renamed = self._live(), dict[str, Renaming]()
        for name in live.keys() & self._finders.keys():
            self._shown[name] = shown = live[name].shown
            before, self._found[name] = self._found.get(name, Found()), Found.of(shown)
            renamed |= renamings(self._config, name, before, self._found[name])
        config = self._config = expand(self._config, self._found)
        moved = {name: self.trials.pop(each.monitor, None) for name, each in renamed.items()}
        kept = {name: each for name, each in self.trials.items() if name not in renamed}
        supplies, self.trials, self._supplies = self._supplies, {}, {}
        for name, settings in config.monitors.items():
            if needs := [
                n for n in candidates(settings.inputs, config.sources) if n in self._listeners
            ]:
                trial = self.trials[name] = moved.get(name) or kept.get(name) or self._start()
                trial.configure(config, name, renamed.get(name))
                demand = Demand(
                    settings.inputs, settings.every, trial.columns, limited=settings.limited
                )
                if name in kept and supplies[name].demand == demand:
                    self._supplies[name] = supplies[name]
                else:
                    self._supplies[name] = self._supply(name, demand, needs)
        self._connect()
        # A monitor's rows begin now, and not with the round that is under way.
        for name, supply in self._supplies.items():
            if supply is not supplies.get(name) and (first := supply.take(now, held=False)):
                self.trials[name].expect(first)

    def _supply(self, name: str, demand: Demand, needs: list[str]) -> Supply:
        if isinstance(first := self._listeners[needs[0]], BatchListener):
            return BatchSupply(name, demand, first)
        kind = LiveSupply if self._capture.timing else UntimedSupply
        return kind(name, demand, [each for n, each in self._live().items() if n in needs], 0)

    def _connect(self) -> None:
        live = [supply for supply in self._supplies.values() if isinstance(supply, LiveSupply)]
        for listener in self._live().values():
            listener.inboxes = tuple(i for s in live for i in s.inboxes if i.worker is listener)

    def _make_rows(self, now: int, final: bool = False) -> list[Event]:
        for listener in self._listeners.values():
            listener.hear(now)
        events = []
        for name, supply in self._supplies.items():
            if isinstance(supply, UntimedSupply):
                supply.closing = final
            # The last messages belong to a row that is still open.
            until = now + max(_period(supply) - 1, 0) * final
            while batch := supply.take(until, held=False):
                events += self.trials[name].take(retimed(batch, self._ahead))
        return sorted(events, key=lambda e: ((e["time"] or "").rstrip("Z"), e["sample"]))


def _period(supply: Supply) -> int:
    """The nanoseconds between its rows, or 0 where no clock makes them."""
    if not isinstance(supply, LiveSupply):
        return 0
    every = supply.demand.every
    return round(every * SECOND) if every else min(i.worker.period for i in supply.inboxes)
