"""Follows each lane from its crossing until it is normal again."""

import math

from tocsin.agent.monitor.alarm.wording import Notice, rounded
from tocsin.agent.monitor.judges.averages import median
from tocsin.agent.monitor.judges.charts.disturbance import (
    DISTURBANCE,
    MEASURED,
    REFILLED,
    Disturbance,
)
from tocsin.agent.monitor.judges.charts.examine import (
    accomplices,
    as_read,
    examine,
    is_stuck,
    present_level,
)
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.charts import NAMES, RECALLED

# A move of so many standard errors within a few readings is no drift.
_SUDDEN = 4.0


class ChartJudge:
    def __init__(self, model: Model, detector: str) -> None:
        self._model, self.detector = model, detector
        # By lane.
        self._disturbances: dict[int, Disturbance] = {}
        self._deaf = [False] * model.charts.lanes
        # A named detector finds the first change, and the charts follow it from there.
        self._named_decides = True
        # Whether a crossing shows only that the lane is not as steady as its baseline.
        self.on_probation = False

    @property
    def due(self) -> float:
        """The count of rows at which `review` must next be called, evidence or none."""
        return min((d.due for d in self._disturbances.values()), default=math.inf)

    @property
    def is_second(self) -> bool:
        """At a budget of weeks, the charts only give the first word of what is sudden."""
        return self._model.budget_is_weeks

    def _standing(self) -> list[Disturbance]:
        return [d for d in self._disturbances.values() if not d.accepted]

    def _of(self, channel: int) -> list[Disturbance]:
        return [d for d in self._standing() if d.finding.channel == channel]

    def disturbed(self) -> set[int]:
        return {d.finding.channel for d in self._standing()}

    def is_tracking(self, channel: int) -> bool:
        return any(d.stage == "tracking" for d in self._of(channel))

    def is_condition(self, channel: int) -> bool:
        return self._model.briefs[channel].is_condition

    def speaks(self, channel: int) -> bool:
        return self._model.speaks(channel)

    def reads_level(self, channel: int) -> bool:
        return self._model.facts.channels[channel].aspect not in ("nothing", "switches")

    def is_stuck(self, channel: int) -> bool:
        return self.reads_level(channel) and is_stuck(self._model, channel)

    def rows_a_reading(self, channel: int) -> float:
        return self._model.rows_a_reading(channel)

    def partners(self, channel: int) -> list[int]:
        return [
            j for lane in self._model.facts.lanes if lane.channel == channel for j in lane.partners
        ]

    def closeness(self) -> float:
        named = self._model.watch.named
        if named is not None and self._named_decides:
            ratio = named.detector.statistic / (named.detector.threshold or math.inf)
            return max(ratio, 0.0) if math.isfinite(ratio) else 0.0
        lanes = range(self._model.charts.lanes)
        heard = (lane for lane in lanes if lane in self._disturbances or not self._deaf[lane])
        return max(map(self._ratio, heard))

    def review(self, rows: int) -> dict[int, str]:
        """Acts on the `rows`th row. By channel: how a disturbance has just ended."""
        for lane in self._crossed() if self._model.watch.alerted else []:
            if self.on_probation and self._has_drifted(lane) and self._model.is_viewed(lane):
                self._model.retire(lane)
            else:
                self._disturb(lane, rows)
        due = [d for d in self._disturbances.values() if d.due <= rows]
        return {d.finding.channel: end for d in due if (end := self._review(d, rows))}

    def account(self, channel: int) -> tuple[Finding, Notice]:
        worst = max(self._of(channel), key=lambda d: self._lane_blame(d.lane))
        return worst.finding, worst.evidence

    def take_news(self) -> list[tuple[int, Finding, Notice]]:
        """The further changes that have been found in disturbed lanes."""
        news = [d for d in self._standing() if d.news]
        for disturbance in news:
            disturbance.news = False
        return [] if self.is_second else [(d.finding.channel, d.finding, d.evidence) for d in news]

    def accomplices(self, culprit: Finding) -> list[Finding]:
        if not self._of(culprit.channel):
            return []
        known = {d.finding.channel for d in self._disturbances.values()}
        known |= {j for j, brief in enumerate(self._model.briefs) if brief.is_condition}
        return [
            each
            for each in accomplices(self._model, culprit, known)
            if not self.is_condition(each.channel)
        ]

    def dismiss(self, channel: int) -> None:
        """Takes the channel's present readings as normal, if it is disturbed."""
        model = self._model
        for disturbance in self._of(channel):
            disturbance.accepted = True
            if not is_stuck(model, channel):
                readings = min(max(disturbance.age(model), 2), RECALLED)
                model.move_normal(channel, present_level(model, channel, readings))
            disturbance.jolt(model)

    def follow_alarm(self, standing: bool) -> None:
        """Called after every decision, with whether an alarm now stands."""
        watch = self._model.watch
        if not standing and not self._named_decides and watch.named is not None:
            watch.named.detector.reset()
        self._named_decides = not standing
        watch.let_named_decide(not standing)
        self._set_deaf()

    def levels(self, channel: int, before: float) -> tuple[float, float]:
        now = present_level(self._model, channel, MEASURED - REFILLED)
        return as_read(self._model, channel, before), as_read(self._model, channel, now)

    def _ratio(self, lane: int) -> float:
        _, value, limit = self._model.charts.strongest(lane)
        return abs(value) / limit

    def _has_drifted(self, lane: int) -> bool:
        errors = self._model.charts.recent(lane, 48)
        before = median(errors)
        moves = (abs(sum(errors[-n:]) - n * before) / math.sqrt(n) for n in range(1, 9))
        return max(moves) < _SUDDEN

    def blame(self, channel: int) -> float:
        return max(map(self._lane_blame, [channel, *(d.lane for d in self._of(channel))]))

    def _lane_blame(self, lane: int) -> float:
        """A broken coupling shows in all its members' lanes; the culprit also shows in its own."""
        channel = self._model.facts.lanes[lane].channel
        return self._ratio(lane) + self._ratio(channel) / 2 + is_stuck(self._model, lane)

    def _crossed(self) -> list[int]:
        lanes = [lane for lane, deaf in enumerate(self._deaf) if not deaf]
        if self._model.watch.named is not None and self._named_decides:
            lanes = [k for k in lanes if not self.is_condition(self._model.facts.lanes[k].channel)]
            return sorted(lanes, key=self._lane_blame)[-1:]
        return [lane for lane in lanes if self._ratio(lane) > 1 or is_stuck(self._model, lane)]

    def _disturb(self, lane: int, rows: int) -> None:
        model = self._model
        disturbance = self._disturbances.get(lane)
        if disturbance is None or disturbance.accepted:
            finding = examine(model, lane, from_normal=True)
            kin = self._of(finding.channel)
            disturbance = self._disturbances[lane] = Disturbance(
                lane,
                list(model.charts.reference(lane)),
                home_level=kin[0].home_level if kin else finding.level,
                finding=finding,
                alarmed_at=model.chart_size(lane),
                born=model.charts.seen(lane),
            )
            disturbance.jolt(model)
            self._excuse_known_normal(disturbance)
        else:
            disturbance.cross_again(model)
        disturbance.evidence = self._evidence(lane)
        disturbance.schedule(model, rows)

    def _excuse_known_normal(self, disturbance: Disturbance) -> None:
        """A move to a level that was normal before is no change, even to its couplings."""
        model, finding = self._model, disturbance.finding
        if finding.partners:
            moving = (self._disturbances.get(j) for j in (finding.channel, *finding.partners))
            disturbance.accepted = any(d and d.accepted for d in moving)
            return
        level = finding.after if finding.is_move else present_level(model, finding.channel, 2)
        known = model.known_normal(finding.channel, level)
        # A detector of raw rows knows only the normal that it was fitted to.
        if known is not None and model.is_conditioned:
            disturbance.accepted = True
            model.move_normal(finding.channel, known)
        elif finding.change != "stuck":
            facts, brief = model.channel_of(disturbance.lane), model.briefs[finding.channel]
            disturbance.accepted = brief.excuses(level - facts.typical, facts.spread / 2)

    def _review(self, disturbance: Disturbance, rows: int) -> str | None:
        model = self._model
        if disturbance.advance(model) and not disturbance.accepted:
            others = (
                d for d in self._standing() if d.finding.channel != disturbance.finding.channel
            )
            disturbance.reconsider(model, alone=not any(d.is_away(model) for d in others))
        outcome = disturbance.outcome(model)
        if outcome is None:
            disturbance.schedule(model, rows)
            return None
        del self._disturbances[disturbance.lane]
        return None if disturbance.accepted else outcome

    def _evidence(self, lane: int) -> Notice:
        """What has just crossed which threshold."""
        watch = self._model.watch
        if watch.named is not None and self._named_decides:
            detector = watch.named.detector
            source = {"detector": self.detector}
            statistic, threshold = min(detector.statistic, 1e300), detector.threshold
        elif is_stuck(self._model, lane):
            source = {"detector": "auto", "chart": "repeats"}
            statistic, threshold = watch.repeats(lane)
        else:
            chart, value, threshold = watch.charts.strongest(lane)
            source, statistic = {"detector": "auto", "chart": NAMES[chart]}, abs(value)
        numbers = {
            "statistic": rounded(statistic, threshold),
            "threshold": rounded(threshold, statistic),
        }
        return {**source, **numbers}

    def _set_deaf(self) -> None:
        """A coupling says nothing of its own while one of its members is disturbed."""
        if not self._disturbances and not any(self._deaf):
            return
        model = self._model
        suspects = {d.finding.channel for d in self._disturbances.values()}
        deaf = [False] * model.charts.lanes
        for lane, facts in enumerate(model.facts.lanes):
            if lane in self._disturbances:
                deaf[lane] = self._disturbances[lane].stage != "tracking"
            elif facts.partners and not suspects.isdisjoint([facts.channel, *facts.partners]):
                deaf[lane] = True
            elif self._deaf[lane]:
                model.charts.clear(lane)
            model.charts.silence(lane, deaf[lane])
        self._deaf = deaf

    def save(self) -> Saved:
        return {"disturbances": [DISTURBANCE.save(each) for each in self._disturbances.values()]}

    def restore(self, saved: Saved, standing: bool) -> None:
        self._disturbances = {d.lane: d for d in map(DISTURBANCE.load, saved["disturbances"])}
        self._deaf = list(map(bool, self._model.charts.get("deaf")))
        self._named_decides = not standing
        self.follow_alarm(standing)
