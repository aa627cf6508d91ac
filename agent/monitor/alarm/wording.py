"""Numbers and names as they appear in events."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

# An event without its envelope of id, device, sample and time.
Notice = dict[str, Any]

_MOST_NAMED = 3


def rounded(value: float, beside: float | None = None) -> float:
    """Three figures, or as many more as it takes to tell it well from `beside`."""
    digits = 3
    if beside is not None and 0 < abs(value - beside) < abs(value):
        digits += math.floor(math.log10(abs(value) / abs(value - beside)))
    return float(f"{value:.{min(digits, 15)}g}")


def show(value: float, beside: float | None = None) -> str:
    return f"{rounded(value, beside):.15g}"


def join_names(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED + 1:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class Voice(NamedTuple):
    """How one channel is spoken of."""

    name: str
    label: str
    unit: str = ""
    # The sensor's step, or 0 if that is too fine to see.
    step: float = 0.0
    advice: str = ""

    def figure(self, value: float, beside: float | None = None) -> str:
        """To the sensor's own precision, unless that would hide the difference."""
        if self.step > 0:
            places = max(-math.floor(math.log10(self.step) + 0.01), 0)
            places += abs(round(self.step, places) - self.step) > self.step / 10
            if beside is None or round(value, places) != round(beside, places):
                value = round(value, places) + 0.0
        return show(value, beside)

    def amount(self, value: float, beside: float | None = None) -> str:
        return f"{self.figure(value, beside)} {self.unit}".rstrip()
