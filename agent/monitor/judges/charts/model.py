"""A learnt model: its kernels, its facts, and the thresholds that its budget gives."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tocsin.agent.facts import FACTS, ChannelFacts, Facts
from tocsin.agent.monitor.judges.brief import Brief
from tocsin.agent.monitor.judges.charts.limits import is_irregular, lane_limits, long_tail
from tocsin.kernels.conditioning.charts import MEAN_COUNT, NAMES, WEIGHTS
from tocsin.kernels.conditioning.watch import Watch
from tocsin.kernels.kernel import load_as
from tocsin.thresholds.ensemble import chart_limits

_LEAST_STUCK_RUN = 12
_NEVER = 1e150
_TWO_WEEKS = 14 * 86400
_MOST_NORMALS = 4
# A channel is left to the views after so many harmless crossings, beyond this many times its
# share of the budget; or, at a budget of weeks, once its range is so many times the baseline's.
_HARMLESS_CROSSINGS, _SHARES, _OUTGROWN = 3, 4, 2.5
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
    # Rows a second; 0 for rows without times.
    rate: float = 0.0

    def __post_init__(self) -> None:
        self.charts = self.watch.charts
        # By channel: whether its charts spoke when the thresholds were last set.
        self._speaking: list[bool] = []
        # By channel: whether the views watch it, so that the charts need not.
        self.viewed = [False] * len(self.facts.channels)
        self.briefs = [Brief()] * len(self.facts.channels)
        sizes = (len(self.facts.channels), len(self.facts.lanes))
        if sizes != (self.watch.width, self.charts.lanes):
            raise ValueError("the facts do not describe these kernels")

    def channel_of(self, lane: int) -> ChannelFacts:
        return self.facts.channels[self.facts.lanes[lane].channel]

    @property
    def budget_is_weeks(self) -> bool:
        return self.budget_rows >= _TWO_WEEKS * self.rate > 0

    @property
    def is_conditioned(self) -> bool:
        return not self.sample or bool(self.sample["factor"])

    def rows_a_reading(self, lane: int) -> float:
        return max(self.facts.rows / max(self.facts.lanes[lane].readings, 1), 1)

    def speaks(self, channel: int) -> bool:
        """Whether the channel's record bears out the theory that its thresholds come from."""
        facts, lane = self.facts.channels[channel], self.facts.lanes[channel]
        rows = self.charts.seen(channel) * self.rows_a_reading(channel)
        share = rows / (self.budget_rows or math.inf) / len(self.facts.channels)
        if self.briefs[channel].is_condition:
            return False
        if not self.viewed[channel]:
            return True
        if lane.lessons >= _HARMLESS_CROSSINGS + _SHARES * share:
            return False
        coarse = facts.constant or facts.step > facts.spread
        unsteady = facts.followed or facts.reshaped or facts.period or facts.aspect == "switches"
        unsteady = unsteady or coarse or is_irregular(lane)
        return bool(facts.turn) or not (self.budget_is_weeks and (unsteady or lane.retired))

    def is_viewed(self, lane: int) -> bool:
        return self.viewed[self.facts.lanes[lane].channel]

    def retire(self, lane: int) -> None:
        self.facts.lanes[self.facts.lanes[lane].channel].retired = True
        self.tune(self.budget_rows)

    def note_ranges(self, fits: Sequence[Mapping[str, Any]]) -> None:
        """Takes what the views have learnt of each channel, and sets the thresholds anew."""
        for channel, lane, fit in zip(self.facts.channels, self.facts.lanes, fits, strict=False):
            lane.retired |= fit["usual"] > _OUTGROWN * (channel.high - channel.low)
        self.viewed = [fit["watched"] for fit in fits]
        if self._speaking != [self.speaks(j) for j in range(len(fits))]:
            self.tune(self.budget_rows)

    def move_normal(self, channel: int, level: float) -> None:
        """The level that it leaves stays normal."""
        facts = self.facts.channels[channel]
        if facts.reshaped:
            # Far out in its tail, a score map would flatten all that follows.
            self.watch.recentre(channel, level - facts.typical)
        self.add_normal(channel, facts.typical)
        facts.typical = level

    def add_normal(self, channel: int, level: float) -> None:
        facts = self.facts.channels[channel]
        if self.known_normal(channel, level, False) is None:
            facts.levels = [*facts.levels, level][-_MOST_NORMALS:]

    def known_normal(self, channel: int, level: float, moved: bool = True) -> float | None:
        """The earlier normal that a level is at. If it has `moved` there, nearer than this one."""
        facts = self.facts.channels[channel]
        reach = max(3 * facts.spread, facts.step)
        reach = min(reach, abs(level - facts.typical)) if moved else reach
        return next((each for each in facts.levels if abs(each - level) <= reach), None)

    def tune(self, budget_rows: float) -> None:
        """Shares the budget equally among the lanes that can alarm by chance."""
        self.budget_rows = budget_rows
        facts = self.facts
        live = [lane for lane in facts.lanes if lane.readings]
        sharers = max(sum(not facts.channels[lane.channel].constant for lane in live), 1)
        self._speaking = speaking = [self.speaks(j) for j in range(len(facts.channels))]
        # Rows without times are taken to be minutes.
        two_weeks = _TWO_WEEKS * (self.rate or 1 / 60)
        # Rare disturbances come with the days, so a budget of hours need not allow for them.
        reach = min(budget_rows / facts.rows, (budget_rows / two_weeks) ** 2)
        upper, lower, unheeded = [], [], [False] * len(facts.channels)
        for lane in facts.lanes:
            rate = facts.rows / (max(lane.readings, 1) * budget_rows * sharers)
            channel = facts.channels[lane.channel]
            followed = channel.followed
            theory = chart_limits(min(rate, 0.01), lane.freedom, followed)
            above, below = lane_limits(theory, facts.caution, lane, reach, channel)
            members = (lane.channel, *lane.partners)
            lenient = lane.partners and any(self.briefs[j].is_lenient for j in members)
            if lenient or not all(speaking[j] for j in members):
                above = below = (_NEVER,) * len(NAMES)
            upper.append([limit**2 for limit in above])
            lower.append([limit**2 for limit in below])
            if not lane.partners:
                unheeded[lane.channel] = not self.describes(lane.channel) or (
                    reach > 1 and (followed or self._spread_varies(lane.channel))
                )
        self.charts.put(upper=upper, lower=lower)
        stuck_after = [
            self._stuck_after(channel, sharers, reach) if speaks else -1
            for channel, speaks in zip(facts.channels, speaking, strict=True)
        ]
        self.watch.put(stuck_after=stuck_after, unheeded=unheeded)

    def mask_sample(self) -> bool:
        """Notes the channels that a named detector now gets noise for. True if they are others."""
        if not (self.sample and self.is_conditioned):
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
        irregular = is_irregular(self.facts.lanes[channel]) or (facts.followed and facts.tails)
        return self.speaks(channel) and not irregular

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
        }

    @classmethod
    def load(cls, saved: dict[str, Any]) -> Model:
        return cls(
            load_as(saved["watch"], Watch),
            FACTS.load(saved["facts"]),
            saved.get("sample"),
            float(saved.get("budget_rows", 0)),
        )
