"""Whether the readings themselves show that a column tells devices apart."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from tocsin.agent.recordings.numbers import NumberStyle

# The readings of one device move this much less than those of devices that are mixed.
_SMOOTHER = 4
_ENOUGH_ROWS = 12


def readings_in(cells: Sequence[str]) -> list[float]:
    values = map(NumberStyle(".").read, cells)
    return [math.nan if value is None else value for value in values]


def share_explained(labels: Sequence[str], columns: Sequence[Sequence[float]]) -> float:
    """The share of the changing columns that are far smoother when taken one label at a time."""
    count = len(set(labels))
    changes = sum(a != b for a, b in pairwise(labels))
    # A state, such as a pump's, also sets the level of readings, but it lasts.
    if len(labels) < max(_ENOUGH_ROWS, 3 * count) or 3 * changes < len(labels):
        return 0.0
    moves = [
        (_movement([""] * len(labels), values), _movement(labels, values)) for values in columns
    ]
    verdicts = [mixed > _SMOOTHER * apart for mixed, apart in moves if mixed]
    return fmean(verdicts) if verdicts else 0.0


def _movement(labels: Sequence[str], values: Sequence[float]) -> float:
    """The mean step from a reading to the next of the same label."""
    last: dict[str, float] = {}
    steps = []
    for label, value in zip(labels, values, strict=True):
        if not math.isnan(value):
            if label in last:
                steps.append(abs(value - last[label]))
            last[label] = value
    return sum(steps) / len(steps) if steps else math.inf
