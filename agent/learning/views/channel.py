"""Chooses one channel's views, and builds their kernel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.learning.views.expected import Expected, Mode, find_modes
from tocsin.agent.learning.views.history import History
from tocsin.agent.learning.views.margins import Envelope, find_envelope
from tocsin.agent.learning.views.profiles import Calendar
from tocsin.agent.learning.views.relations import Relations
from tocsin.agent.view_facts import LEVELS, ChannelViewFacts, ViewFacts
from tocsin.kernels.views.envelopes import SPANS, Envelopes, peaks
from tocsin.kernels.views.signals import NAMES
from tocsin.kernels.views.views import ChannelViews

# By signal: whether its low side and its high side are judged.
_RANGES = {
    "level": (True, True),
    "low": (True, False),
    "high": (False, True),
    "activity": (True, True),
    "swing": (True, True),
    "span": (False, True),
    "leap": (False, True),
}
# The signals that are judged at only so many of the quickest scales.
_SCALES = {"swing": 4, "span": 2, "leap": 1}
_EXPECTED = ("level", "activity", "rate")
# The share of a signal's variance that must be explained, for an expectation to be kept.
_LEAST_BY_CLOCK, _LEAST_BY_OTHERS = 0.25, 0.8
_EXTREMES = (("high", "peak"), ("low", "trough"), ("activity", "peak"), ("span", "trough"))
_WINDOWS = (2, 5, 16, 40, 80, 160, 1050)
# An extreme is missed once it has stayed away for so many times its window.
# A daily or weekly one keeps better time.
_OVERDUE, _OVERDUE_DAILY = 3, 1.4
_MOST_MODES = 4
# A relation is trusted over the values that it has given but for one in so many at either end, and
# for this share of the signal's range beyond.
_UNFAMILIAR, _GUESS = 50, 0.12
_QUIETER = 0.6
_TAIL_POWER = 1.3
# Lone spikes are judged only at a budget that is short beside the experience, and only in a signal
# whose range is so many times that of its middle half. For normal noise that is 4.3.
_SPIKES_BELOW, _BURSTY, _SPIKE_FLOOR = 0.8, 5.5, 0.5
# A level is mere noise if it crosses its median at this share of the ticks. Its tail is long if it
# reaches so many times the width of its middle half, which for normal noise is about 2.7.
_NOISE_CROSSINGS, _LONG_TAIL = 0.28, 3.5
# The margins of so many quick scales then grow as this power of the number of channels.
_QUICK, _CHANNELS_POWER = 3, 0.5

# By scale: factors on the margins. Quick errors of a relation, and quick activity, have long tails.
_FACTORS = {
    "range": (1, 1, 1, 1, 1),
    "swing": (1.3, 1.3, 2, 2, 2),
    "leap": (2, 2, 2, 2, 2),
    "span": (2, 1.5, 1.5, 1, 1),
    "activity": (3, 2, 1.5, 1, 1),
    "clock": (1, 1, 0.8, 0.8, 0.8),
    "others": (1.5, 1.8, 1.4, 1.4, 1.4),
}
# By scale: the least margins, as shares of the signal's range.
_FLOORS = {
    "range": (0.03, 0.03, 0.03, 0.03, 0.03),
    "clock": (0.5, 0.2, 0.13, 0.08, 0.08),
    "others": (0.2, 0.07, 0.03, 0.03, 0.03),
}
# A relation that leaves much unexplained has causes that no channel shows, and they drift.
_LOOSENESS = 0.9
# The least margins for movement within a tick, as shares of the level's range.
# The second is for a coarse sensor, which rests and then flickers between two steps.
_FLICKER = {"span": (1.0, 1.0), "leap": (0.2, 0.75), "activity": (0.0, 0.05)}
# The same for an extreme that has failed to come: a level, a pace, and a rest at about nothing.
_MISSED_LEVEL, _MISSED_PACE, _MISSED_REST = 0.45, 0.25, 0.04


@dataclass(frozen=True)
class View:
    facts: ViewFacts
    envelope: Envelope
    expected: Expected | None = None
    mode: Mode = (-math.inf, math.inf)
    bounds: tuple[float, float] = (-math.inf, math.inf)


@dataclass(frozen=True)
class Chooser:
    history: History
    calendar: Calendar
    relations: Relations
    widening: float

    def views(
        self, channel: int, origin: float, counter: bool, step: float, followed: bool
    ) -> list[View]:
        """`step` is the sensor's resolution. Of a counter, only the increase is watched."""
        ranges = {
            name: view
            for name in _RANGES
            if (name == "activity" or not counter) and (view := self._range(channel, name, step))
        }
        views = list(ranges.values())
        if "level" in ranges and self.widening < _SPIKES_BELOW:
            views += self._spikes(channel, ranges["level"])
        tail_factor = self._tail_factor(channel)
        for view in views:
            view.envelope.margin[:_QUICK] *= tail_factor
            if followed and view.facts.signal in LEVELS:
                # The charts have seen it drift, which so few periods may fail to show.
                view.facts.drift = view.envelope.step
        sizes = {name: view.envelope.size for name, view in ranges.items()}
        if "level" in ranges:
            sizes["rate"] = sizes.get("swing", 0.0)
        for name in [name for name in _EXPECTED if sizes.get(name)]:
            for kind, expected in self._expectations(channel, name):
                views += self._against(channel, name, kind, expected, origin, sizes[name], step)
        weekly = any(view.expected and view.expected.weekly for view in views)
        for name, kind in _EXTREMES:
            if name in ranges or (name == "span" and "level" in ranges):
                found = self._extremes(channel, name, kind, -origin if name in LEVELS else 0, step)
                # A pace that two weekends happened to reach need not come in a third.
                views += [
                    v for v in found if not (weekly and name == "activity" and v.facts.window > 200)
                ]
        return views

    def _envelope(self, values: Reals, kind: str, floor: Reals) -> Envelope | None:
        widening = self.widening * np.array(_FACTORS[kind])
        return find_envelope(
            values, self.history, widening, floor, min(self.widening, 1) ** _TAIL_POWER
        )

    def _extent(self, values: Reals, trimmed: int) -> tuple[float, float]:
        """The range of the joined values, without one in `trimmed` at either end."""
        known = np.sort(values[self.history.joined_ticks & ~np.isnan(values)])
        cut = len(known) // trimmed
        return (float(known[cut]), float(known[-1 - cut])) if len(known) else (0.0, 0.0)

    def _range(self, channel: int, name: str, step: float) -> View | None:
        values = self.history.signal(channel, name)
        least, most = self._extent(values, len(values) + 1)
        if least == most:
            return None
        low, high = self._extent(values, 50)
        resolution = max(step / (4 if name == "activity" else 1), 1e-6 * max(most, -least))
        if name in _FLICKER:
            bottom, top = self._extent(self.history.signal(channel, "level"), 500)
            coarse = self._extent(self.history.signal(channel, "activity"), 3)[0] == 0
            share = _FLICKER[name][coarse] * min(self.widening, 1)
            resolution = max(resolution, share * (top - bottom))
        floor = np.maximum(np.array(_FLOORS["range"]) * (high - low), resolution)
        envelope = self._envelope(values, name if name in _FACTORS else "range", floor)
        if envelope is None:
            return None
        if name == "activity":
            # Noise comes and goes by a factor, so it must fall by a large one.
            floor = -_QUIETER * min(self.widening, 1) * envelope.seen[:, 0]
            envelope.margin[:, 0] = np.maximum(envelope.margin[:, 0], floor)
        envelope.margin[:, ~np.array(_RANGES[name])] = np.inf
        envelope.margin[_SCALES.get(name, len(SPANS)) :] = np.inf
        return View(ViewFacts(name, "range", drift=envelope.step * envelope.drifts), envelope)

    def _tail_factor(self, channel: int) -> float:
        """Noise with a long tail breaks its records by much, and each channel adds its chances."""
        levels = self.history.signal(channel, "level")
        levels = levels[self.history.joined_ticks & ~np.isnan(levels)]
        if len(levels) < 100:
            return 1.0
        least, low, middle, high, most = np.quantile(levels, [0, 0.25, 0.5, 0.75, 1])
        above = levels > middle
        is_noise = np.mean(above[1:] != above[:-1]) > _NOISE_CROSSINGS
        is_long = max(most - middle, middle - least) > _LONG_TAIL * (high - low) > 0
        return float(self.history.width**_CHANNELS_POWER) if is_noise and is_long else 1.0

    def _spikes(self, channel: int, level: View) -> Iterator[View]:
        """A lone wild reading is a glitch, except in a signal that comes in bursts."""
        values, levels = (self.history.signal(channel, name) for name in ("spike", "level"))
        (low, high), (least, most) = self._extent(levels, 4), self._extent(levels, 500)
        if most - least > _BURSTY * (high - low):
            floor = np.full(len(SPANS), _SPIKE_FLOOR * self.widening * level.envelope.size)
            if envelope := self._envelope(values, "range", floor):
                envelope.margin[1:] = np.inf
                yield View(ViewFacts("spike", "range"), envelope)

    def _expectations(self, channel: int, name: str) -> Iterator[tuple[str, Expected]]:
        values = self.history.signal(channel, name)
        daily = None if name == "rate" else self.calendar.fit(values)
        if daily and daily.explained >= _LEAST_BY_CLOCK:
            yield "clock", daily
        related = None if name == "activity" else self.relations.fit(channel, values)
        if related and related.explained >= _LEAST_BY_OTHERS:
            yield "others", related
            rest = self.calendar.fit(values - related.values)
            if rest and rest.explained >= _LEAST_BY_CLOCK:
                yield "others and clock", related.plus(rest)

    def _against(
        self,
        channel: int,
        name: str,
        kind: str,
        expected: Expected,
        origin: float,
        size: float,
        step: float,
    ) -> Iterator[View]:
        basis = "clock" if kind == "clock" else "others"
        related = basis == "others" and name == "level"
        loose = _LOOSENESS * max(math.sqrt(max(1 - expected.explained, 0)) - 0.1, 0)
        shares = np.array(_FLOORS[basis]) * (2 if name == "rate" else 1) + loose * related
        borders = find_modes(expected.values, _MOST_MODES) if expected.explained > 0.5 else []
        errors = self.history.signal(channel, name) - expected.values
        modes = list(pairwise([-math.inf, *borders, math.inf]))
        if basis == "others":
            modes = [self._familiar(mode, expected, size) for mode in modes]
        for mode in modes:
            if not (inside := expected.within(mode)).any():
                continue
            # A relation's errors are mostly in proportion to the level.
            usual = abs(float(expected.values[inside].mean()) + origin) if related else size
            floor = np.maximum(shares * min(max(usual, 0.3 * size), size), step / 2)
            envelope = self._envelope(np.where(inside, errors, np.nan), basis, floor)
            if envelope is not None:
                facts = ViewFacts(
                    name,
                    kind,
                    0,
                    expected.partners,
                    len(borders) + 1,
                    envelope.step * envelope.drifts,
                )
                low, high = (envelope.seen[0] + envelope.margin[0]).tolist()
                envelope.margin[0] = np.inf
                yield View(facts, envelope, expected, mode, (-low, high))

    def _familiar(self, mode: Mode, expected: Expected, size: float) -> Mode:
        """The part of a mode that a relation has been tried on. Beyond that it only guesses."""
        values = np.where(expected.within(mode), expected.values, np.nan)
        low, high = self._extent(values, _UNFAMILIAR)
        return max(mode[0], low - _GUESS * size), min(mode[1], high + _GUESS * size)

    def _extremes(
        self, channel: int, name: str, kind: str, zero: float, step: float
    ) -> Iterator[View]:
        """The windows within which the signal has always come far further than in shorter ones."""
        sign, side = (1, 0) if kind == "peak" else (-1, 1)
        values, unbroken = (
            sign * self.history.signal(channel, name),
            self.history.table[channel, -1],
        )
        low, high = self._extent(values, 500)
        size, best = high - low, self._extent(values, 20)[0]
        for window in _WINDOWS:
            if 8 * window > len(values) or not size:
                break
            highest = np.where(unbroken >= window, np.asarray(peaks(values, window)), np.nan)
            least = self._extent(highest, 100)[0]
            floor = size * (_MISSED_LEVEL if name in LEVELS else _MISSED_PACE)
            if kind == "trough" and 0 <= -least - zero + size / 100 < size / 15:
                floor = max(_MISSED_REST * size, -least - zero)
            floor = max(floor, 2.5 * step if name == "span" else 0)
            if not least - floor > best + floor / 4:
                continue
            envelope = self._envelope(sign * highest, "range", np.full(len(SPANS), floor))
            if (
                envelope
                and (limit := -(envelope.seen + envelope.margin)[0, side]) > best + floor / 4
            ):
                best = limit
                envelope.margin[1:] = envelope.margin[:, 1 - side] = np.inf
                overdue = round(
                    window * (_OVERDUE if window < 160 else _OVERDUE_DAILY) * max(self.widening, 1)
                )
                yield View(ViewFacts(name, kind, overdue), envelope)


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
