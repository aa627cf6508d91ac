"""A lane's thresholds: those of the theory, raised where the baseline often went further."""

import math

from tocsin.agent.facts import ChannelFacts, LaneFacts
from tocsin.thresholds.ensemble import Limits, chart_limits

# Peaks up to this multiple of what theory expects are chance, and from this one on are habit.
_CHANCE, _HABIT = 1.25, 1.6
# A habit's tail is unknown, so its threshold grows as a power of the budget over the baseline.
_POWER, _MOST_GROWTH = 0.2, 2.0


def is_irregular(lane: LaneFacts) -> bool:
    """Whether the lane is far from the independent normal scores that theory takes it for."""
    return max(_surprises(lane)) >= _HABIT


def lane_limits(
    theory: Limits, caution: float, lane: LaneFacts, reach: float, channel: ChannelFacts
) -> Limits:
    """`reach` is the budget in baselines."""
    surprises, growth = _surprises(lane), long_tail(reach)
    whole = growth if channel.followed else 1 + _habit(max(surprises)) * (growth - 1)
    raised = [
        limit * max(caution, (1 + _habit(s) * (s - 1)) * whole)
        for limit, s in zip(_by_side(theory), surprises, strict=True)
    ]
    return tuple(raised[1::2]), tuple(raised[::2])


def long_tail(reach: float) -> float:
    """How much further than in the baseline something irregular goes, in so many baselines."""
    return min(math.pow(max(reach, 1), _POWER), _MOST_GROWTH)


def _by_side(limits: Limits) -> list[float]:
    return [limit for above, below in zip(*limits, strict=True) for limit in (below, above)]


def _surprises(lane: LaneFacts) -> list[float]:
    """The baseline's peaks, over the level that theory has each chart cross once in it."""
    usual = _by_side(chart_limits(min(10 / max(lane.readings, 1), 0.1), lane.freedom))
    peaks = lane.peaks or [0.0] * len(usual)
    return [max(peak / level, 1.0) for peak, level in zip(peaks, usual, strict=True)]


def _habit(surprise: float) -> float:
    return min(max((surprise - _CHANCE) / (_HABIT - _CHANCE), 0.0), 1.0)
