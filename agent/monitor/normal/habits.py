"""What a monitor may learn with nobody's word: the machine's own doing, as against a fault."""

import math
from collections.abc import Sequence
from itertools import pairwise

from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.monitor.normal.episodes import Episode, Span
from tocsin.agent.view_facts import DAY, youth

# Once grown, a monitor learns by itself only what went no further than this, in thresholds, or no
# further than this share of each channel's range beyond it.
_MILD, _NEAR = 2.0, 0.35
_LASTING, _OFTEN = 18, 8
# With margins this narrow, alarms are mere records, and one that recurs would overspend the budget.
_NARROW = 0.7
# Episodes under so many days apart are one bout.
_BOUT_DAYS = 3
# So many bouts are a habit, if one that was there all along would start so late with this chance.
_LEAST_BOUTS, _LEAST_CHANCE = 3, 0.15
_LONGEST_ROTA = 36 * DAY
_LEAST_RISES = 8


class Habits:
    def __init__(self, views: ViewModel) -> None:
        self._views, self._memory = views, views.memory
        # In the units of the memory's age.
        self.budget, self.armed_at = math.inf, views.memory.age

    @property
    def is_young(self) -> bool:
        return self._memory.age < youth(self._memory.timed, self.budget)

    @property
    def day(self) -> float:
        """Without times, as much of the budget as a day is of 90."""
        return youth(self._memory.timed, self.budget) / 14

    @property
    def is_untried(self) -> bool:
        """Whether the baseline was too short to show a whole day, and its like again."""
        return self.armed_at < 2 * self.day

    def shown_by(self, earlier: Sequence[Episode], latest: Episode) -> list[Episode]:
        """The episodes to learn, now that `latest` has gone by itself like the `earlier` ones."""
        if not earlier or latest.rejected or earlier[-1].rejected:
            return []
        series = [e for e in (*earlier, latest) if not e.is_learnt and self._is_slight(e)]
        if series and series[-1] is latest and self._came_all_along(series):
            return series
        if weeks_ago := [e for e in earlier if not e.rejected and self._keeps_a_rota(e, latest)]:
            return [*weeks_ago, latest]
        return [earlier[-1], latest] if self._recurs(earlier, latest) else []

    def _recurs(self, earlier: Sequence[Episode], latest: Episode) -> bool:
        """Something frequent that long experience has never shown is a fault, not a habit."""
        last, day, tick = earlier[-1], self.day, self._memory.length
        between = latest.opened - last.opened
        if self._views.widening < _NARROW or (self.is_young and self._is_first(last.opened)):
            return True
        if last.opened < 14 * day and max(last.opened / 2, 0.8 * day) < between < 8 * day:
            return True
        # A season brings something that is only just outside, and that lasts or keeps coming.
        mild = [
            e
            for e in (*earlier, latest)
            if e.worst <= _MILD and e.opened > latest.opened - self.budget / 4
        ]
        lasting = all(e.ended - e.opened > _LASTING * tick for e in mild[-2:])
        return (
            mild[-2:] == [last, latest] and between > 0.8 * day and (lasting or len(mild) >= _OFTEN)
        )

    def _is_first(self, age: float) -> bool:
        return age < (7 if self.is_untried else 3) * self.day

    def _keeps_a_rota(self, first: Episode, latest: Episode) -> bool:
        """It came whole weeks later, to the tick, and no sooner turn had been there to see."""
        between = latest.opened - first.opened
        on_time = abs(math.remainder(between, 7 * DAY)) <= 2 * self._memory.length
        return self._memory.timed and on_time and first.opened < between < _LONGEST_ROTA

    def _is_slight(self, episode: Episode) -> bool:
        if episode.rejected or not episode.told:
            return False
        reaches = (self._views.departure(s.channel, s.after, s.until) for s in episode.spans)
        return episode.worst <= _MILD or all(max(ends) < _NEAR * width for *ends, width in reaches)

    def _came_all_along(self, series: Sequence[Episode]) -> bool:
        """Whether it overspends the budget, at a rate that the quiet before it does not belie."""
        bouts = [series[0].opened]
        bouts += [
            b.opened for a, b in pairwise(series) if b.opened - a.opened > _BOUT_DAYS * self.day
        ]
        if len(bouts) < _LEAST_BOUTS or bouts[-1] - bouts[-_LEAST_BOUTS] > self.budget:
            return False
        return math.pow(1 - bouts[0] / bouts[-1], len(bouts) - 1) > _LEAST_CHANCE

    def came_and_went_again(self, span: Span, earlier: Sequence[Span]) -> bool:
        """For one channel of an alarm that others keep up. `earlier` are its spans before that."""
        return bool(earlier) and not span.stuck and self._is_first(span.after)

    def has_woken(self, span: Span, earlier: Sequence[Span]) -> bool:
        """Whether a day has shown that the baseline caught the channel at rest."""
        memory = self._memory
        before = memory.levels(span.channel, 0, min(each.after for each in (*earlier, span)))
        since = memory.levels(span.channel, span.after, math.inf)
        if span.stuck or memory.age - span.after < DAY or not before or not since:
            return False
        return _wanders(before, since) or _counts(before + since)

    def is_familiar(self, span: Span) -> bool:
        """Whether it has kept for a day to levels that the views have learnt since the baseline."""
        memory, facts = self._memory, self._views.facts[span.channel]
        if not self.is_untried or span.stuck or memory.age - span.after < DAY or not facts.views:
            return False
        slack = (facts.high - facts.low) / 4
        levels = memory.levels(span.channel, memory.age - DAY, math.inf)
        return all(facts.low - slack < level < facts.high + slack for level in levels)


def _wanders(before: Sequence[float], since: Sequence[float]) -> bool:
    """It has gone to and fro, far more than before, and not mostly one way."""
    low, high = min(before), max(before)
    sign = 1 if since[-1] > (low + high) / 2 else -1
    furthest, retreat = -math.inf, 0.0
    for level in since:
        furthest = max(furthest, sign * level)
        retreat = max(retreat, furthest - sign * level)
    away = max(since[-1] - high, low - since[-1])
    return retreat > 2 * (high - low) and away < 1.5 * retreat


def _counts(levels: Sequence[float]) -> bool:
    """It never falls, and has risen, rested and risen again, as a meter's total does."""
    rises = [later - earlier for earlier, later in pairwise(levels)]
    brisk = max(rises) / 4
    spurts = sum(earlier <= brisk < later for earlier, later in pairwise(rises))
    return min(rises) >= 0 and spurts >= 2 and sum(map(bool, rises)) >= _LEAST_RISES
