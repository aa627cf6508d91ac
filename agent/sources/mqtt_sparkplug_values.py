"""The present value of each metric, from a node's births, changes and deaths."""

import math
from collections.abc import Iterable

from tocsin.agent.mqtt.sparkplug_payload import BD_SEQ, Heard, is_numeric, unpack
from tocsin.agent.names import suggest
from tocsin.agent.sources.mqtt_sparkplug import SparkplugMetrics

_KINDS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")


class Values:
    """A node sends only changes, so a value holds until a message may have been missed."""

    def __init__(self, source: SparkplugMetrics) -> None:
        self.channels = source.channels
        self._source = source
        self._columns: dict[str, list[int]] = {}
        for column, point in enumerate(source.points):
            self._columns.setdefault(point.place, []).append(column)
        self._sequence: int | None = None
        self._bd_seq: float | None = None
        self.forget("no birth has been heard yet")

    def forget(self, why: str, dead: bool = False) -> None:
        self.values = [math.nan] * len(self._source.points)
        self.faults: dict[str, str] = {}
        # None once the birth is known.
        self.unborn: str | None = why
        # One that is dead will be born by itself, and need not be asked.
        self.dead = dead
        self._names: dict[int | None, str] = {}
        self._types: dict[str, int] = {}

    def lose_track(self, why: str) -> None:
        self._sequence = self._bd_seq = None
        self.forget(why)

    def hear(self, topic: str, payload: bytes) -> None:
        """Raises InputError for a payload that cannot be read."""
        _, _, kind, _, *device = topic.split("/")
        if kind not in _KINDS:
            return
        sequence, metrics = unpack(payload)
        if kind == "NDEATH":
            # Another number is that of an earlier connection, whose Will has come late.
            if self._bd_seq is None or _bd_seq(metrics) in (None, self._bd_seq):
                self.lose_track("the node is offline")
                self.dead = True
            return
        if kind == "NBIRTH":
            metrics = iter(born := list(metrics))
            self._bd_seq = _bd_seq(born)
            self.forget("the node has not announced this device; check its name", dead=True)
        elif None not in (sequence, self._sequence) and sequence != self._sequence:
            self.lose_track("a message was missed")
        self._sequence = None if sequence is None else (sequence + 1) % 256
        if "/".join(device) != self._source.device:
            return
        if kind == "DDEATH":
            self.forget("the device is offline", dead=True)
        elif kind.endswith("BIRTH"):
            self._be_born([metric for metric in metrics if not metric.historical])
        else:
            self.dead = False
            self._take(metrics)

    def _be_born(self, metrics: list[Heard]) -> None:
        self.forget("")
        self.unborn = None
        self._names = {each.alias: each.name for each in metrics if each.alias is not None}
        declared = {each.name + each.member: each for each in metrics}
        self._types = {name: each.datatype for name, each in declared.items()}
        self._take(metrics)
        channels = list(self.channels)
        for column, point in enumerate(self._source.points):
            if (metric := declared.get(point.place)) is None:
                hint = suggest(point.place, declared)
                self.faults[point.channel.name] = f'there is no metric "{point.place}"; {hint}'
            elif not is_numeric(metric.datatype):
                self.faults[point.channel.name] = "the metric is no number"
            else:
                channels[column] = point.measured_in(metric.unit)
        if channels != self.channels:
            self.channels = channels

    def _take(self, metrics: Iterable[Heard]) -> None:
        for metric in metrics:
            name = (metric.name or self._names.get(metric.alias, "")) + metric.member
            for column in () if metric.historical else self._columns.get(name, ()):
                point = self._source.points[column]
                datatype = metric.datatype or self._types.get(name, 0)
                self.values[column] = point.scaling.of(number := metric.number(datatype))
                if math.isnan(number):
                    self.faults[point.channel.name] = "the metric is null or of bad quality"
                else:
                    self.faults.pop(point.channel.name, None)


def _bd_seq(metrics: Iterable[Heard]) -> float | None:
    return next((metric.raw for metric in metrics if metric.name == BD_SEQ), None)
