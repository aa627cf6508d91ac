"""Views that hold a signal against what is expected: by the clock, by others, or while running."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tocsin.agent.learning.views.expected import Expected, Mode, find_modes
from tocsin.agent.learning.views.margins import Envelope
from tocsin.agent.learning.views.profiles import Calendar
from tocsin.agent.learning.views.relations import Relations
from tocsin.agent.learning.views.subject import Subject, View
from tocsin.agent.view_facts import ViewFacts
from tocsin.kernels.views.expectation import Expectation
from tocsin.kernels.views.signals import NAMES

# The share of a signal's variance that must be explained, for an expectation to be kept.
_LEAST_BY_CLOCK, _LEAST_BY_OTHERS = 0.25, 0.8
_MOST_MODES = 4
# A relation is trusted over the values that it has given but for one in so many at either end, and
# for this share of the signal's range beyond.
_UNFAMILIAR, _GUESS = 50, 0.12
# By scale: factors on the margins. The quick errors of a relation have long tails.
_FACTORS = {"clock": (1, 1, 0.8, 0.8, 0.8), "others": (1.5, 1.8, 1.4, 1.4, 1.4)}
# By scale: the least margins, as shares of the signal's range.
_FLOORS = {
    "clock": (0.5, 0.2, 0.13, 0.08, 0.08),
    "others": (0.2, 0.07, 0.03, 0.03, 0.03),
    "running": (0.3, 0.15, 0.1, 0.08, 0.08),
}
# A relation that leaves much unexplained has causes that no channel shows, and they drift.
_LOOSENESS = 0.9
# A running level needs so many starts and ticks, and three in four within this share of it.
_LEAST_STARTS, _LEAST_RUNNING, _STEADY = 5, 100, 0.25


def expected_views(
    subject: Subject, name: str, size: float, calendar: Calendar, relations: Relations
) -> Iterator[View]:
    """`size` is the range of the signal of this name."""
    values = subject.signal(name)
    daily = None if name == "rate" else calendar.fit(values)
    if daily and daily.explained >= _LEAST_BY_CLOCK:
        yield from _against(subject, name, "clock", daily, size)
    related = None if name == "activity" else relations.fit(subject.channel, values)
    if related and related.explained >= _LEAST_BY_OTHERS:
        yield from _against(subject, name, "others", related, size)
        rest = calendar.fit(values - related.values)
        if rest and rest.explained >= _LEAST_BY_CLOCK:
            yield from _against(subject, name, "others and clock", related.plus(rest), size)


def _against(
    subject: Subject, name: str, kind: str, expected: Expected, size: float
) -> Iterator[View]:
    basis = "clock" if kind == "clock" else "others"
    related = basis == "others" and name == "level"
    loose = _LOOSENESS * max(math.sqrt(max(1 - expected.explained, 0)) - 0.1, 0)
    shares = np.array(_FLOORS[basis]) * (2 if name == "rate" else 1) + loose * related
    borders = find_modes(expected.values, _MOST_MODES) if expected.explained > 0.5 else []
    errors = subject.signal(name) - expected.values
    modes = list(pairwise([-math.inf, *borders, math.inf]))
    if basis == "others":
        modes = [_familiar(subject, mode, expected, size) for mode in modes]
    for mode in modes:
        if not (inside := expected.within(mode)).any():
            continue
        # A relation's errors are mostly in proportion to the level.
        usual = abs(float(expected.values[inside].mean()) + subject.origin) if related else size
        floor = np.maximum(shares * min(max(usual, 0.3 * size), size), subject.step / 2)
        if envelope := subject.envelope(np.where(inside, errors, np.nan), floor, _FACTORS[basis]):
            facts = ViewFacts(name, kind, 0, expected.partners, len(modes), envelope.drift)
            yield View(facts, envelope, expected, mode, _bound_single_ticks(envelope))


def _familiar(subject: Subject, mode: Mode, expected: Expected, size: float) -> Mode:
    """The part of a mode that a relation has been tried on. Beyond that it only guesses."""
    values = np.where(expected.within(mode), expected.values, np.nan)
    low, high = subject.extent(values, _UNFAMILIAR)
    return max(mode[0], low - _GUESS * size), min(mode[1], high + _GUESS * size)


def _bound_single_ticks(envelope: Envelope) -> tuple[float, float]:
    """One tick raises no alarm, and counts in the means only as far as its margin."""
    low, high = (envelope.seen[0] + envelope.margin[0]).tolist()
    envelope.margin[0] = np.inf
    return -low, high


def running_view(subject: Subject) -> View | None:
    """The level of a channel while it is on, if that is about the same each time."""
    bottom = subject.extent(subject.signal("low"), 20)[0]
    top = max(
        subject.extent(subject.signal("level"), 50)[1], subject.extent(subject.signal("high"), 4)[1]
    )
    on = (bottom + top) / 2
    # A tick's lowest reading leaves out the starting current, but short runs fill no tick.
    for name in ("low", "high"):
        values = subject.signal(name)
        values[values < on] = np.nan
        low, high = subject.extent(values, 8)
        usual = (low + high) / 2
        height = usual - bottom
        steady = high - low < _STEADY * height and height > 4 * subject.step
        starts = np.count_nonzero(np.diff(np.isnan(values).astype(int)) < 0)
        if not steady or len(subject.joined(values)) < _LEAST_RUNNING or starts < _LEAST_STARTS:
            continue
        floor = np.maximum(np.array(_FLOORS["running"]) * height, subject.step)
        if envelope := subject.envelope(values - usual, floor):
            kernel = _while_above(subject, name, on, usual)
            expected = Expected(kernel, np.where(np.isnan(values), np.nan, usual), 1.0)
            facts = ViewFacts(name, "running", drift=envelope.drift)
            return View(facts, envelope, expected, bounds=_bound_single_ticks(envelope))
    return None


def _while_above(subject: Subject, name: str, least: float, usual: float) -> Expectation:
    """Expects `usual` while the signal is at `least` or more, and nothing otherwise."""
    width = subject.history.width
    own, one = subject.channel * len(NAMES) + NAMES.index(name), width * len(NAMES)
    return Expectation(width=width, count=2, profiles=0).put(
        terms=[[usual, math.nan, 1, 1], [0, math.nan, least, math.inf]],
        factors=[[one, one], [own, one]],
    )
