"""Keeps the readings that rows leave out, for the channels that have fixed limits."""

import math
from collections.abc import Iterable, Sequence

from tocsin.agent.monitor.settings import names_channel
from tocsin.agent.rows import Between, Reading
from tocsin.agent.sampling.align import RowInbox
from tocsin.agent.sampling.live import SECOND, LiveWorker


class LimitInbox(RowInbox):
    """Fills rows exactly as any other does."""

    every_sample = True

    def __init__(self, worker: LiveWorker, limited: Sequence[str], epoch: int) -> None:
        super().__init__(worker)
        self._patterns, self._epoch = limited, epoch
        self._limited: frozenset[str] | None = None
        # By column, the reading that was carried into the next row.
        self._kept: dict[int, Reading] = {}
        # One list for each row filled since `take_between`.
        self.left_out: list[list[Reading]] = []

    def fill(self, row: list[float], columns: Sequence[str], tick: int, period: int) -> None:
        readings = self._readings(columns, tick)
        super().fill(row, columns, tick, period)
        self._kept = {c: each.pop() for c, each in readings.items() if c in self._carried}
        for column, each in readings.items():
            if each and each[-1].value == row[column]:
                each.pop()
        self.left_out.append([reading for each in readings.values() for reading in each])

    def skip(self, rows: int) -> None:
        self.left_out += [[]] * rows

    def _readings(self, columns: Sequence[str], until: int) -> dict[int, list[Reading]]:
        """By column and oldest first, all those that the row at `until` stands for."""
        if self._limited is None:
            self._limited = frozenset(
                name for name in columns if any(names_channel(p, name) for p in self._patterns)
            )
        readings = {column: [reading] for column, reading in self._kept.items()}
        # By index, as the worker may be adding more.
        for at in range(len(self.queue)):
            tick, channels, values = self.queue[at]
            if tick > until:
                break
            seconds, width = (tick + self._epoch) / SECOND, len(channels)
            for index, column in self._places_of(channels, columns):
                if (name := channels[index]) in self._limited:
                    samples = values[width + index :: width] or [values[index]]
                    for value in filter(math.isfinite, samples):
                        readings.setdefault(column, []).append(Reading(name, value, seconds))
        return readings


def take_between(inboxes: Iterable[RowInbox]) -> Between:
    """What was left out of the block that these inboxes have just filled."""
    between: Between = {}
    for inbox in inboxes:
        if isinstance(inbox, LimitInbox):
            for row, readings in enumerate(inbox.left_out):
                if readings:
                    between.setdefault(row, []).extend(readings)
            inbox.left_out.clear()
    return between
