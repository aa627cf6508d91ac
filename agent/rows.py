"""The form in which rows travel from a source or a recording to a monitor."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

MAX_CHANNELS = 256


class Reading(NamedTuple):
    channel: str
    value: float
    tick: float


# By the index of a block's row, the readings that it stands for but leaves out, oldest first.
Between = dict[int, list[Reading]]


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive rows of `width` channels, row after row in `values`.

    NaN means no fresh reading: the read failed, or a slower channel was not due. `times` are Unix
    seconds, which label events and may jump. `ticks` are seconds on a clock that does not jump
    while the process lives; they measure durations, and `times` stand in where they are absent.
    """

    width: int
    values: array[float]
    times: array[float] | None = None
    ticks: array[float] | None = None

    def __len__(self) -> int:
        return len(self.values) // self.width

    def row(self, index: int) -> array[float]:
        return self.values[index * self.width : (index + 1) * self.width]

    def rows(self, start: int, stop: int | None = None) -> Block:
        stop = len(self) if stop is None else stop
        return Block(
            self.width,
            self.values[start * self.width : stop * self.width],
            None if self.times is None else self.times[start:stop],
            None if self.ticks is None else self.ticks[start:stop],
        )

    def columns(self, indices: Sequence[int]) -> Block:
        width = len(indices)
        if list(indices) == list(range(self.width)):
            return self
        values = array("d", bytes(8 * width * len(self)))
        for place, index in enumerate(indices):
            values[place::width] = self.values[index :: self.width]
        return Block(width, values, self.times, self.ticks)
