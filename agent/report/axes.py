"""The scales of a chart and their labels. Labels are HTML, so they keep their size on a phone."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.report.strip import Strip
from tocsin.agent.report.times import local

_TIME_LABELS = 5
_MARGIN = 0.07
# Larger readings are drawn at this, so that no difference of two overflows.
_LARGEST = 1e300


@dataclass(frozen=True)
class Scale:
    # From values to shares of the height, 0 at the top.
    depth: Callable[[Reals], Reals]
    marks: list[float]

    def depths(self) -> list[float]:
        return [float(depth) for depth in self.depth(np.array(self.marks))]


# The threshold lies at mid-height, and no evidence however strong leaves the chart.
EVIDENCE = Scale(lambda values: _MARGIN + (1 - 2 * _MARGIN) / (1 + values), [0, 0.5, 1, 2, 10])


def linear_scale(values: Reals) -> Scale:
    """Takes in all the values, with two to five marks at round numbers."""
    known = np.clip(values[~np.isnan(values)], -_LARGEST, _LARGEST)
    least, most = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    if most - least <= max(1e-12 * abs(most), 1 / _LARGEST):
        room = max(abs(most) / 100, 1e-9) if most else 1
        least, most = least - room, most + room
    room = (most - least) * _MARGIN
    least, most = least - room, most + room
    power = 10.0 ** math.floor(math.log10((most - least) / 5))
    step = next(power * each for each in (1, 2, 5, 10) if (most - least) / (power * each) <= 5)
    marks = [step * at for at in range(math.ceil(least / step), math.floor(most / step) + 1)]
    return Scale(lambda values: (most - np.clip(values, least, most)) / (most - least), marks)


def value_axis(scale: Scale) -> str:
    labels = (
        f'<span style="top:{depth:.1%}">{mark:.14g}</span>'
        for mark, depth in zip(scale.marks, scale.depths(), strict=True)
    )
    # The hidden copy gives the axis its width.
    widest = max((f"{mark:.14g}" for mark in scale.marks), key=len, default="")
    return f'<div class="values" data-widest="{widest}">{"".join(labels)}</div>'


def time_axis(strip: Strip) -> str:
    """Each label has a time of day over its date, or else a row."""
    width = strip.steps * strip.step_rows
    rows = [strip.first + round(width * at / (_TIME_LABELS - 1)) for at in range(_TIME_LABELS)]
    times = [strip.time_at(row) for row in rows]
    span = abs(times[-1] - times[0])
    digits = 5 if span > 3600 else 8 if span > 10 else 12
    labels = []
    for row, time in zip(rows, times, strict=True):
        shown = local(round(time, 3))
        date, _, clock = (shown.isoformat(timespec="milliseconds") if shown else "").partition("T")
        label = f"{clock[:digits]}<small>{date}</small>" if date else f"row {row:,}"
        labels.append(f"<span>{label}</span>")
    return f'<div class="axis">{"".join(labels)}</div>'
