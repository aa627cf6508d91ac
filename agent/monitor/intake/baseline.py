"""Holds the rows of a baseline while they come in, in bounded memory however long it runs."""

from __future__ import annotations

from array import array
from typing import Any

from tocsin.kernels.conditioning.screen import LONG_BREAK

MOST_VALUES = 1 << 18
_LEAST_ROWS = 4096
# Stretches are short, so that those of a long baseline fall in every hour of the day and week.
_MOST_STRETCHES, _SHORTEST = 256, 256


class Baseline:
    """Past its capacity it keeps evenly spaced stretches, so that it still spans the whole time."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.values = array("d")
        # For each kept row, the rows lost just before it.
        self.lost = array("q")
        rows = max(MOST_VALUES // width, _LEAST_ROWS)
        self._stretches = min(rows // _SHORTEST // 2 * 2, _MOST_STRETCHES)
        self._stretch = rows // self._stretches
        # One stretch in every `_stride` is kept.
        self._stride = 1
        self._offered = 0

    def __len__(self) -> int:
        return len(self.lost)

    @property
    def room(self) -> int:
        """The rows that `add` can take at once: those left in the present stretch."""
        return self._stretch - self._offered % self._stretch

    def add(self, values: array[float], lost: array[int]) -> None:
        if not lost:
            return
        stretch, into = divmod(self._offered, self._stretch)
        self._offered += len(lost)
        if into == 0 and len(self) >= self._stretches * self._stretch:
            self._thin()
        if stretch % self._stride == 0:
            if into == 0 and self._stride > 1:
                lost[0] = LONG_BREAK
            self.values.extend(values)
            self.lost.extend(lost)

    def _thin(self) -> None:
        for start in range((self._stretches - 1) * self._stretch, 0, -2 * self._stretch):
            del self.values[start * self.width : (start + self._stretch) * self.width]
            del self.lost[start : start + self._stretch]
        for start in range(self._stretch, len(self), self._stretch):
            self.lost[start] = LONG_BREAK
        self._stride *= 2

    def save(self) -> dict[str, Any]:
        return {
            "values": self.values.tobytes(),
            "lost": self.lost.tobytes(),
            "stride": self._stride,
            "offered": self._offered,
        }

    @classmethod
    def load(cls, width: int, saved: dict[str, Any]) -> Baseline:
        baseline = cls(width)
        baseline.values.frombytes(saved["values"])
        baseline.lost.frombytes(saved["lost"])
        baseline._stride, baseline._offered = int(saved["stride"]), int(saved["offered"])
        if len(baseline.values) != width * len(baseline) or baseline._stride < 1:
            raise ValueError("the baseline's sizes disagree")
        return baseline
