"""Chooses one channel's views, and builds their kernel."""

import math

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.learning.views.circumstances import expected_views, running_view
from tocsin.agent.learning.views.history import History
from tocsin.agent.learning.views.overdue import overdue_views, standstill_view
from tocsin.agent.learning.views.profiles import Calendar
from tocsin.agent.learning.views.ranges import range_views
from tocsin.agent.learning.views.relations import Relations
from tocsin.agent.learning.views.subject import Subject, View
from tocsin.agent.view_facts import LEVELS, ChannelViewFacts
from tocsin.kernels.views.envelopes import Envelopes
from tocsin.kernels.views.signals import NAMES
from tocsin.kernels.views.views import ChannelViews

_EXPECTED = ("level", "activity", "rate")


def choose_views(
    subject: Subject, followed: bool, calendar: Calendar, relations: Relations
) -> list[View]:
    ranges = range_views(subject)
    views = list(ranges.values())
    for view in views:
        if followed and view.facts.signal in LEVELS and not subject.history.in_days:
            # The charts have seen it drift, which so few days may fail to show.
            view.facts.drift = view.envelope.step
    sizes = {name: view.envelope.size for name, view in ranges.items()}
    if "level" in ranges:
        sizes["rate"] = sizes.get("swing", 0.0)
    for name in filter(sizes.get, _EXPECTED):
        views += expected_views(subject, name, sizes[name], calendar, relations)
    weekly = any(view.expected and view.expected.weekly for view in views)
    views += overdue_views(subject, ranges, weekly)
    running = running_view(subject) if "level" in ranges else None
    standstill = standstill_view(subject, running) if ranges else None
    return [*views, *filter(None, [running, standstill])]


def build_views(channel: int, views: list[View]) -> ChannelViews:
    kernels = list({id(v.expected): v.expected.kernel for v in views if v.expected}.values())
    envelopes = Envelopes(count=len(views))
    for at, view in enumerate(views):
        envelopes.prepare(at, view.envelope.means, view.envelope.edges())
    return ChannelViews(channel=channel, expectations=kernels, envelopes=envelopes).put(
        signal=[NAMES.index(view.facts.signal) for view in views],
        expectation=[kernels.index(v.expected.kernel) + 1 if v.expected else 0 for v in views],
        recipes=[
            [*v.mode, v.facts.window * (-1 if v.facts.kind == "trough" else 1), *v.bounds]
            for v in views
        ],
    )


def describe(history: History, channel: int, origin: float, views: list[View]) -> ChannelViewFacts:
    facts = ChannelViewFacts([view.facts for view in views], patience=history.patience[channel])
    level, low, high = (history.signal(channel, name) + origin for name in ("level", "low", "high"))
    known = ~np.isnan(level) & history.joined_ticks
    if not known.any():
        return facts
    facts.low, facts.high = float(level[known].min()), float(level[known].max())
    facts.least, facts.most = float(low[known].min()), float(high[known].max())
    facts.typical = float(level[known].mean())
    facts.states = _states(np.concatenate([low[known], high[known]]))
    facts.weekly = any(view.expected and view.expected.weekly for view in views)
    facts.smallest_step = _smallest_step(views)
    return facts


def _states(readings: Reals) -> list[float]:
    """The levels of a channel that reads about 0 when off, and about one value when on."""
    ordered = np.sort(readings)
    off, on = float(ordered[len(ordered) // 50]), float(ordered[-1 - len(ordered) // 50])
    running = ordered[ordered > off + (on - off) / 10]
    if not len(running) or abs(off) > on / 20 or (running < 0.8 * on).mean() > 0.05:
        return []
    return [off, float(running.mean())]


def _smallest_step(views: list[View]) -> float | None:
    """From one end of an envelope to beyond the other, in the mode in which that is furthest."""
    steps: dict[str, float] = {}
    for view in views:
        if view.facts.signal == "level":
            seen, margin = view.envelope.seen, view.envelope.margin
            step = float((seen.sum(axis=1) + margin.max(axis=1)).min())
            steps[view.facts.kind] = max(steps.get(view.facts.kind, 0.0), step)
    return min((step for step in steps.values() if math.isfinite(step)), default=None)
