"""Views of something that fails to come: a start, a stop, a peak or a rest."""

from collections.abc import Collection, Iterator

import numpy as np

from tocsin.agent.learning.arrays import Reals, run_lengths
from tocsin.agent.learning.views.subject import Subject, View
from tocsin.agent.view_facts import LEVELS, ViewFacts
from tocsin.kernels.views.envelopes import SPANS, peaks

_EXTREMES = (("high", "peak"), ("low", "trough"), ("activity", "peak"), ("span", "trough"))
# By window in ticks: how many times as long an extreme must stay away to be missed.
# A daily one keeps better time.
_WINDOWS = {2: 3, 5: 3, 16: 3, 40: 3, 80: 3, 160: 1.4}
# The least margins, as shares of the signal's range: for a level, a pace, and a rest at about 0.
_MISSED_LEVEL, _MISSED_PACE, _MISSED_REST = 0.45, 0.25, 0.04
# A standstill is overdue at so many times the longest, once the memory spans so many of those.
_STANDSTILL, _LEAST_STANDSTILLS = 2.5, 3


def overdue_views(subject: Subject, signals: Collection[str], weekly: bool) -> Iterator[View]:
    """`signals` are those whose range is watched."""
    for name, kind in _EXTREMES:
        if name in signals or (name == "span" and ("level" in signals or subject.counter)):
            for view in _extremes(subject, name, kind):
                # A pace that two weekends happened to reach need not come in a third.
                if not (weekly and name == "activity" and view.facts.window > 200):
                    yield view


def _extremes(subject: Subject, name: str, kind: str) -> Iterator[View]:
    """The windows within which the signal has always come far further than in shorter ones."""
    sign, side = (1, 0) if kind == "peak" else (-1, 1)
    values, zero = sign * subject.signal(name), -subject.origin if name in LEVELS else 0
    low, high = subject.extent(values, 500)
    size, best = high - low, subject.extent(values, 20)[0]
    if name in LEVELS:
        # A starting current must not set how far the running level may fall.
        size = min(size, 1.25 * subject.level_range)
    for window, patience in _WINDOWS.items():
        if 8 * window > len(values) or not size:
            break
        highest = _highest(subject, values, window)
        least = subject.extent(highest, 100)[0]
        floor = size * (_MISSED_LEVEL if name in LEVELS else _MISSED_PACE)
        if kind == "trough" and 0 <= -least - zero + size / 100 < size / 15:
            floor = max(_MISSED_REST * size, -least - zero)
        floor = max(floor, 2.5 * subject.step if name == "span" else 0)
        if not least - floor > best + floor / 4:
            continue
        envelope = subject.envelope(sign * highest, np.full(len(SPANS), floor))
        if envelope and (limit := -(envelope.seen + envelope.margin)[0, side]) > best + floor / 4:
            best = limit
            envelope.margin[1:] = envelope.margin[:, 1 - side] = np.inf
            overdue = round(window * patience * max(subject.widening, 1))
            yield View(ViewFacts(name, kind, overdue), envelope)


def standstill_view(subject: Subject, running: View | None) -> View | None:
    """For a counter, or a channel that rests at 0: a rest far longer than any before."""
    name, zero = ("activity", 0.0) if subject.counter else ("high", -subject.origin)
    values = subject.signal(name)
    usual = subject.level_range
    if running and running.expected:
        usual = float(np.nanmax(running.expected.values)) - zero
    trace = 0.0 if subject.counter else usual / 10
    heights = subject.joined(values) - zero
    is_off = np.abs(heights) <= trace / 2
    if not subject.counter and not (is_off.mean() > 0.2 and heights.min() > -trace):
        return None
    if running:
        # The view of its running level ends at about half.
        trace = 0.55 * usual
    resting = heights <= trace
    longest = run_lengths(resting.astype(float))[int(not resting[:1].all()) :: 2].max(initial=2)
    window = round(_STANDSTILL * max(subject.widening, 1) * longest)
    if _LEAST_STANDSTILLS * window > len(resting):
        return None
    envelope = subject.envelope(_highest(subject, values, window), np.zeros(len(SPANS)))
    if envelope is None or (height := -envelope.seen[0, 0] - zero) <= 1.3 * trace:
        return None
    # A slack week must not carry the limit down past 0.
    envelope.margin[:], envelope.cap[:] = np.inf, envelope.seen
    envelope.margin[0, 0] = height - max(trace, height / 20)
    return View(ViewFacts(name, "peak", window), envelope)


def _highest(subject: Subject, values: Reals, window: int) -> Reals:
    unbroken = subject.history.table[subject.channel, -1]
    return np.where(unbroken >= window, np.asarray(peaks(values, window)), np.nan)
