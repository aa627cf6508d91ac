"""Numbers and names as they appear in events."""

import math
from collections.abc import Sequence
from typing import Any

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
