"""A learnt model: its kernels, its facts, and the thresholds that its budget gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tocsin.agent.facts import FACTS, ChannelFacts, Facts
from tocsin.agent.monitor.judges.charts.limits import experienced_limits, is_irregular, long_tail
from tocsin.kernels.conditioning.charts import MEAN_COUNT, NAMES, WEIGHTS
from tocsin.kernels.conditioning.watch import Watch
from tocsin.kernels.kernel import load_as
from tocsin.thresholds.ensemble import chart_limits

_LEAST_STUCK_RUN = 12
# Long means of the scores' sizes wander this many times as far as those of the scores, over at
# least so many readings. For steady noise the ratio is just under 1.
_VARYING, _READINGS_TO_TELL = 1.25, 1000


@dataclass
class Model:
    """The fitted charts, and the budget that their thresholds are set for."""

    watch: Watch
    facts: Facts
    # What a named detector was fitted to, kept so that it can be fitted to a new budget.
    sample: dict[str, Any] | None = None
    budget_rows: float = 0.0
    # The factor on all thresholds that harmless alarms of late have called for.
    caution: float = 1.0
    # Rows without times are taken to be minutes.
    day_rows: float = 1440.0

    def __post_init__(self) -> None:
        self.charts = self.watch.charts
        sizes = (len(self.facts.channels), len(self.facts.lanes))
        if sizes != (self.watch.width, self.charts.lanes):
            raise ValueError("the facts do not describe these kernels")

    def channel_of(self, lane: int) -> ChannelFacts:
        return self.facts.channels[self.facts.lanes[lane].channel]

    @property
    def budget_is_weeks(self) -> bool:
        return self.budget_rows >= 14 * self.day_rows

    def tune(self, budget_rows: float) -> None:
        """Shares the budget equally among the lanes that can alarm by chance."""
        self.budget_rows = budget_rows
        facts = self.facts
        live = [lane for lane in facts.lanes if lane.readings]
        sharers = max(sum(not facts.channels[lane.channel].constant for lane in live), 1)
        # Rare disturbances come with the days, so a budget of hours need not allow for them.
        reach = min(budget_rows / facts.rows, (budget_rows / (14 * self.day_rows)) ** 2)
        upper, lower, unheeded = [], [], [False] * len(facts.channels)
        for lane in facts.lanes:
            rate = facts.rows / (max(lane.readings, 1) * budget_rows * sharers)
            channel = facts.channels[lane.channel]
            followed = channel.followed
            theory = chart_limits(min(rate, 0.01), lane.freedom, followed)
            caution = facts.caution * self.caution
            above, below = experienced_limits(theory, caution, lane, reach, channel)
            upper.append([limit**2 for limit in above])
            lower.append([limit**2 for limit in below])
            if not lane.partners:
                unheeded[lane.channel] = not self.describes(lane.channel) or (
                    reach > 1 and (followed or self._spread_varies(lane.channel))
                )
        self.charts.put(upper=upper, lower=lower)
        stuck_after = [self._stuck_after(channel, sharers, reach) for channel in facts.channels]
        self.watch.put(stuck_after=stuck_after, unheeded=unheeded)

    def mask_sample(self) -> bool:
        """Notes the channels that a named detector now gets noise for. True if they are others."""
        if not self.sample or not self.sample["factor"]:
            return False
        before: list[int] = self.sample.get("unheeded", [])
        unheeded = [j for j, flag in enumerate(self.watch.get("unheeded")) if flag]
        self.sample["unheeded"] = unheeded
        return unheeded != before

    def _spread_varies(self, channel: int) -> bool:
        """Whether its noise comes and goes, as with a machine that loads and unloads."""
        of_scores, of_sizes = self.long_run_spreads[channel]
        enough = self.facts.lanes[channel].readings >= _READINGS_TO_TELL
        return enough and of_sizes > _VARYING * of_scores

    def _stuck_after(self, channel: ChannelFacts, sharers: int, reach: float) -> int:
        """The longest run grows with the log of the time watched; then comes a wide margin."""
        if not channel.longest_run:
            return -1
        runs = channel.runs * 20 * sharers * self.budget_rows / self.facts.rows
        growth = max(math.log(runs) / math.log(channel.runs), 1)
        margin = 3 * long_tail(reach) if channel.followed else 1.5
        return max(math.ceil(channel.longest_run * growth * margin), _LEAST_STUCK_RUN)

    @cached_property
    def long_run_spreads(self) -> list[tuple[float, float]]:
        """By lane: the standard error of a long mean of scores, and of sizes, times its root."""
        variances = self.charts.get("base_variance")

        def spread(lane: int, chart: int) -> float:
            if self.channel_of(lane).constant:
                return 1.0
            return math.sqrt(variances[lane * len(NAMES) + chart] * (2 / WEIGHTS[chart] - 1))

        slow_mean, slow_size = MEAN_COUNT - 1, len(WEIGHTS) - 1
        lanes = range(self.charts.lanes)
        return [(spread(lane, slow_mean), spread(lane, slow_size)) for lane in lanes]

    def chart_size(self, lane: int) -> float:
        """The threshold of the lane's strongest chart, in scores."""
        chart, _, limit = self.charts.strongest(lane)
        return limit * math.sqrt(self.charts.get("variance")[lane * len(NAMES) + chart])

    def describes(self, channel: int) -> bool:
        """Whether the forecast's errors are near enough to noise for the charts' theory to hold."""
        facts = self.facts.channels[channel]
        return not (is_irregular(self.facts.lanes[channel]) or (facts.followed and facts.tails))

    def smallest_steps(self) -> list[float | None]:
        """By channel, the step that carries one of its mean charts to the threshold.

        A followed channel shows a step only briefly, so it must go past with room to spare.
        """
        upper, variance = self.charts.get("upper"), self.charts.get("base_variance")

        def smallest(first: int, channel: ChannelFacts) -> float | None:
            if not self.describes(first // len(NAMES)):
                return None
            steps = [
                (math.sqrt(upper[first + chart]) + 2 * channel.followed)
                * math.sqrt(variance[first + chart])
                / response
                for chart, response in enumerate(channel.responses)
                if response > 0
            ]
            return 0.0 if channel.constant else min(steps, default=None)

        return [smallest(j * len(NAMES), c) for j, c in enumerate(self.facts.channels)]

    def save(self) -> dict[str, Any]:
        return {
            "watch": self.watch.save(),
            "facts": FACTS.save(self.facts),
            "sample": self.sample,
            "budget_rows": self.budget_rows,
            "caution": self.caution,
        }

    @classmethod
    def load(cls, saved: dict[str, Any]) -> Model:
        return cls(
            load_as(saved["watch"], Watch),
            FACTS.load(saved["facts"]),
            saved.get("sample"),
            float(saved.get("budget_rows", 0)),
            float(saved.get("caution", 1)),
        )
