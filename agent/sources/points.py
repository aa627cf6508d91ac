"""What sources share whose server keeps named values, each with a type and a unit of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from tocsin.agent.config_table import Table
from tocsin.agent.printable import printable
from tocsin.agent.sources.contract import Channel, Source
from tocsin.agent.sources.fields import Scaling, channel_sections, read_scaling

Place = TypeVar("Place")

_LONGEST_UNIT = 32


@dataclass(frozen=True)
class Point(Generic[Place]):
    channel: Channel
    place: Place
    scaling: Scaling

    def measured_in(self, unit: str) -> Channel:
        """With the server's unit, unless the config gives one or scales the value out of it."""
        if self.channel.unit or (self.scaling.scale, self.scaling.offset) != (1, 0):
            return self.channel
        return Channel(self.channel.name, as_unit(unit))


@dataclass(frozen=True, kw_only=True)
class PointSource(Source, Generic[Place]):
    points: tuple[Point[Place], ...]

    @property
    def channels(self) -> list[Channel]:
        return [point.channel for point in self.points]

    def values_of_marker(self, channel: str, marker: float) -> Sequence[float]:
        scaling = next(point.scaling for point in self.points if point.channel.name == channel)
        return scaling.values_of_marker(marker, None)


def as_unit(sent: str) -> str:
    return printable(sent.strip()[:_LONGEST_UNIT])


def read_points(table: Table, read_place: Callable[[Table], Place]) -> tuple[Point[Place], ...]:
    sections = channel_sections(table).items()
    return tuple(Point(channel, read_place(each), read_scaling(each)) for channel, each in sections)
