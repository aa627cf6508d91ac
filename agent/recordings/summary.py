"""The figures by which a user can tell that a recording was read rightly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tocsin.agent.events import format_time
from tocsin.agent.rows import Block
from tocsin.kernels.text.lines import readings_of


@dataclass
class _Channel:
    name: str
    count: int = 0
    mean: float = 0.0
    least: float = math.inf
    most: float = -math.inf

    def add(self, readings: list[float]) -> None:
        if not readings:
            return
        before, self.count = self.count, self.count + len(readings)
        self.least, self.most = min(self.least, *readings), max(self.most, *readings)
        share = sum(readings) / self.count
        if not math.isfinite(share):
            share = sum(reading / self.count for reading in readings)
        self.mean = min(max(self.mean * (before / self.count) + share, self.least), self.most)

    def describe(self) -> dict[str, Any]:
        figures = {"mean": self.mean, "min": self.least, "max": self.most}
        shown = figures if self.count else dict.fromkeys(figures)
        return {"name": self.name, "count": self.count, **shown}


class Summary:
    def __init__(self, names: Sequence[str]) -> None:
        self._channels = [_Channel(name) for name in names]
        self._rows = 0
        self._first: Block | None = None
        self._last: Block | None = None

    def add(self, block: Block) -> None:
        self._rows += len(block)
        self._first, self._last = self._first or block, block
        for index, channel in enumerate(self._channels):
            channel.add(readings_of(block.values, index, block.width))

    def describe(self) -> dict[str, Any]:
        first, last = self._first, self._last
        start = end = seconds = None
        if first and last and first.times and last.times:
            start, end = format_time(first.times[0]), format_time(last.times[-1])
        if first and last and first.ticks and last.ticks:
            span = last.ticks[-1] - first.ticks[0]
            seconds = round(span, 6) if math.isfinite(span) else None
        channels = [channel.describe() for channel in self._channels]
        return {
            "rows": self._rows,
            "start": start,
            "end": end,
            "seconds": seconds,
            "channels": channels,
        }
