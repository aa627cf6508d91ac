"""The worst reading of an incident."""

import math

import numpy as np

from tocsin.agent.report.story import Incident, Story
from tocsin.agent.report.strip import Series

_SIDES = {"rose": "high", "faster": "high", "fell": "low", "slower": "low"}


def peak(story: Story, incident: Incident) -> tuple[str, str] | None:
    """A heading and a figure for its first channel: the range, if it left on neither side."""
    strip, name = incident.close_up, next(iter(incident.names), "")
    if strip is None or name not in strip.series or incident.kind == "dropout":
        return None
    series = strip.series[name]
    first = int(strip.place(incident.began["sample"]))
    during = slice(first, max(math.ceil(strip.place(story.stop_of(incident))), first + 1))
    told = incident.event["channels"][0]
    lows, highs = series.lows[during], series.highs[during]
    floor, ceiling = series.band_lows[during], series.band_highs[during]
    if incident.kind == "limit":
        if name in story.counters:
            return None
        # The reading that crossed may have come between two rows.
        crossed = math.nan if told.get("value") is None else told["value"]
        lows, highs, limits = (
            np.append(lows, crossed),
            np.append(highs, crossed),
            story.limits(name),
        )
        floor = np.full(len(lows), limits.get("low", [math.nan])[0])
        ceiling = np.full(len(lows), limits.get("high", [math.nan])[0])
    if np.isnan(lows).all():
        return None
    # Only what was unexpected counts, or a pump's rest at night would be its lowest flow.
    with np.errstate(over="ignore"):
        beyond = {"high": np.fmax(highs - ceiling, 0), "low": np.fmax(floor - lows, 0)}
    side = told.get("side") or _SIDES.get(told.get("change"))
    side = side or max(beyond, key=lambda each: beyond[each].max())
    outside = beyond[side] > beyond[side].max() / 2
    unit = f" {story.unit(name)}".rstrip() + " a reading" * (name in story.counters)
    if not outside.any():
        return "Readings", span(series, np.nanmin(lows), np.nanmax(highs)) + unit
    if side == "high":
        return "Highest", _figure(series, highs[outside].max()) + unit
    return "Lowest", _figure(series, lows[outside].min()) + unit


def span(series: Series, least: float, most: float) -> str:
    return " to ".join(dict.fromkeys(_figure(series, value) for value in (least, most)))


def _figure(series: Series, value: float) -> str:
    """To three figures of the chart's range, as the monitor's memory keeps no exact readings."""
    extent = float(np.fmax.reduce(series.highs)) - float(np.fmin.reduce(series.lows))
    if not 0 < extent < math.inf:
        return f"{value:.6g}"
    return f"{round(float(value), 2 - math.floor(math.log10(extent))) + 0.0:.12g}"
