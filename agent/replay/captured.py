"""A broker's capture, put through a config's MQTT sources as if the broker had sent it."""

import math
from collections.abc import Iterator

from tocsin.agent.recordings.capture import Capture
from tocsin.agent.recordings.reader import Recording
from tocsin.agent.recordings.series import Reading
from tocsin.agent.sources.contract import RowSource, Source
from tocsin.agent.sources.listener import Guard
from tocsin.agent.sources.mqtt import Mqtt, MqttBatches
from tocsin.agent.sources.mqtt_batches import BatchRows
from tocsin.agent.sources.mqtt_messages import Arrival, Messages, Subscriptions
from tocsin.agent.sources.mqtt_reader import MqttReader

# Without times, no message can be told for a copy of the one before.
_UNTIMED_SPACING = 86400.0


class _Unconnected(Messages):
    """Takes the place of the link to the broker beneath a source's reader."""

    def __init__(self, wanted: Subscriptions) -> None:
        Guard.__init__(self, "messages", 0)
        self._stamped = {}
        self.wanted = wanted
        self.given: list[Arrival] = []

    def _receive(self) -> list[Arrival]:
        return [each for each in self.given if each.payload and not self._is_copy(each)]


class _Values(MqttReader, _Unconnected):
    def take(self, arrival: Arrival, time: float) -> Iterator[tuple[str, float, float]]:
        self.given = [arrival]
        for place, value in enumerate(self.read()):
            yield self.channels[place % len(self.channels)].name, time, value


class _Batches(BatchRows, _Unconnected):
    def take(self, arrival: Arrival, _: float) -> Iterator[tuple[str, float, float]]:
        self.given = [arrival] * (arrival.topic == self.wanted.each[0].topic)
        for each in self._receive():
            for time, row in self._new(self._readings(each), each.time).items():
                yield from ((c.name, time, v) for c, v in zip(self.channels, row, strict=True))


def read_through_sources(recording: Recording, sources: dict[str, Source | RowSource]) -> None:
    """Gives a capture the channels of those `sources` that take any of its messages."""
    capture = recording.capture
    readers = {name: found for name, source in sources.items() if (found := _reader(source))}
    if capture is None or not readers:
        return
    batches = {name: each for name, each in readers.items() if isinstance(each, _Batches)}
    if batches and not (capture.timing and capture.timing.universal):
        for name in sorted(readers.keys() - batches.keys()):
            capture.notes.say(
                f"source {name} is left out, as its messages have no time with a zone"
            )
        readers = dict(batches)
    recording.read_as(_readings(capture, readers), own_times=bool(batches))
    for name, reader in readers.items():
        for cause in reader.faults.values():
            capture.notes.say(f"source {name}: {cause}")


def _reader(source: Source | RowSource) -> _Values | _Batches | None:
    if isinstance(source, MqttBatches):
        return _Batches(source.wanted, source.time, take_retained=False)
    if not isinstance(source, Mqtt):
        return None
    return _Values(source.wanted, source.roster(), source.every, source.copies_within, False)


def _readings(capture: Capture, readers: dict[str, _Values | _Batches]) -> Iterator[Reading]:
    for number, (time, message) in enumerate(capture.arrivals()):
        clock = time if capture.timing else number * _UNTIMED_SPACING
        arrival = Arrival(message.topic, message.payload.encode(errors="replace"), False, clock)
        for source, reader in readers.items():
            for channel, moment, value in reader.take(arrival, time):
                if not math.isnan(value):
                    yield (f"{source}.{channel}",), moment, value, message.line
