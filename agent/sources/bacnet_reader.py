"""Polls the points of one BACnet device, and finds them again when its objects change."""

import math
import time
from collections.abc import Iterator, Sequence

from tocsin.agent.names import suggest
from tocsin.agent.sources.bacnet_device import Device
from tocsin.agent.sources.bacnet_link import Link
from tocsin.agent.sources.bacnet_objects import ObjectId
from tocsin.agent.sources.contract import Reader
from tocsin.agent.sources.points import Point

# Seconds between looks at whether the objects have changed.
RECHECK = 60.0
# A round that takes longer than this, or than `every`, goes on in the next read.
SHORTEST_TURN = 5.0


class BacnetReader(Reader):
    def __init__(
        self,
        points: Sequence[Point[ObjectId | str]],
        link: Link,
        instance: int | None,
        every: float,
    ) -> None:
        self.channels = [point.channel for point in points]
        self._points = points
        self._link = link
        self._device = Device(link, instance)
        self._turn = max(every, SHORTEST_TURN)
        # By column.
        self._objects: dict[int, ObjectId] = {}
        self._values = [math.nan] * len(points)
        self._faults: dict[str, str] = {}
        self._round: Iterator[None] | None = None
        self._revision: int | None = None
        self._recheck_at: float | None = None

    def read(self) -> Sequence[float]:
        deadline = time.monotonic() + self._turn
        self._values = [math.nan] * len(self._points)
        resumed, self._round = self._round is not None, self._round or self._go_round()
        for _ in self._round:
            if time.monotonic() > deadline:
                break
        else:
            self._round = None
        slow = {"device": "it is slow to answer; if that lasts, raise every or read fewer objects"}
        self.faults = self._faults | (slow if resumed or self._round else {})
        return self._values

    def close(self) -> None:
        self._link.close()

    def _go_round(self) -> Iterator[None]:
        """Yields wherever it can be put off."""
        if self._recheck_at is None or time.monotonic() >= self._recheck_at:
            revision = self._device.revision()
            unsure = revision is None and len(self._objects) < len(self._points)
            if self._recheck_at is None or revision != self._revision or unsure:
                yield from self._find_objects()
                yield from self._find_units()
            self._revision, self._recheck_at = revision, time.monotonic() + RECHECK
        readings = self._device.readings(list(self._objects.values()))
        for column, (value, fault) in zip(self._objects, readings, strict=True):
            point = self._points[column]
            self._values[column] = point.scaling.of(value)
            if fault:
                self._faults[point.channel.name] = fault
            else:
                self._faults.pop(point.channel.name, None)
            yield

    def _find_objects(self) -> Iterator[None]:
        named: dict[str, list[ObjectId]] = {}
        if any(isinstance(point.place, str) for point in self._points):
            for found in self._device.objects():
                if found:
                    named.setdefault(found[1], []).append(found[0])
                yield
        self._objects = {}
        for column, point in enumerate(self._points):
            place = point.place
            matches = named.get(place, []) if isinstance(place, str) else [place]
            if len(matches) == 1:
                self._objects[column] = matches[0]
            elif matches:
                choices = " or ".join(map(str, matches[:2]))
                self._faults[point.channel.name] = f"several have that name; give {choices}"
            else:
                hint = suggest(str(place), named)
                self._faults[point.channel.name] = f'no object is named "{place}"; {hint}'
                yield

    def _find_units(self) -> Iterator[None]:
        channels = list(self.channels)
        units = self._device.units(list(self._objects.values()))
        for column, unit in zip(self._objects, units, strict=True):
            channels[column] = self._points[column].measured_in(unit)
            yield
        self.channels = channels
