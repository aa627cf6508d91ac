"""When a channel that creeps towards a limit would arrive there.

Its latest span is cut into parts, and each part is taken at its nearest to the limit, so that
cycles and stops drop out. Only a steady climb into new ground counts, as days and weather give
climbs too. Nothing is stored: it is all worked out from the monitor's memory.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, pairwise
from typing import Any

from tocsin.kernels.views.memory import Memory

# The highest reading between two ages, or -inf. For a lower limit, all signs are turned.
Highest = Callable[[float, float], float]
# As the state and the events have it.
TimeLeft = dict[str, Any]

_PARTS = 8
# The share of all pairs of parts in which the later must be the higher.
_ORDERED = 0.9
# The share of a climb that must lie above all that came before it, and that one step may make.
_NEW, _JUMP = 0.5, 0.5
# How many spans ahead a span can speak of.
_REACH = 3
# The range about a straight line's arrival. Wear speeds up more often than it slows.
_SOONER, _LATER = 3, 2
_SHRINK = math.sqrt(0.5)
_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def time_left(
    memory: Memory, channel: int, lows: Sequence[float], highs: Sequence[float], hold: float = 0
) -> TimeLeft | None:
    """For the next limit on the channel's way. It must stay beyond one for `hold`, in ages."""
    now, ticks = memory.stamp(1)[0] if len(memory) else 0, math.ceil(hold / memory.length - 1e-9)
    for sign, limits in ((1, highs), (-1, lows)):
        highest = partial(_held, memory, channel, sign, ticks)
        for limit in sorted(sign * each for each in limits):
            if found := arrival(highest, now, max(ticks, 1) * memory.length, limit):
                least, most = (float(f"{each:.2g}") for each in found)
                unit = "s" if memory.timed else "rows"
                return {"limit": sign * limit, "least": least, "most": most, "unit": unit}
    return None


def in_words(left: TimeLeft) -> str:
    least, most = left["least"], left["most"]
    fitting = (unit for unit, size in _UNITS.items() if most >= 3 * size)
    unit = next(fitting, "seconds") if left["unit"] == "s" else "rows"
    least, most = math.floor(least / _UNITS.get(unit, 1)), math.ceil(most / _UNITS.get(unit, 1))
    when = f"in {least:,} to" if least else "within"
    return f"would reach {left['limit']:.15g} {when} {most:,} {unit}"


def arrival(highest: Highest, now: float, tick: float, limit: float) -> tuple[float, float] | None:
    """The least and the most age still to go. `highest` tells no parts shorter than `tick`."""
    # A span needs as much history before it, to show that its ground is new.
    span, found = now / 2, []
    while span >= _PARTS * tick:
        if each := _over(span, highest, now, limit):
            found.append(each)
        span *= _SHRINK
    return (min(least for least, _ in found), found[-1][1]) if found else None


def _over(span: float, highest: Highest, now: float, limit: float) -> tuple[float, float] | None:
    part, start = span / _PARTS, now - span
    first, last = highest(start, start + part), highest(now - part, now)
    climb = last - first
    # Most channels go no further than this, at the cost of two looks.
    if not 0 < limit - last < _PARTS * _REACH * climb < math.inf:
        return None
    inner = (highest(start + at * part, start + (at + 1) * part) for at in range(1, _PARTS - 1))
    levels = [first, *inner, last]
    ordered = [earlier < later for earlier, later in combinations(levels, 2)]
    if (
        sum(ordered) < _ORDERED * len(ordered)
        or max(later - earlier for earlier, later in pairwise(levels)) > _JUMP * climb
        or not -math.inf < highest(0, start) <= last - _NEW * climb
    ):
        return None
    whole, lately = _slope(levels), _slope(levels[_PARTS // 2 :])
    left = (limit - last) * part
    if not lately > whole / 2 > 0 or left / lately > _REACH * span:
        return None
    return left / max(whole, lately) / _SOONER, _LATER * (left / lately + part)


def _slope(levels: Sequence[float]) -> float:
    """Theil and Sen's: the median over all pairs."""
    slopes = sorted((b - a) / (j - i) for (i, a), (j, b) in combinations(enumerate(levels), 2))
    return slopes[len(slopes) // 2]


def _held(memory: Memory, channel: int, sign: int, ticks: int, after: float, until: float) -> float:
    """The highest level that lasted so many ticks; with none, the highest reading."""
    if not ticks:
        return sign * memory.extent(channel, after, until)[sign > 0]
    levels = memory.levels(channel, after, until)
    runs = zip(*[iter(levels)] * ticks, strict=False)
    if sign > 0:
        return max(map(min, runs), default=-math.inf)
    return -min(map(max, runs), default=math.inf)
