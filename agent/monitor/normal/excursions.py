"""Far excursions that a person has called harmless.

Widening normal to hold one would hide all that is smaller. So it is remembered by its shape, and
a later episode is excused for as long as it keeps to that shape.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.monitor.normal.episodes import Episode
from tocsin.agent.stored import Saved, Schema

_MOST = 8
# A repeat may go this much further and last this much longer, and must come this far.
_FURTHER, _LONGER, _LEAST_SHARE = 1.5, 2.0, 0.25


@dataclass
class Excursion:
    """By channel, the furthest first: how far it went below and above its usual range."""

    channels: list[int]
    below: list[float]
    above: list[float]
    # The channels that it began with.
    first: list[int]
    # How long it lasted, and how long the first channel took to come half way.
    duration: float
    rise: float


_EXCURSION = Schema(Excursion, "channels below above first duration rise")


class Exceptions:
    def __init__(self, views: ViewModel) -> None:
        self._views, self._memory = views, views.memory
        self._excursions: list[Excursion] = []

    def add(self, episode: Episode) -> bool:
        """False if the episode is no rare excursion that has passed, and so is better learnt."""
        now, tick = self._memory.age, self._memory.length
        after, until = episode.opened - 2 * tick, min(episode.ended, now)
        reach = {j: self._views.departure(j, after, until) for j in episode.channels}
        channels = sorted(reach, key=lambda j: -max(reach[j][:2]) / reach[j][2])
        below, above, width = reach[main := channels[0]]
        repeats = sum(
            e.channels[0] == main and (e.above[0] > e.below[0]) == (above > below)
            for e in self._excursions
        )
        if repeats >= 2 or not (self._views.facts[main].views and max(below, above) > 2 * width):
            return False
        if max(self._views.departure(main, now - 3 * tick, now)[:2]) > _LEAST_SHARE * max(
            below, above
        ):
            return False
        rise = tick
        while (
            after + rise < until
            and max(self._views.departure(main, after, after + rise)[:2]) < max(below, above) / 2
        ):
            rise += max(tick, rise / 4)
        lows, highs = ([reach[j][side] for j in channels] for side in (0, 1))
        self._excursions = [
            *self._excursions[1 - _MOST :],
            Excursion(channels, lows, highs, episode.first, until - after, rise),
        ]
        return True

    def excuses(self, channels: Collection[int], opened: float) -> bool:
        """Whether what these channels have done since an age is like one of the excursions."""
        after, begins = opened - 2 * self._memory.length, opened == self._memory.age
        return any(
            self._is_like(each, channels, after)
            and not (begins and set(each.first).isdisjoint(channels))
            for each in self._excursions
        )

    def _is_like(self, known: Excursion, channels: Collection[int], after: float) -> bool:
        lasted = self._memory.age - after
        if lasted > _LONGER * known.duration or not set(channels) <= set(known.channels):
            return False
        for j, lowest, highest in zip(known.channels, known.below, known.above, strict=True):
            below, above, width = self._views.departure(j, after, math.inf)
            if max(below - _FURTHER * lowest, above - _FURTHER * highest) > width / 4:
                return False
            lagging = max(below, above) < _LEAST_SHARE * max(lowest, highest)
            if j == known.channels[0] and lagging and lasted > known.rise + self._memory.length:
                return False
        return True

    def save(self) -> list[Saved]:
        return [_EXCURSION.save(each) for each in self._excursions]

    def restore(self, saved: list[Saved]) -> None:
        self._excursions = [_EXCURSION.load(each) for each in saved]
