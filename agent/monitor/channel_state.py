"""What can be said of each channel now: whether it is watched, what is expected, how far off."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tocsin.agent.monitor.alarm.wording import Notice, join_names, rounded
from tocsin.agent.monitor.judges.charts.examine import present_level
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.judge import Concern
from tocsin.agent.monitor.judges.views.model import ViewModel

# Steady readings stay within so many spreads.
_SPREADS = 3
_LEVEL_READINGS = 8
# A channel that never moved has no spread to measure by, so such channels rank by the move itself.
_NO_SPREAD = 1e-9


def is_watched(model: Model, views: ViewModel, channel: int) -> bool:
    return model.facts.channels[channel].aspect != "nothing" or bool(views.facts[channel].views)


def standing_warnings(channels: Mapping[str, Mapping[str, Any]], old_budget: bool) -> list[Notice]:
    names = [name for name, channel in channels.items() if channel["status"] == "unwatched"]
    message = (
        f"only dropouts and limits are reported for {join_names(names)}, which gave too few "
        "readings to learn from or was accepted as stuck; check the sensor"
    )
    warnings = [{"code": "unwatched", "message": message}] if names else []
    if old_budget:
        message = "the detector could not be fitted to the new budget; restart to try again"
        warnings.append({"code": "old_budget", "message": message})
    return warnings


def expected(model: Model, views: ViewModel, channel: int) -> dict[str, Any] | None:
    """The range of the readings that are usual at present. Counters and angles have none."""
    band = _band(model, views, channel)
    if band is None or not all(map(math.isfinite, band)):
        return None
    low, high = band
    return {"low": rounded(low, high), "high": rounded(high, low)}


def _band(model: Model, views: ViewModel, channel: int) -> tuple[float, float] | None:
    facts, seen = model.facts.channels[channel], views.facts[channel]
    if facts.turn or facts.aspect == "rate" or seen.counter:
        return None
    kernel, origin = views.views.channels[channel], views.memory.origin_of(channel)
    bands = []
    for at, view in enumerate(seen.views):
        if view.signal == "level" and view.kind in ("clock", "others"):
            centre = kernel.expected_of(at) + origin
            if not kernel.envelopes.status(at)[2] and math.isfinite(centre):
                # A view knows the means of ticks, about which single readings scatter.
                low, high = kernel.envelopes.usual(at)
                scatter = _SPREADS * facts.noise * model.describes(channel)
                bands.append((centre + low - scatter, centre + high + scatter))
    if bands and views.views.ticks:
        return min(bands, key=lambda band: band[1] - band[0])
    if facts.aspect in ("nothing", "switches"):
        return (seen.least, seen.most) if seen.views else None
    if not (facts.followed or facts.reshaped or facts.period) and model.describes(channel):
        reach = max(_SPREADS * facts.spread, 0.0 if facts.constant else facts.step)
        return facts.typical - reach, facts.typical + reach
    if seen.views:
        return min(seen.least, facts.low), max(seen.most, facts.high)
    return facts.low, facts.high


def worst_first(model: Model, views: ViewModel, concerns: Sequence[Concern]) -> list[Concern]:
    """One for each channel, by how many of its own spreads it lies from normal."""

    def distance(concern: Concern) -> float:
        finding = concern.finding
        facts, seen = model.facts.channels[finding.channel], views.facts[finding.channel]
        spread = facts.spread or (0.0 if facts.constant else (seen.most - seen.least) / 6)
        away = abs(finding.after - finding.before)
        if finding.is_move and facts.aspect in ("level", "updates") and not facts.turn:
            away = abs(present_level(model, finding.channel, _LEVEL_READINGS) - concern.home_level)
        return away / (spread or _NO_SPREAD)

    first: dict[int, Concern] = {}
    for concern in concerns:
        first.setdefault(concern.finding.channel, concern)
    return sorted(first.values(), key=distance, reverse=True)
