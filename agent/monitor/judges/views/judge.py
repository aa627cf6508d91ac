"""Turns the views that have gone wrong into concerns, and says when each has ended."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from tocsin.agent.monitor.alarm.wording import Notice, rounded
from tocsin.agent.monitor.judges.finding import FINDING, Finding
from tocsin.agent.monitor.judges.judge import Concern, Ending
from tocsin.agent.monitor.judges.views.examine import examine
from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.stored import Saved, Schema
from tocsin.agent.view_facts import DAY, LEVELS

# The ticks between two looks at a standing concern.
_REVIEW = 8
# A concern that has grown so many times since it was told is news.
# So is one that has suddenly grown so many times.
_GROWTH, _LEAP = 5.0, 2.0
# A concern within so many ticks of the last is a relapse, and one so short was a passing event.
_RELAPSE, _PASSING = 432, 36
# A mode that has not come round for so many ticks, over a week, may never come again.
_FORGOTTEN = 1100
# A channel is named beside the culprit from this excess on.
_ACCOMPLICE = 0.4
# How many standard deviations of its drift a channel may go.
_DRIFT_REACH = 2.5
# The excess from which a level that a channel has jumped to is wrong in itself.
_NEW_LEVEL = 0.15
_QUICK_GRACE = 3
# Margins this wide are about the usual ones.
_USUAL = 0.9
# The signals that show a move, and are back to normal once it has been made.
_MOVES = ("swing", "leap")


@dataclass
class Deviation(Concern):
    """A view that is outside its envelope."""

    # The count of ticks when it began, and its excess when last told.
    born: int
    told_excess: float
    # Its excess at the last review, and whether the channel had only just recovered.
    recent: float
    relapsed: bool
    # Whether it began with a move, rather than with a value.
    sudden: bool = False


_DEVIATION = Schema(
    Deviation,
    "evidence told owed home_level born told_excess recent relapsed sudden",
    nested={"finding": FINDING},
)


class ViewJudge:
    """See `Judge`, which sets the terms."""

    def __init__(self, model: ViewModel, names: Sequence[str]) -> None:
        self._model, self._names = model, names
        self._deviations: dict[int, Deviation] = {}
        self._reviewed = 0
        # The channels found to have drifted no further than is usual, for the caller to take.
        self.drifted: list[int] = []
        # In the units of the memory's age.
        self.budget = math.inf
        # By channel: the tick at which its last lasting concern ended, and its told excess.
        self._recovered: dict[int, tuple[int, float]] = {}

    @property
    def due_tick(self) -> float:
        return self._reviewed + _REVIEW if self._deviations else math.inf

    @property
    def ticks(self) -> int:
        return self._model.views.ticks

    def concerns(self) -> list[Deviation]:
        return list(self._deviations.values())

    def established(self) -> list[Deviation]:
        return [d for d in self.concerns() if self._model.views.ticks - d.born >= 4 * _REVIEW]

    def closeness(self) -> float:
        return max(abs(channel.excess) for channel in self._model.views.channels)

    def suspect(self) -> bool:
        """On a named detector's word: takes the furthest view as wrong, if it is far out."""
        kernel = max(self._model.views.channels, key=lambda each: abs(each.excess))
        if abs(kernel.excess) <= 0.5:
            return False
        kernel.envelopes.suspect(max(range(kernel.envelopes.count), key=kernel.envelopes.excess))
        return True

    def linger(self, channel: int) -> bool:
        """Takes the channel's level as wrong if it has never stayed where it now is."""
        envelopes = self._model.views.channels[channel].envelopes
        views = enumerate(self._model.facts[channel].views)
        return any(
            envelopes.linger(at) for at, v in views if v.signal in LEVELS and v.kind == "range"
        )

    def review(self, forced: bool) -> list[Ending]:
        views = self._model.views
        if not (forced or views.news or views.ticks >= self.due_tick):
            return []
        self._reviewed = views.ticks
        endings = [e for channel in list(self._deviations) if (e := self._review(channel))]
        for channel, kernel in enumerate(views.channels):
            if (
                channel not in self._deviations
                and (forced or kernel.excess)
                and self._wrong(channel)
            ):
                if self._drifted_in_gap(channel):
                    self.dismiss([channel])
                    self.drifted.append(channel)
                else:
                    self._deviations[channel] = self._open(channel)
        return endings

    def _drifted_in_gap(self, channel: int) -> bool:
        """Whether the channel is where its usual drift could have taken it while unwatched."""
        model, facts, level = self._model, self._model.facts[channel], self.level(channel)
        times = [model.memory.stamp(back)[1] for back in range(1, _PASSING)]
        gap = max(
            (later - earlier for later, earlier in pairwise(times) if later > earlier), default=0.0
        )
        if level is None or not (
            model.spell and model.memory.timed and gap > model.spell * model.tick
        ):
            return False
        # The weather comes back within days.
        periods = min(
            2 * gap / (model.spell * model.tick), 8 if model.spell * model.tick > DAY else math.inf
        )
        drift = next(
            (v.drift for v in facts.views if (v.signal, v.kind) == ("level", "range")), 0.0
        )
        return (
            0
            < max(level - facts.high, facts.low - level)
            <= _DRIFT_REACH * drift * math.sqrt(periods)
        )

    def _open(self, channel: int) -> Deviation:
        views = self._model.views
        finding, evidence = self._examine(channel)
        excess = max(abs(views.channels[channel].excess), 1.0)
        ended_at, told_excess = self._recovered.get(channel, (-_RELAPSE, 0.0))
        relapsed = views.ticks - ended_at < _RELAPSE
        wrong = [self._model.facts[channel].views[at] for at in self._wrong(channel)]
        return Deviation(
            home_level=finding.level,
            born=views.ticks,
            told_excess=max(excess, told_excess * relapsed),
            recent=excess,
            relapsed=relapsed,
            sudden=any(view.signal in _MOVES for view in wrong),
            finding=finding,
            evidence=evidence,
            owed=True,
        )

    def _wrong(self, channel: int) -> list[int]:
        envelopes = self._model.views.channels[channel].envelopes
        return [at for at in range(envelopes.count) if envelopes.status(at)[0]]

    def _examine(self, channel: int) -> tuple[Finding, Notice]:
        """Of the views that are out, one of the level itself is the easiest to understand."""
        envelopes, views = (
            self._model.views.channels[channel].envelopes,
            self._model.facts[channel].views,
        )

        def clarity(at: int) -> tuple[bool, bool, float]:
            excess, fresh = envelopes.excess(at), not envelopes.status(at)[2]
            return fresh and excess > 1, excess > 1 and views[at].signal == "level", excess * fresh

        at = max(range(envelopes.count), key=clarity)
        chart = f"{views[at].signal} by {views[at].kind}"
        evidence = {
            "detector": "auto",
            "chart": chart,
            "statistic": rounded(envelopes.excess(at), 1),
            "threshold": 1.0,
        }
        return examine(self._model, channel, at, self._names), evidence

    def _review(self, channel: int) -> Ending | None:
        deviation, kernel = self._deviations[channel], self._model.views.channels[channel]
        self._share_recoveries(deviation)
        wrong = self._wrong(channel)
        stayed = not wrong and self._has_stayed(deviation)
        if stayed:
            # A sudden move is over in a tick, but the level that it went to may be wrong too.
            for at, view in enumerate(self._model.facts[channel].views):
                if (view.signal, view.kind) == ("level", "range") and kernel.envelopes.excess(
                    at
                ) > _NEW_LEVEL:
                    kernel.envelopes.suspect(at)
                    wrong = [at]
            if not wrong and self._model.views.ticks - deviation.born < _PASSING / 2:
                return None
        if wrong and not self._has_drifted(deviation):
            excess = abs(kernel.excess)
            leapt = (
                excess > _LEAP * max(deviation.recent, 0.75 * deviation.told_excess)
                and self._model.views.ticks - deviation.born > 2 * _REVIEW
            )
            if (
                self._model.views.ticks - deviation.born <= _PASSING
                and not leapt
                and deviation.told
            ):
                # The running means are still coming up to what was told.
                deviation.told_excess = max(deviation.told_excess, excess)
            deviation.recent = max(excess, 0.9 * deviation.recent)
            if (
                leapt
                or excess > _GROWTH * deviation.told_excess
                or (not deviation.told and excess > 1)
            ):
                deviation.finding, deviation.evidence = self._examine(channel)
                deviation.owed |= deviation.told
                deviation.told_excess = excess
            if deviation.owed and any(kernel.envelopes.is_mending(at) for at in wrong):
                deviation.owed = False
            return None
        if self._model.views.ticks - deviation.born > _PASSING / 2:
            self._recovered[channel] = (self._model.views.ticks, deviation.told_excess)
        if not wrong:
            self._release_lesser(deviation)
        self.dismiss([channel], leaning=not wrong and not deviation.finding.partners)
        if wrong:
            self.drifted.append(channel)
        return Ending(channel, deviation.home_level, "settled" if wrong or stayed else "recovered")

    def _release_lesser(self, main: Deviation) -> None:
        """Once a fault has ended in one channel, what is left of it in others need not fade."""
        for channel, other in self._deviations.items():
            if abs(other.born - main.born) <= _RELAPSE and not other.relapsed:
                envelopes = self._model.views.channels[channel].envelopes
                if all(envelopes.excess(at) < 1 for at in self._wrong(channel)):
                    for at in self._wrong(channel):
                        envelopes.reset(at)

    def _has_stayed(self, deviation: Deviation) -> bool:
        finding, level = deviation.finding, self.level(deviation.finding.channel)
        return (
            deviation.sudden
            and level is not None
            and abs(level - finding.after) < abs(level - finding.before)
        )

    def _share_recoveries(self, deviation: Deviation) -> None:
        """A clear recovery of one view speaks for others, unless that has proved hasty before."""
        channel = deviation.finding.channel
        envelopes, views = (
            self._model.views.channels[channel].envelopes,
            self._model.facts[channel].views,
        )
        statuses = [envelopes.status(at) for at in range(envelopes.count)]
        ended = [
            (status[1], view) for status, view in zip(statuses, views, strict=True) if status[1]
        ]
        passing = self._model.views.ticks - deviation.born <= _PASSING
        for at, (view, (worst, _, idle)) in enumerate(zip(views, statuses, strict=True)):
            # It speaks for the modes that are not running, and for slow means of a passing event.
            kin = [
                e for e, other in ended if (other.signal, other.kind) == (view.signal, view.kind)
            ]
            spoken = bool(idle) and max(kin, default=0.0) >= worst / 2
            showing = not idle and envelopes.excess(at) > 1 and envelopes.furthest(at)[0] <= 4
            spoken |= (
                passing
                and not showing
                and any(
                    e >= worst and other.kind == "range" and other.signal not in _MOVES
                    for e, other in ended
                )
            )
            if worst and ((spoken and not deviation.relapsed) or idle > _FORGOTTEN):
                envelopes.reset(at)

    def _has_drifted(self, deviation: Deviation) -> bool:
        """Whether it has waited its time, and all that is out could have drifted there."""
        model = self._model
        ticks = model.views.ticks - deviation.born
        waited = model.spell and (ticks >= model.spell or ticks * model.tick > self.budget / 30)
        # Beside a fault, a slow move is that fault's doing.
        return bool(waited) and all(map(self._is_near, self._deviations.values()))

    def _is_near(self, deviation: Deviation) -> bool:
        channel, model = deviation.finding.channel, self._model
        envelopes = model.views.channels[channel].envelopes
        periods = 2 * (model.views.ticks - deviation.born) / model.spell
        reach = _DRIFT_REACH * math.sqrt(min(periods, 8) + 3)
        if model.widening >= _USUAL and self._has_stayed(deviation):
            # It got there in one move, which is no drift.
            return False
        for at in self._wrong(channel):
            worst, drift = envelopes.status(at)[0], model.facts[channel].views[at].drift
            # A short budget narrows the margins, but makes no fault of what the usual ones hold.
            if (
                worst * model.widening >= _USUAL
                and worst * envelopes.furthest(at)[4] > reach * drift
            ):
                return False
        return True

    def dismiss(self, channels: Collection[int], leaning: bool = True) -> None:
        """Ends the channels' concerns. With `leaning`, also what they did to others' views."""
        views = self._model.views
        for channel in channels:
            self._deviations.pop(channel, None)
            for at in range(views.channels[channel].envelopes.count):
                views.channels[channel].envelopes.reset(at)
            if leaning:
                views.signals.restart(channel)
        for channel, at in self._model.leaning_on(channels):
            envelopes = views.channels[channel].envelopes
            if leaning or envelopes.is_mending(at) or envelopes.status(at)[2]:
                envelopes.reset(at)

    def absorb(self, channels: Collection[int], ticks: int) -> None:
        """What these channels do next is normal, and so is what that does to others."""
        for channel in {*channels, *(j for j, _ in self._model.leaning_on(channels))}:
            self._model.views.channels[channel].absorb(_QUICK_GRACE * (channel in channels), ticks)

    def blame(self, channel: int) -> float:
        """A broken relation shows in all its members; the culprit also shows on its own."""
        envelopes, views = (
            self._model.views.channels[channel].envelopes,
            self._model.facts[channel].views,
        )
        excesses = [
            (envelopes.excess(at), view)
            for at, view in enumerate(views)
            if not envelopes.status(at)[2]
        ]
        own = max((excess for excess, view in excesses if not view.partners), default=0.0)
        related = max((excess for excess, view in excesses if view.partners), default=0.0)
        return own + math.log1p(related) / 2

    def explain(self) -> tuple[list[Finding], Notice]:
        owed = sorted(
            (d for d in self.concerns() if d.owed), key=lambda d: -self.blame(d.finding.channel)
        )
        known = set(self._deviations)
        suspects = [
            j
            for j, kernel in enumerate(self._model.views.channels)
            if abs(kernel.excess) > _ACCOMPLICE and j not in known
        ]
        findings = [d.finding for d in owed] + [self._examine(j)[0] for j in suspects]
        findings[1:] = sorted(findings[1:], key=lambda finding: -self.blame(finding.channel))
        if findings[0].partners:
            self._put_rarest_first(findings)
        first = self._deviations.get(findings[0].channel)
        return findings, (first or owed[0]).evidence

    def _put_rarest_first(self, findings: list[Finding]) -> None:
        """Of a broken relation's members, one at a level between its usual ones is the culprit."""
        members = [f for f in findings if f is findings[0] or f.channel in findings[0].partners]
        rarest = min(members, key=lambda finding: self._visits(finding.channel))
        if 3 * self._visits(rarest.channel) < self._visits(findings[0].channel):
            findings.insert(0, findings.pop(findings.index(rarest)))

    def _visits(self, channel: int) -> int:
        """The remembered ticks at about the channel's present level."""
        facts, level = self._model.facts[channel], self.level(channel)
        levels = self._model.memory.levels(channel, 0, math.inf)
        near = (facts.high - facts.low) / 50
        return sum(level is None or abs(each - level) <= near for each in levels)

    def level(self, channel: int) -> float | None:
        level = self._model.views.signals.latest(channel, 0) + self._model.memory.origin_of(channel)
        return None if math.isnan(level) else level

    def save(self) -> Saved:
        return {
            "deviations": [_DEVIATION.save(d) for d in self.concerns()],
            "reviewed": self._reviewed,
            "recovered": [[channel, *how] for channel, how in self._recovered.items()],
        }

    def restore(self, saved: Saved) -> None:
        self._deviations = {d.finding.channel: d for d in map(_DEVIATION.load, saved["deviations"])}
        self._reviewed = int(saved["reviewed"])
        self._recovered = {channel: (at, excess) for channel, at, excess in saved["recovered"]}
