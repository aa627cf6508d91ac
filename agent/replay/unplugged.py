"""The daemon's own workers and supplies, driven by a capture in place of a broker and a clock."""

from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from tocsin.agent.mqtt.topics import wildcard_levels
from tocsin.agent.rows import Block
from tocsin.agent.sampling.demand import Batch, Demand
from tocsin.agent.sampling.live import SECOND, LiveWorker
from tocsin.agent.sampling.supply import LiveSupply, Supply
from tocsin.agent.sources.listener import Guard, add_value
from tocsin.agent.sources.mqtt import Mqtt, MqttBatches
from tocsin.agent.sources.mqtt_batches import BatchRows
from tocsin.agent.sources.mqtt_messages import Arrival, Messages, Subscriptions
from tocsin.agent.sources.mqtt_reader import MqttReader
from tocsin.agent.sources.registry import SourceSettings
from tocsin.kernels.errors import InputError


def subscribes(wanted: Subscriptions, topic: str) -> bool:
    filters = {each.topic for each in wanted.each}
    return any(wildcard_levels(each, topic) is not None for each in filters)


class _Unconnected(Messages):
    """Takes the place of the link to the broker beneath a source's reader."""

    def __init__(self, wanted: Subscriptions) -> None:
        Guard.__init__(self, "messages", 0)
        self._stamped = {}
        self.wanted = wanted
        self.given: Sequence[Arrival] = ()

    def _receive(self) -> list[Arrival]:
        sent = (each for each in self.given if each.payload and subscribes(self.wanted, each.topic))
        return [each for each in sent if each.retained or not self._is_copy(each)]


class _Values(MqttReader, _Unconnected):
    pass


class Listener(LiveWorker):
    """Has no thread. Its ticks are nanoseconds since the capture began."""

    def __init__(self, name: str, settings: SourceSettings, now: int) -> None:
        self._tick = now
        super().__init__(name, settings, lambda: None, epoch=0)
        source = settings.source
        assert isinstance(source, Mqtt)
        self.reader = _Values(
            source.wanted, source.roster(), source.every, source.copies_within, False
        )
        self.hear(now)

    def hear(self, now: int, *arrivals: Arrival) -> None:
        self._tick, self.reader.given = max(now, self._tick), arrivals
        self._take_in(self.reader)

    def _now(self) -> int:
        return self._tick


class _Rows(BatchRows, _Unconnected):
    pass


class BatchListener:
    """Of a source whose messages say when each reading was taken."""

    def __init__(self, name: str, source: MqttBatches, timed: bool) -> None:
        self.reader = _Rows(source.wanted, source.time, take_retained=False)
        self.channels = [f"{name}.{channel.name}" for channel in source.channels]
        self.queues: list[deque[Block]] = []
        self._timed = timed

    def hear(self, now: int, *arrivals: Arrival) -> None:
        blocks = []
        while self._timed and (blank := self.reader.overdue(now / SECOND)):
            blocks.append(blank)
        self.reader.given = arrivals
        blocks += filter(len, self.reader.arrived())
        for queue in self.queues:
            queue.extend(blocks)


class BatchSupply(Supply):
    def __init__(self, monitor: str, demand: Demand, listener: BatchListener) -> None:
        super().__init__(monitor, demand, [])
        self._blocks: deque[Block] = deque()
        self._channels = listener.channels
        listener.queues.append(self._blocks)

    def due(self) -> None:
        return None

    def take(self, now: int, held: bool) -> Batch | None:
        try:
            self.columns, self.waiting = self.columns or self._match(self._channels), None
        except InputError as error:
            self.waiting = str(error)
            self._blocks.clear()
        if not self._blocks:
            return None
        block = self._blocks.popleft().columns([self._channels.index(n) for n in self.columns])
        return Batch(self.monitor, self.columns, block)


class UntimedSupply(LiveSupply):
    """With no clock to go by, a row ends when a channel comes again."""

    # Set once no more messages will come.
    closing = False
    _open: Sequence[float] = ()

    def take(self, now: int, held: bool) -> Batch | None:
        if self._aligner is None:
            return super().take(now, held)
        places, values = {name: at for at, name in enumerate(self.columns)}, list(self._open)
        readings = [
            inbox.queue.popleft() for inbox in self.inboxes for _ in range(len(inbox.queue))
        ]
        for _, names, given in sorted(readings, key=lambda reading: reading[0]):
            for name, value in zip(names, given, strict=False):
                if name in places:
                    add_value(values, len(places), places[name], value)
        whole = len(values) if self.closing else max(len(values) - len(places), 0)
        self._open = values[whole:]
        block = Block(len(places), array("d", values[:whole]))
        return Batch(self.monitor, self.columns, block) if whole else None


def retimed(batch: Batch, ahead: float | None) -> Batch:
    """With times that are so far `ahead` of its ticks, or with none."""
    block = batch.block
    if not block.ticks:
        return batch
    times = array("d", map(ahead.__add__, block.ticks)) if ahead else block.ticks
    return replace(batch, block=replace(block, times=None if ahead is None else times))
