"""Reads one live source on its schedule, and opens it again when it fails."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from time import monotonic_ns
from typing import TYPE_CHECKING

from tocsin.agent.sampling.worker import Worker
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import Channel, Reader, Source
from tocsin.agent.sources.reducer import Reducer
from tocsin.agent.sources.registry import SourceSettings

if TYPE_CHECKING:
    from tocsin.agent.storage.waveform import Waveform

SECOND = 1_000_000_000
FIRST_RETRY = 0.25
LAST_RETRY = 10.0
# A read that has taken this many seconds is hung, and what it brings is stale.
HUNG = 15.0
# What an inbox holds while the daemon is busy elsewhere.
MOST_QUEUED = 4096

# Nanoseconds since the sampler began, the channels' full names, and a value for each.
Reading = tuple[int, tuple[str, ...], Sequence[float]]


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


class Inbox:
    """Where a worker leaves its readings for one monitor."""

    # Whether, where one read gives several samples, their newest values are to be followed by all.
    every_sample = False

    def __init__(self) -> None:
        self.queue: deque[Reading] = deque(maxlen=MOST_QUEUED)
        # Last known values by full name, which are no readings.
        self.known: dict[str, float] = {}
        # The monitor's channels, once it knows them.
        self.columns: frozenset[str] = frozenset()
        # The tick of the row that the monitor waits for, if it waits for this source.
        self.wanted: int | None = None


class LiveWorker(Worker):
    """Every schedule counts whole periods from one `epoch`, so none drifts from another."""

    def __init__(
        self, name: str, settings: SourceSettings, wake: Callable[[], None], epoch: int
    ) -> None:
        super().__init__(name, settings, wake)
        assert isinstance(settings.source, Source)
        self._source = settings.source
        self._epoch = epoch
        self._every = nanoseconds(self._source.every)
        window = settings.window
        # The spacing of what it queues, and whether that keeps the sender's time or our own.
        self.period = nanoseconds(window.seconds) if window else self._every
        self.pushed = self._source.pushed and not window
        self.grows = self._source.grows and settings.channels is None
        self._reducer: Reducer | None = None
        self._window_end = 0
        self.inboxes: tuple[Inbox, ...] = ()
        # The tick of the reading under way or next due; None when there is none to wait for.
        self.awaited: int | None = None if self._source.pushed else self._latest_tick()
        self._busy_since: int | None = None
        self._described: Sequence[Channel] | None = None
        self._retry = FIRST_RETRY
        # Of a source that keeps state, each channel's last value, for a monitor that starts later.
        self.latest: dict[str, float] = {}

    def notice_hang(self, now: int) -> None:
        since = self._busy_since
        if since is not None and self._is_stale(now - since):
            self.health.fail("a read has hung; check the wiring, and power-cycle the device")

    def waveform(self) -> "Waveform | None":
        reducer = self._reducer
        return reducer.waveform() if reducer else None

    def _is_stale(self, age: int) -> bool:
        return age > max(HUNG * SECOND, 2 * self._every)

    def _now(self) -> int:
        return monotonic_ns() - self._epoch

    def _latest_tick(self) -> int:
        return self._now() // self._every * self._every

    def _run(self) -> None:
        while not self._stopping:
            began = self._busy_since = self._now()
            try:
                with closing(self._source.open()) as reader:
                    self._described = None
                    (self._listen if self._source.pushed else self._poll)(reader)
            except EOFError:
                self.health.state = "ended"
                self.awaited = self._busy_since = None
                self.ended = True
                self._wake()
                return
            except Exception as error:  # noqa: BLE001 - no source may take its worker down
                self.awaited = self._busy_since = None
                self.health.fail(explain(error))
                self._back_off(self._now() - began)

    def _back_off(self, lasted: int) -> None:
        if lasted > 2 * LAST_RETRY * SECOND:
            self._retry = FIRST_RETRY
        self._wake()
        self._sleep(self._retry)
        self._retry = min(2 * self._retry, LAST_RETRY)

    def _poll(self, reader: Reader) -> None:
        every = self._every
        due = self.awaited = self._latest_tick()
        while not self._stopping:
            now = self._now()
            if now < due:
                self._sleep((due - now) / SECOND)
                continue
            # A reading bears the time at which it was due, so jitter cannot move it to another row.
            skipped = (now - due) // every
            self.health.missed += skipped
            due += skipped * every
            # A buffer keeps its samples for a late read.
            if skipped and self._reducer and self._source.sample_rate * self._source.every < 1.5:
                self._reducer.skip(skipped)
            values = self._read(reader, now)
            if not self._is_stale(self._now() - now):
                self._publish(due, values)
            self._end_window(due + every)
            due += every
            self._await(due)

    def _listen(self, reader: Reader) -> None:
        while not self._stopping:
            self._take_in(reader)

    def _take_in(self, reader: Reader) -> None:
        values = self._read(reader, self._now())
        if known := reader.take_known():
            self._tell(known)
        self._publish(self._now(), values)
        if self._reducer:
            self._await(self._window_end)

    def _tell(self, known: Mapping[str, float]) -> None:
        named = dict(zip(self._full(tuple(known)), known.values(), strict=True))
        self.latest.update(named)
        for inbox in self.inboxes:
            inbox.known.update(named)

    def _await(self, tick: int) -> None:
        self.awaited = tick
        for inbox in self.inboxes:
            if inbox.wanted is not None and inbox.wanted < tick:
                inbox.wanted = None
                self._wake()

    def _read(self, reader: Reader, now: int) -> Sequence[float]:
        dropped = reader.dropped
        self._busy_since = now
        values = reader.read()
        self._busy_since = None
        health = self.health
        health.dropped += reader.dropped - dropped
        faults = reader.faults
        if reducer := self._reducer:
            faults = {**faults, **reducer.faults} if reducer.faults else faults
            if reader.dropped > dropped:
                reducer.skip(reader.dropped - dropped)
        health.work(faults)
        if reader.channels is not self._described and reader.channels:
            self._describe(reader.channels)
        return values

    def _describe(self, sampled: Sequence[Channel]) -> None:
        self._described = sampled
        if self.settings.window:
            self._reducer = Reducer(self.settings.window, sampled)
            self._window_end = (self._now() // self.period + 1) * self.period
        self._name_channels(self.settings.describe(sampled))
        self._wake()

    def _publish(self, tick: int, values: Sequence[float]) -> None:
        self._end_window(tick)
        if not values or not self._described:
            return
        width = len(self._described)
        if len(values) % width:
            raise ValueError(f"{len(values)} values for {width} channels")
        self.health.readings += len(values) // width
        if self._reducer:
            self._reducer.add(values)
            return
        samples: Sequence[float] = ()
        if len(values) > width:
            samples = values if any(inbox.every_sample for inbox in self.inboxes) else ()
            values = newest(values, width)
        if self._source.keeps_state:
            # A message holds few of the channels, and thousands may wait for a slow monitor.
            fresh = {n: v for n, v in zip(self.channels or (), values, strict=True) if v == v}
            self.latest.update(fresh)
            samples = [v for at, v in enumerate(samples) if not math.isnan(values[at % width])]
            self._queue(tick, [*fresh.values(), *samples], tuple(fresh))
        else:
            self._queue(tick, [*values, *samples] if samples else values)

    def _end_window(self, next_sample: int) -> None:
        """Queues the window's features if no more samples can fall within it."""
        if self._reducer and next_sample > self._window_end:
            self._queue(self._window_end, self._reducer.take(self._speed))
            self._window_end = -(-next_sample // self.period) * self.period

    def _queue(self, tick: int, values: Sequence[float], names: tuple[str, ...] = ()) -> None:
        reading = tick, names or self.channels or (), values
        for inbox in self.inboxes if values else ():
            if names and inbox.columns and inbox.columns.isdisjoint(names):
                continue
            if len(inbox.queue) == MOST_QUEUED:
                self.health.dropped += 1
            inbox.queue.append(reading)


def newest(samples: Sequence[float], width: int) -> list[float]:
    """Each channel's last value that is not missing."""
    return [
        next((value for value in reversed(samples[column::width]) if value == value), math.nan)
        for column in range(width)
    ]
