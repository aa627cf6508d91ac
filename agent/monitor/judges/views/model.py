"""The views in force: their kernels, their facts, and the memory that they are fitted to."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from tocsin.agent.stored import Saved
from tocsin.agent.view_facts import CHANNEL_VIEWS, ChannelViewFacts
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.envelopes import Envelopes
from tocsin.kernels.views.memory import Memory
from tocsin.kernels.views.signals import Signals
from tocsin.kernels.views.views import ChannelViews, Views


@dataclass
class ViewModel:
    """The fitted views, and the facts that put their alarms into words."""

    views: Views
    facts: list[ChannelViewFacts]
    # A tick's usual length, in the units of the memory's age, and the ticks between two growths.
    tick: float = 1.0
    spell: int = 0
    # The factor on the margins that the budget called for.
    widening: float = 1.0

    def __post_init__(self) -> None:
        self.memory = self.views.memory
        counts = [channel.envelopes.count for channel in self.views.channels]
        if counts != [len(facts.views) for facts in self.facts]:
            raise ValueError("the facts do not describe these views")

    @classmethod
    def empty(cls, memory: Memory, signals: Signals | None = None) -> ViewModel:
        channels = [_no_views(j) for j in range(memory.width)]
        signals = signals or Signals(width=memory.width)
        views = Views(memory=memory, signals=signals, channels=channels)
        return cls(views, [ChannelViewFacts() for _ in channels])

    @classmethod
    def fitted(cls, memory: Memory, answer: Saved) -> ViewModel:
        model = cls.empty(memory, load_as(answer["signals"], Signals))
        model.install(answer, kept=())
        return model

    def install(self, answer: Saved, kept: Collection[int]) -> None:
        """Takes a fit's views, except for the `kept` channels."""
        self.memory.lengthen(answer["length"])
        for after, until in answer["forgotten"]:
            self.memory.forget(after, until)
        self.tick, self.spell, self.widening = answer["tick"], answer["spell"], answer["widening"]
        self.views.learn_every(self.spell)
        for j, (saved, facts) in enumerate(zip(answer["channels"], answer["facts"], strict=True)):
            if j not in kept:
                channel = load_as(saved, ChannelViews)
                channel.absorb(*self.views.channels[j].absorbing)
                self.views.replace(channel)
                self.facts[j] = CHANNEL_VIEWS.load(facts)
                self.views.signals.expect_gaps(j, self.facts[j].patience)
                self.memory.count_rises_only(j, self.facts[j].counter)

    def drop_views(self) -> None:
        for j in range(self.memory.width):
            self.views.replace(_no_views(j))
            self.facts[j] = ChannelViewFacts()

    def leaning_on(self, channels: Collection[int]) -> list[tuple[int, int]]:
        """The views, each as a channel and a place, whose expectation uses one of `channels`."""
        return [
            (j, at)
            for j, facts in enumerate(self.facts)
            for at, view in enumerate(facts.views)
            if any(partner in channels for partner in view.partners)
        ]

    def departure(self, channel: int, after: float, until: float) -> tuple[float, float, float]:
        """How far below and above its usual range, and that range's width."""
        low, high = self.facts[channel].least, self.facts[channel].most
        least, most = self.memory.extent(channel, after, until)
        if not least <= most:
            return 0.0, 0.0, math.inf
        return max(low - least, 0.0), max(most - high, 0.0), high - low or 1e-30

    def save(self) -> Saved:
        facts = [CHANNEL_VIEWS.save(each) for each in self.facts]
        return {
            "views": self.views.save(),
            "facts": facts,
            "tick": self.tick,
            "spell": self.spell,
            "widening": self.widening,
        }

    @classmethod
    def load(cls, saved: Saved) -> ViewModel:
        facts = [CHANNEL_VIEWS.load(each) for each in saved["facts"]]
        return cls(
            load_as(saved["views"], Views),
            facts,
            float(saved["tick"]),
            int(saved["spell"]),
            float(saved["widening"]),
        )


def _no_views(channel: int) -> ChannelViews:
    return ChannelViews(channel=channel, expectations=[], envelopes=Envelopes(count=0))
