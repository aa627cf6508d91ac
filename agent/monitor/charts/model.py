"""A learnt model: its kernels, its facts, and the thresholds that its budget gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tocsin.agent.facts import FACTS, ChannelFacts, Facts
from tocsin.kernels.conditioning.charts import MEAN_COUNT, NAMES, WEIGHTS
from tocsin.kernels.conditioning.watch import Watch
from tocsin.kernels.kernel import load_as
from tocsin.thresholds.ensemble import chart_limits

_LEAST_STUCK_RUN = 12


@dataclass
class Model:
    watch: Watch
    facts: Facts
    # What a named detector was fitted to, kept so that it can be fitted to a new budget.
    sample: dict[str, Any] | None = None
    budget_rows: float = 0.0

    def __post_init__(self) -> None:
        self.charts = self.watch.charts
        sizes = (len(self.facts.channels), len(self.facts.lanes))
        if sizes != (self.watch.width, self.charts.lanes):
            raise ValueError("the facts do not describe these kernels")

    def channel_of(self, lane: int) -> ChannelFacts:
        return self.facts.channels[self.facts.lanes[lane].channel]

    def tune(self, budget_rows: float) -> None:
        """Shares the budget equally among the lanes that can alarm by chance."""
        self.budget_rows = budget_rows
        facts = self.facts
        live = [lane for lane in facts.lanes if lane.readings]
        sharers = max(sum(not facts.channels[lane.channel].constant for lane in live), 1)
        upper, lower = [], []
        for lane in facts.lanes:
            rate = facts.rows / (max(lane.readings, 1) * budget_rows * sharers)
            followed = facts.channels[lane.channel].followed
            above, below = chart_limits(min(rate, 0.01), lane.freedom, followed)
            upper.append([(limit * facts.caution) ** 2 for limit in above])
            lower.append([(limit * facts.caution) ** 2 for limit in below])
        self.charts.put(upper=upper, lower=lower)
        self.watch.put(stuck_after=[self._stuck_after(c, sharers) for c in facts.channels])

    def _stuck_after(self, channel: ChannelFacts, sharers: int) -> int:
        """The longest run grows with the log of the time watched; then comes a wide margin."""
        if not channel.longest_run:
            return -1
        runs = channel.runs * 20 * sharers * self.budget_rows / self.facts.rows
        growth = max(math.log(runs) / math.log(channel.runs), 1)
        margin = 3 if channel.followed else 1.5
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

    def smallest_steps(self) -> list[float | None]:
        """By channel, the step that just carries one of its mean charts to the threshold."""
        upper, variance = self.charts.get("upper"), self.charts.get("base_variance")

        def smallest(first: int, channel: ChannelFacts) -> float | None:
            steps = [
                math.sqrt(upper[first + chart] * variance[first + chart]) / response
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
        }

    @classmethod
    def load(cls, saved: dict[str, Any]) -> Model:
        return cls(
            load_as(saved["watch"], Watch),
            FACTS.load(saved["facts"]),
            saved.get("sample"),
            float(saved.get("budget_rows", 0)),
        )
