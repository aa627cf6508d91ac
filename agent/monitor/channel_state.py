"""What can be said of each channel now: whether it is watched, what is expected, how far off."""

import math
from collections.abc import Mapping
from typing import Any

from tocsin.agent.monitor.alarm.wording import Notice, join_names, rounded
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.kernels.views.views import Views, band

# Steady readings stay within so many spreads.
_SPREADS = 3


def is_watched(model: Model, views: Views, channel: int) -> bool:
    return model.facts.channels[channel].aspect != "nothing" or views.fit(channel)["watched"]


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


def expected(model: Model, views: Views, channel: int) -> dict[str, Any] | None:
    """The range of the readings that are usual at present. Counters and angles have none."""
    facts = model.facts.channels[channel]
    if facts.turn or views.memory.is_counter(channel):
        return None
    low, high = band(views, channel)
    steady = not (facts.followed or facts.reshaped or facts.period) and model.describes(channel)
    if steady and facts.aspect in ("level", "updates"):
        reach = max(_SPREADS * facts.spread, 0.0 if facts.constant else facts.step)
        low, high = facts.typical - reach, facts.typical + reach
    if not math.isfinite(high - low):
        return None
    return {"low": rounded(low, high), "high": rounded(high, low)}
