"""What the views say of a channel: which of them are heeded, and how far out it is."""

import math
from collections.abc import Sequence

from tocsin.agent.monitor import constants
from tocsin.agent.monitor.alarm.wording import Notice, rounded
from tocsin.agent.monitor.judges.brief import Brief
from tocsin.kernels.views.views import NAMES, TUNED, Views

# A level within this share of its range from 0 is 0.
_TRACE = 1e-3
# A sensor is stuck after so many ticks without a move, if it never went as many without one.
_STUCK_TICKS = 3
_NO_SIDE, _LOW_SIDE, _HIGH_SIDE, _BOTH_SIDES = range(4)
_STANDSTILLS = ("still", "at rest")
# The views whose side says which way the channel went, and the waits that say so by their name.
_DIRECTED = ("reading", "level", "running", "clock", "others", "spike")
_WAITS_BY_WAY = {"up": ("not off", "no rest"), "down": ("not on",)}
# Which views are looked at. `make ablation` takes each away in turn.
HEEDED = set(NAMES)


def set_up(views: Views, briefs: Sequence[Brief], spikes: bool) -> None:
    heeded = HEEDED - (set() if spikes else {"spike"})
    views.put(
        tuning=[getattr(constants, name.upper()) for name in TUNED],
        heeded=[[_sides(brief, name) * (name in heeded) for name in NAMES] for brief in briefs],
        # A change that does not matter in one channel must not be laid at another's door.
        explains=[not (brief.angle or brief.is_lenient) for brief in briefs],
        least_change=[brief.least_change for brief in briefs],
    )


def _sides(brief: Brief, view: str) -> int:
    if brief.is_condition:
        return _NO_SIDE
    if view in _STANDSTILLS:
        return _BOTH_SIDES
    # An angle's mean means nothing.
    if brief.angle or (view == "movement" and brief.is_lenient):
        return _NO_SIDE
    if not brief.direction or view in _WAITS_BY_WAY[brief.direction]:
        return _BOTH_SIDES
    return (_HIGH_SIDE if brief.direction == "up" else _LOW_SIDE) * (view in _DIRECTED)


def is_stuck(views: Views, channel: int) -> bool:
    """It has stood still, and never did before, or far longer than ever."""
    still, longest = views.stillness(channel)
    verdict = views.verdict(channel)
    long = NAMES[int(verdict["view"])] == "still" and verdict["excess"] >= constants.CRITICAL
    return long or 0 <= longest < _STUCK_TICKS * views.step <= still


def evidence(views: Views, channel: int) -> Notice:
    verdict = views.verdict(channel)
    size = rounded(min(verdict["size"], 1e300), 1)
    return {"chart": NAMES[int(verdict["view"])], "statistic": size, "threshold": 1}


def present_level(views: Views, channel: int) -> float:
    """The latest reading, or a counter's latest increase a reading."""
    reading = views.memory.last_reading(channel)
    if views.memory.is_counter(channel) or math.isnan(reading):
        return as_read(views, channel, views.memory.latest(channel).level)
    return reading


def as_read(views: Views, channel: int, level: float) -> float:
    """Ticks keep few digits, and from an origin, so a reading of 0 comes back as a trace."""
    level += 0 if views.memory.is_counter(channel) else views.memory.origin_of(channel)
    fit = views.fit(channel)
    return 0.0 if abs(level) < _TRACE * (fit["high"] - fit["low"]) < math.inf else level
