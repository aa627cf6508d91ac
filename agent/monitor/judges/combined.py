"""The charts and the views as one judge, so that a fault which both see is one fault."""

import math
from collections.abc import Collection, Sequence

from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.judges.charts.judge import ChartJudge
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.monitor.judges.judge import Concern, Ending
from tocsin.agent.monitor.judges.views.judge import Deviation, ViewJudge
from tocsin.agent.stored import Saved

# What shows within so many ticks of an alarm is the same fault unfolding.
_UNFOLDING = 3


class Panel:
    """See `Judge`, which sets the terms."""

    def __init__(self, charts: ChartJudge, views: ViewJudge) -> None:
        self.charts, self.views = charts, views
        self._settled: list[Ending] = []
        # The count of ticks at the last review with no alarm standing.
        self._calm_at = 0
        # The channels whose concerns have ended while others still stood.
        self._involved: set[int] = set()

    @property
    def due(self) -> float:
        return self.charts.due

    def concerns(self) -> list[Concern]:
        return [*self.charts.concerns(), *self.views.concerns()]

    def established(self) -> list[Concern]:
        return [*self.charts.established(), *self.views.established()]

    def closeness(self) -> float:
        named = self.charts.named_decides
        return max(self.charts.closeness(), 0.0 if named else self.views.closeness())

    def review(self, rows: int, spoke_at: int | None) -> list[Ending]:
        endings, self._settled = self._settled, []
        taken_in, earlier = {ending.channel for ending in endings}, self.concerns()
        named, alerted = self.charts.named_decides, self.charts.alerted
        suspected = named and alerted and self.views.suspect()
        if suspected or not named:
            endings += self.views.review(forced=suspected)
        if suspected:
            for concern in self.views.concerns():
                concern.evidence = self.charts.evidence(concern.finding.channel)
        else:
            endings += self.charts.review(rows, spoke_at)
        self._involved.update(
            {ending.channel for ending in endings} - taken_in - set(self.views.drifted)
        )
        if self._involved and not self.concerns():
            # Passing through normal on the way to somewhere else is no recovery.
            if sum(self.views.linger(channel) for channel in sorted(self._involved)):
                self.views.review(forced=True)
                for concern in self.views.concerns():
                    concern.told, concern.owed = spoke_at is not None, False
            self._involved = set()
        if spoke_at is None:
            self._calm_at = self.views.ticks
        else:
            self._join_to_told(earlier, spoke_at)
        return endings

    def _join_to_told(self, earlier: Sequence[Concern], spoke_at: int) -> None:
        """A new sign of a fault that was told already is no news, unless it names the culprit."""
        told = {concern.finding.channel for concern in earlier if concern.told}
        unexplained = bool(earlier) and all(concern.finding.partners for concern in earlier)
        unfolding = self.views.ticks - self._calm_at <= _UNFOLDING
        known = set(map(id, earlier))
        for concern in self.concerns():
            finding = concern.finding
            if id(concern) in known or (
                unexplained and not finding.partners and finding.channel not in told
            ):
                continue
            if isinstance(concern, Deviation):
                old = finding.channel in told | self._involved or finding.sample < spoke_at
            else:
                old = finding.channel in told & self._involved
            concern.told |= unfolding or old
            concern.owed &= not concern.told and told.isdisjoint(finding.partners)

    def explain(self) -> tuple[list[Finding], Notice]:
        judges = (self.charts, self.views)
        told = [judge.explain() for judge in judges if any(c.owed for c in judge.concerns())]
        first, *others = (finding for findings, _ in told for finding in findings)
        if first.partners:
            # Either end of a broken relation may be at fault, so the likeliest other end is next.
            partner = max(first.partners, key=lambda j: self.charts.blame(j) + self.views.blame(j))
            level = self.levels(partner, math.nan)[1]
            stand_in = Finding(
                partner, "uncoupled", level, level, level, first.sample, first.time, [first.channel]
            )
            others.insert(0, next((each for each in others if each.channel == partner), stand_in))
        return [first, *others], told[0][1]

    def accept(self) -> list[Ending]:
        return self._end({concern.finding.channel for concern in self.concerns()}, "accepted")

    def accept_channel(self, channel: int) -> list[Ending]:
        return self._end({channel}, "accepted")

    def settle(self, channels: Collection[int]) -> None:
        """Ends the channels' concerns, which the next review reports."""
        self._settled += self._end(channels, "settled")

    def _end(self, channels: Collection[int], outcome: str) -> list[Ending]:
        deviations = [d for d in self.views.concerns() if d.finding.channel in channels]
        endings = [Ending(d.finding.channel, d.home_level, outcome) for d in deviations]
        self.views.dismiss(channels)
        self._involved = set()
        return endings + [each._replace(outcome=outcome) for each in self.charts.accept(channels)]

    def follow_alarm(self, standing: bool) -> None:
        self.charts.follow_alarm(standing)

    def levels(self, channel: int, before: float) -> tuple[float, float]:
        level = None if self.charts.reads_level(channel) else self.views.level(channel)
        return self.charts.levels(channel, before) if level is None else (before, level)

    def save(self) -> Saved:
        return {"calm_at": self._calm_at, "involved": sorted(self._involved)}

    def restore(self, saved: Saved) -> None:
        self._calm_at, self._involved = int(saved["calm_at"]), set(saved["involved"])
