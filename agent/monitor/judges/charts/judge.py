"""Turns the crossings of a model's lanes into concerns, and says when each has ended."""

import math
from collections.abc import Collection

from tocsin.agent.monitor.alarm.wording import Notice, rounded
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
from tocsin.agent.monitor.judges.charts.lessons import LESSON, Lesson, learn_run
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.monitor.judges.judge import Ending
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.charts import NAMES, RECALLED

_MOST_RELAPSES = 3


class ChartJudge:
    """See `Judge`, which sets the terms."""

    def __init__(self, model: Model, detector: str) -> None:
        self._model, self._detector = model, detector
        self._disturbances: dict[int, Disturbance] = {}
        # By lane: its count of readings when it last recovered, and its relapses then.
        self._recoveries: dict[int, tuple[int, int]] = {}
        self._deaf = [False] * model.charts.lanes
        self._standing = False
        # By lane: what its disturbances would teach, should they prove harmless.
        self._lessons: dict[int, Lesson] = {}
        # By channel: the row at which it last moved to another known normal.
        self._switched: dict[int, int] = {}

    @property
    def alerted(self) -> bool:
        return self._model.watch.alerted

    @property
    def named_decides(self) -> bool:
        return self._model.watch.named is not None and not self._standing

    def reads_level(self, channel: int) -> bool:
        return self._model.facts.channels[channel].aspect not in ("nothing", "switches")

    def accepted_stuck(self) -> set[int]:
        """The channels that are stuck, and were accepted as such."""
        return {
            d.lane
            for d in self._disturbances.values()
            if d.accepted and d.stage == "stuck" and self.reads_level(d.lane)
        }

    @property
    def due(self) -> float:
        return min((d.due for d in self._disturbances.values()), default=math.inf)

    def concerns(self) -> list[Disturbance]:
        return [d for d in self._disturbances.values() if not d.accepted]

    def established(self) -> list[Disturbance]:
        return [d for d in self.concerns() if d.age(self._model) >= 4 * MEASURED]

    def closeness(self) -> float:
        named = self._model.watch.named
        if named is not None and not self._standing:
            ratio = named.detector.statistic / (named.detector.threshold or math.inf)
            return max(ratio, 0.0) if math.isfinite(ratio) else 0.0
        lanes = range(self._model.charts.lanes)
        heard = (lane for lane in lanes if lane in self._disturbances or not self._deaf[lane])
        return max(map(self._ratio, heard))

    def review(self, rows: int, spoke_at: int | None) -> list[Ending]:
        self._drop_accepted_peaks()
        crossed = self._crossed() if self._model.watch.alerted else []
        for lane in crossed:
            self._disturb(lane, rows, spoke_at)
        due = [d for d in self._disturbances.values() if d.due <= rows]
        return [ending for d in due if (ending := self._review(d, rows))]

    def explain(self) -> tuple[list[Finding], Notice]:
        owed = [d for d in self.concerns() if d.owed]
        owed.sort(key=lambda d: self.blame(d.lane), reverse=True)
        findings = [d.finding for d in owed]
        known = {d.finding.channel for d in self._disturbances.values()}
        return findings + accomplices(self._model, findings[0], known), owed[0].evidence

    def accept(self, channels: Collection[int]) -> list[Ending]:
        self._drop_accepted_peaks()
        endings, model = [], self._model
        # The views may have told what is still on trial here.
        for disturbance in [d for d in self._disturbances.values() if d.on_trial or not d.accepted]:
            if (channel := disturbance.finding.channel) not in channels:
                continue
            disturbance.accepted, disturbance.owed, disturbance.on_trial = True, False, False
            endings.append(Ending(channel, disturbance.home_level, "accepted"))
            if not is_stuck(model, channel):
                level = present_level(model, channel, min(max(disturbance.age(model), 2), RECALLED))
                scale = model.charts.reference(disturbance.lane)[1]
                disturbance.check_rest(model)
                disturbance.rest = disturbance.rest or [level, scale]
                self._move_normal(channel, level)
                self._note_lesson(disturbance)
            disturbance.jolt(model)
        return endings

    def _drop_accepted_peaks(self) -> None:
        """Until it is measured, an accepted change still shows. That is no part of a later one."""
        accepted = {
            d.finding.channel for d in self._disturbances.values() if d.accepted and not d.on_trial
        }
        for lane, facts in enumerate(self._model.facts.lanes if accepted else []):
            if not accepted.isdisjoint([facts.channel, *facts.partners]):
                self._model.charts.take_peaks(lane)

    def _move_normal(self, channel: int, level: float) -> None:
        facts = self._model.facts.channels[channel]
        if facts.reshaped:
            # Far out in its tail, a score map would flatten all that follows.
            self._model.watch.recentre(channel, level - facts.typical)
        facts.typical = level
        if facts.followed:
            facts.low, facts.high = min(facts.low, level), max(facts.high, level)

    def _note_lesson(self, disturbance: Disturbance) -> None:
        model, lane = self._model, disturbance.lane
        lasted = (
            model.charts.seen(lane) - disturbance.born > 3 * MEASURED
            and not model.channel_of(lane).constant
        )
        clean = (
            lane < model.watch.width
            and lane not in self._lessons
            and disturbance.rest
            and disturbance.crossings <= 2
            and not disturbance.restless
            and not model.channel_of(lane).followed
            and (lasted or (disturbance.accepted and disturbance.is_at_rest(model)))
        )
        lesson = self._lessons.setdefault(lane, Lesson(lane, []))
        lesson.run = max(lesson.run, disturbance.run)
        lesson.normals = (
            [[disturbance.home_level, disturbance.home[1]], disturbance.rest] if clean else []
        )

    def take_lessons(self, channels: Collection[int]) -> list[Lesson]:
        """Those of the channels' lanes since the last call, heard or not."""
        lessons = []
        for lane, facts in enumerate(self._model.facts.lanes):
            if facts.channel in channels:
                lesson = self._lessons.pop(lane, Lesson(lane, []))
                lesson.peaks = self._model.charts.take_peaks(lane)
                if any(lesson.peaks) or lesson.run:
                    lessons.append(lesson)
        return lessons

    def follow_alarm(self, standing: bool) -> None:
        watch = self._model.watch
        if self._standing and not standing and watch.named is not None:
            watch.named.detector.reset()
        self._standing = standing
        watch.let_named_decide(not standing)
        self._set_deaf()

    def levels(self, channel: int, before: float) -> tuple[float, float]:
        now = present_level(self._model, channel, MEASURED - REFILLED)
        return as_read(self._model, channel, before), as_read(self._model, channel, now)

    def _ratio(self, lane: int) -> float:
        _, value, limit = self._model.charts.strongest(lane)
        return abs(value) / limit

    def blame(self, lane: int) -> float:
        """A broken coupling shows in all its members' lanes; the culprit also shows in its own."""
        channel = self._model.facts.lanes[lane].channel
        return self._ratio(lane) + self._ratio(channel) / 2 + is_stuck(self._model, lane)

    def _crossed(self) -> list[int]:
        lanes = [lane for lane, deaf in enumerate(self._deaf) if not deaf]
        if self.named_decides:
            return sorted(lanes, key=self.blame)[-1:]
        return [lane for lane in lanes if self._ratio(lane) > 1 or is_stuck(self._model, lane)]

    def _disturb(self, lane: int, rows: int, spoke_at: int | None) -> None:
        model = self._model
        disturbance = self._disturbances.get(lane)
        if disturbance is None or disturbance.accepted:
            finding = examine(model, lane, from_normal=True)
            kin = [d for d in self.concerns() if d.finding.channel == finding.channel]
            recovered_at, relapses = self._recoveries.get(lane, (-RECALLED, 0))
            relapsed = model.charts.seen(lane) - recovered_at < RECALLED
            disturbance = self._disturbances[lane] = Disturbance(
                lane,
                list(model.charts.reference(lane)),
                home_level=kin[0].home_level if kin else finding.level,
                finding=finding,
                alarmed_at=model.chart_size(lane),
                born=model.charts.seen(lane),
                relapses=min(relapses + 1, _MOST_RELAPSES) if relapsed else 0,
                told=any(d.told for d in kin),
                # What began before we last spoke is part of the fault that we spoke of.
                owed=spoke_at is None or (not kin and finding.sample >= spoke_at),
            )
            disturbance.jolt(model)
            members = [finding.channel, *finding.partners]
            if disturbance.stage != "stuck" and any(
                model.facts.channels[j].normals for j in members
            ):
                disturbance.accepted = disturbance.on_trial = True
        else:
            disturbance.cross_again(model)
        disturbance.evidence = self.evidence(lane)
        disturbance.schedule(model, rows)

    def _review(self, disturbance: Disturbance, rows: int) -> Ending | None:
        model, channel = self._model, disturbance.finding.channel
        was_stuck = disturbance.stage == "stuck"
        if was_stuck:
            disturbance.run = max(disturbance.run, model.watch.repeats(channel)[0])
        if disturbance.advance(model) and not disturbance.accepted:
            others = (d for d in self.concerns() if d.finding.channel != channel)
            disturbance.reconsider(model, alone=not any(d.is_away(model) for d in others))
        if was_stuck and disturbance.accepted and disturbance.stage != "stuck":
            learn_run(model, channel, disturbance.run)
        if disturbance.on_trial and disturbance.stage in ("tracking", "stuck"):
            self._end_trial(disturbance, rows)
        disturbance.check_rest(model)
        outcome = disturbance.outcome(model)
        if outcome is None:
            disturbance.schedule(model, rows)
            return None
        del self._disturbances[disturbance.lane]
        if disturbance.accepted:
            return None
        self._note_lesson(disturbance)
        seen = model.charts.seen(disturbance.lane)
        self._recoveries[disturbance.lane] = (seen, disturbance.relapses)
        return Ending(channel, disturbance.home_level, outcome)

    def _end_trial(self, disturbance: Disturbance, rows: int) -> None:
        """A move to another known normal stays quiet, and so does what it does to couplings."""
        model, finding = self._model, disturbance.finding
        disturbance.on_trial = False
        if disturbance.stage == "stuck":
            disturbance.accepted = False
        elif finding.partners:
            disturbance.accepted = any(
                j in self._disturbances or rows - self._switched.get(j, -RECALLED) < RECALLED
                for j in (finding.channel, *finding.partners)
            )
            if disturbance.accepted:
                model.charts.rebase(
                    disturbance.lane, disturbance.home[0], disturbance.home[1], 0, 0
                )
        elif disturbance.reached_known_normal(model):
            self._switched[finding.channel] = rows
            self._move_normal(finding.channel, disturbance.rest[0])
            disturbance.jolt(model)
        else:
            disturbance.accepted = False
        if disturbance.accepted:
            model.charts.take_peaks(disturbance.lane)
        else:
            disturbance.owed |= not self._standing

    def evidence(self, lane: int) -> Notice:
        """What has just crossed which threshold."""
        watch = self._model.watch
        if watch.named is not None and not self._standing:
            detector = watch.named.detector
            source = {"detector": self._detector}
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
        return {
            "disturbances": [DISTURBANCE.save(each) for each in self._disturbances.values()],
            "recoveries": [[lane, *when] for lane, when in self._recoveries.items()],
            "lessons": [LESSON.save(lesson) for lesson in self._lessons.values()],
            "switched": list(self._switched.items()),
        }

    def restore(self, saved: Saved) -> None:
        self._disturbances = {d.lane: d for d in map(DISTURBANCE.load, saved["disturbances"])}
        self._recoveries = {lane: (seen, count) for lane, seen, count in saved["recoveries"]}
        self._lessons = {lesson.lane: lesson for lesson in map(LESSON.load, saved["lessons"])}
        self._switched = dict(saved["switched"])
