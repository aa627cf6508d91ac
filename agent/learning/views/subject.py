"""One channel's past, with what every kind of view needs to know of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.learning.views.expected import Expected, Mode
from tocsin.agent.learning.views.history import History
from tocsin.agent.learning.views.margins import Envelope, find_envelope
from tocsin.agent.view_facts import ViewFacts

_TAIL_POWER = 1.3


@dataclass(frozen=True)
class View:
    facts: ViewFacts
    envelope: Envelope
    expected: Expected | None = None
    mode: Mode = (-math.inf, math.inf)
    bounds: tuple[float, float] = (-math.inf, math.inf)


@dataclass(frozen=True)
class Subject:
    history: History
    channel: int
    # What the memory takes off its readings.
    origin: float
    counter: bool
    # The sensor's resolution, as the baseline showed it.
    baseline_step: float
    widening: float

    def signal(self, name: str) -> Reals:
        return self.history.signal(self.channel, name)

    def joined(self, values: Reals) -> Reals:
        known: Reals = values[self.history.joined_ticks & ~np.isnan(values)]
        return known

    def extent(self, values: Reals, trimmed: int) -> tuple[float, float]:
        """The range of the joined values, without one in `trimmed` at either end."""
        known = np.sort(self.joined(values))
        cut = len(known) // trimmed
        return (float(known[cut]), float(known[-1 - cut])) if len(known) else (0.0, 0.0)

    @cached_property
    def level_range(self) -> float:
        bottom, top = self.extent(self.signal("level"), 500)
        return top - bottom

    @cached_property
    def step(self) -> float:
        """A short baseline may take a start for the sensor's step, which smaller moves disprove."""
        leaps = self.signal("leap")
        small = self.extent(np.where(leaps > 0, leaps, np.nan), 50)[0]
        return min(self.baseline_step, small or math.inf)

    def envelope(
        self, values: Reals, floor: Reals, factors: tuple[float, ...] = (1, 1, 1, 1, 1)
    ) -> Envelope | None:
        """By scale: `floor` is the least margin, and `factors` multiply the others."""
        tail_share = min(self.widening, 1) ** _TAIL_POWER
        widening = self.widening * np.array(factors)
        return find_envelope(values, self.history, widening, floor, tail_share)
