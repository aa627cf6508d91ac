"""The charts, as inline SVG that stretches to any width."""

from collections.abc import Iterable, Iterator
from html import escape
from itertools import groupby

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.report.axes import EVIDENCE, Scale, linear_scale, time_axis, value_axis
from tocsin.agent.report.peaks import span
from tocsin.agent.report.story import Incident, Story
from tocsin.agent.report.strip import Strip

_HEIGHT = 200
# The least distance between two numbers on one line, as a share of the width of a phone's chart.
_MARK_SPACING = 0.085
_MARK_LINES = 6
# A limit more than so many times the readings' range away would flatten them, and is only named.
_LIMIT_REACH = 10


def evidence_chart(story: Story, strip: Strip, evidence: Reals) -> str:
    floor = np.where(np.isnan(evidence), np.nan, 0)
    drawing = _area(floor, np.maximum(evidence, 0), EVIDENCE, "evidence")
    drawing += f'<path class="threshold" d="M0 {_HEIGHT // 2}H{strip.steps}"/>'
    alarms = [incident for incident in story.incidents if incident.kind == "alarm"]
    drawing += _markers(strip, alarms)
    caption = "Evidence of a change", "an alarm comes at 1"
    return _figure(story, strip, caption, EVIDENCE, drawing, alarms)


def channel_chart(story: Story, strip: Strip, name: str, own: Incident | None = None) -> str:
    """In a close-up, only its `own` incident is marked, with where the change began."""
    series, limits = strip.series[name], story.limits(name)
    edges = np.concatenate([series.lows, series.highs, series.band_lows, series.band_highs])
    levels = _within_reach([level for side in limits.values() for level in side], edges)
    scale = linear_scale(np.append(edges, levels))
    drawing = _area(series.band_lows, series.band_highs, scale, "band")
    if (series.lows < series.highs).any():
        drawing += _area(series.lows, series.highs, scale, "extent")
    drawing += _line(series.means, scale)
    heights = scale.depth(np.array(levels)) * _HEIGHT
    drawing += _path("limit", (f"M0 {height:.0f}H{strip.steps}" for height in heights))
    incidents = [own] if own else story.incidents
    drawing += _markers(strip, [each for each in incidents if name in each.names])
    if own and own.kind == "alarm":
        drawing += _lines(strip, [own.began["sample"]], "began")
    label, unit = story.label(name), story.unit(name)
    caption = f"{label} ({unit})" if unit else label, _extent(story, strip, name)
    return _figure(story, strip, caption, scale, drawing, incidents)


def _within_reach(levels: list[float], values: Reals) -> list[float]:
    if np.isnan(values).all():
        return levels
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    reach = _LIMIT_REACH * (most - least) or np.inf
    return [level for level in levels if least - reach <= level <= most + reach]


def _extent(story: Story, strip: Strip, name: str) -> str:
    series, extent = strip.series[name], "no readings"
    if not np.isnan(series.lows).all():
        extent = span(series, np.nanmin(series.lows), np.nanmax(series.highs))
    if name in story.counters:
        extent = f"increase a reading: {extent}"
    for side, levels in story.limits(name).items():
        extent += f"; {side} limit " + ", critical ".join(f"{level:.12g}" for level in levels)
    if np.isnan(series.band_lows).all():
        extent += "; nothing expected yet"
    return extent


def marks(story: Story, strip: Strip, anchor: str) -> str:
    """A numbered link for each incident, above its row. Too many for that stand in a list."""
    links, ends = [], list[float]()
    for number, incident in enumerate(story.incidents, 1):
        place = strip.place(incident.event["sample"] + 0.5) / strip.steps
        line = next((at for at, end in enumerate(ends) if place - end >= _MARK_SPACING), len(ends))
        ends[line : line + 1] = [place]
        links.append(
            f'<a class="mark is-{incident.severity}" href="#{anchor}-{number}" '
            f'style="left:{place:.2%};--line:{line}" '
            f'title="{escape(incident.event["summary"])}">{number}</a>'
        )
    style = "marks" if len(ends) <= _MARK_LINES else "marks listed"
    return f'<nav class="{style}" style="--lines:{len(ends)}">{"".join(links)}</nav>'


def _figure(
    story: Story,
    strip: Strip,
    caption: tuple[str, str],
    scale: Scale,
    drawing: str,
    shaded: list[Incident],
) -> str:
    title, aside = map(escape, caption)
    grid = "".join(f"M0 {depth * _HEIGHT:.0f}H{strip.steps}" for depth in scale.depths())
    shading = _shade(strip, [(story.baseline.start, story.baseline.stop)], "baseline")
    for severity, incidents in _by_severity(shaded):
        spans = ((each.event["sample"], story.stop_of(each)) for each in incidents)
        shading += f'<g class="is-{severity}">{_shade(strip, spans, "active")}</g>'
    return (
        f"<figure><figcaption><b>{title}</b><span>{aside}</span></figcaption>{value_axis(scale)}"
        f'<div class="plot"><svg viewBox="0 0 {strip.steps} {_HEIGHT}" preserveAspectRatio="none" '
        f'role="img" aria-label="{title}">{shading}<path class="grid" d="{grid}"/>{drawing}</svg>'
        f"</div>{time_axis(strip)}</figure>"
    )


def _by_severity(incidents: list[Incident]) -> Iterator[tuple[str, list[Incident]]]:
    """The critical ones last, to be drawn on top."""
    for severity in ("warning", "critical"):
        if some := [incident for incident in incidents if incident.severity == severity]:
            yield severity, some


def _markers(strip: Strip, incidents: list[Incident]) -> str:
    return "".join(
        f'<g class="is-{severity}">{_lines(strip, (i.event["sample"] for i in some), "blame")}</g>'
        for severity, some in _by_severity(incidents)
    )


def _path(style: str, shapes: Iterable[str]) -> str:
    outline = "".join(shapes)
    return f'<path class="{style}" d="{outline}"/>' if outline else ""


def _shade(strip: Strip, spans: Iterable[tuple[int, int]], style: str) -> str:
    places = ((strip.place(first), strip.place(stop)) for first, stop in spans)
    return _path(style, (f"M{a:.1f} 0H{b:.1f}V{_HEIGHT}H{a:.1f}z" for a, b in places if a < b))


def _lines(strip: Strip, rows: Iterable[int], style: str) -> str:
    inside = (row for row in rows if strip.first <= row < strip.stop)
    return _path(style, (f"M{strip.place(row + 0.5):.1f} 0V{_HEIGHT}" for row in inside))


def _runs(values: Reals) -> Iterator[range]:
    """The stretches of steps that have a value."""
    start = 0
    for missing, run in groupby(np.isnan(values).tolist()):
        stop = start + len(list(run))
        if not missing:
            yield range(start, stop)
        start = stop


def _points(values: Reals, scale: Scale, steps: range) -> str:
    """Of a level stretch, only the ends. Points lie at the middle of their steps."""
    heights = np.rint(scale.depth(values[list(steps)]) * _HEIGHT).astype(int).tolist()
    return " ".join(
        f"{step}.5 {height}"
        for at, (step, height) in enumerate(zip(steps, heights, strict=True))
        if not (0 < at < len(heights) - 1 and heights[at - 1] == height == heights[at + 1])
    )


def _area(lows: Reals, highs: Reals, scale: Scale, style: str) -> str:
    """Along the highs and back along the lows, with a gap where there are none."""
    shapes = (
        f"M{_points(highs, scale, run)} {_points(lows, scale, run[::-1])}z" for run in _runs(lows)
    )
    return _path(style, shapes)


def _line(values: Reals, scale: Scale) -> str:
    # The closing stroke of no length shows a lone reading as a dot.
    return _path("trace", (f"M{_points(values, scale, run)}h0" for run in _runs(values)))
