"""When a channel that creeps towards a limit would arrive there.

Its latest span is cut into parts, and each part is taken at its nearest to the limit, so that
cycles and stops drop out. Only a steady climb into new ground counts, as days and weather give
climbs too. Nothing is stored: it is all worked out from the monitor's memory.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

# The highest reading between two ages, or -inf. For a lower limit, all signs are turned.
Highest = Callable[[float, float], float]

PARTS = 8
# The share of all pairs of parts in which the later must be the higher.
ORDERED = 0.9
# The history that must lie before a span, in spans; and the share of the climb that must be new.
BEFORE, NEW = 1.0, 0.5
# A climb of which one step is over this share is a jump.
JUMP = 0.5
# How far ahead a span can speak, in spans.
REACH = 3.0
# Wear speeds up more often than it slows.
SOONER, LATER = 3.0, 2.0
_SHRINK = math.sqrt(0.5)


class Arrival(NamedTuple):
    """From now, in the units of age."""

    least: float
    most: float
    # The length of the climb that this rests on.
    span: float


def arrival(highest: Highest, now: float, tick: float, limit: float) -> Arrival | None:
    """`tick` is the shortest part that `highest` can tell apart."""
    span, found = now / (1 + BEFORE), []
    while span >= PARTS * tick:
        if each := _over(span, highest, now, limit):
            found.append(each)
        span *= _SHRINK
    if not found:
        return None
    return Arrival(min(e.least for e in found), found[-1].most, found[0].span)


def _over(span: float, highest: Highest, now: float, limit: float) -> Arrival | None:
    part, start = span / PARTS, now - span
    last, before = highest(now - part, now), highest(0, start)
    if not -math.inf < before < last < limit:
        return None
    levels = [*(highest(start + at * part, start + (at + 1) * part) for at in range(PARTS - 1)), last]
    climb = last - levels[0]
    ordered = [earlier < later for earlier, later in combinations(levels, 2)]
    if (
        sum(ordered) < ORDERED * len(ordered)
        or not last - before >= NEW * climb
        or max(later - earlier for earlier, later in pairwise(levels)) > JUMP * climb
    ):
        return None
    whole, lately = _slope(levels), _slope(levels[PARTS // 2 :])
    if lately < whole / 2:
        return None
    left = (limit - last) * part
    if left / lately > REACH * span:
        return None
    return Arrival(left / max(whole, lately) / SOONER, LATER * (left / lately + part), span)


def _slope(levels: Sequence[float]) -> float:
    """Theil and Sen's: the median over all pairs."""
    slopes = sorted((b - a) / (j - i) for (i, a), (j, b) in combinations(enumerate(levels), 2))
    return slopes[len(slopes) // 2]
