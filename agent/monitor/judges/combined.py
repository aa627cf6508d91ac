"""The charts and the views as one judge, with one concern and one size for each channel."""

import math
from collections.abc import Collection, Sequence

from tocsin.agent.monitor import constants
from tocsin.agent.monitor.alarm.wording import Voice
from tocsin.agent.monitor.judges import views as seen
from tocsin.agent.monitor.judges.accounts import examine
from tocsin.agent.monitor.judges.charts.judge import ChartJudge
from tocsin.agent.monitor.judges.concern import CONCERN, Concern, Ending
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.monitor.normal import rules
from tocsin.agent.monitor.normal.calendar import Calendar
from tocsin.agent.monitor.normal.episodes import Episodes
from tocsin.agent.monitor.normal.rules import Episode
from tocsin.agent.stored import Saved
from tocsin.kernels.views.views import Views

# The readings for which a channel must be right again, however briefly it was wrong.
_LEAST_HOLD = 3


class Judges:
    def __init__(
        self, charts: ChartJudge, views: Views, episodes: Episodes, voices: Sequence[Voice]
    ) -> None:
        self.charts, self._views, self._memory = charts, views, views.memory
        self._episodes, self._voices = episodes, voices
        self.calendar = Calendar(False, 1.0)
        # The age from one row to the next, and whether the views may raise an alarm.
        self.row_age, self.views_speak = 1.0, True
        # By channel.
        self.concerns: dict[int, Concern] = {}
        # The channels that were accepted as stuck, and have yet to move.
        self.silenced: set[int] = set()

    def episode(self, channel: int) -> Episode:
        return self._episodes.of_channel(channel)[-1]

    def _sizes(self) -> dict[int, float]:
        """By channel of which the views may speak."""
        sizes = enumerate(self._views.sizes() if self.views_speak else [])
        return {j: size for j, size in sizes if j not in self.silenced}

    def closeness(self) -> float:
        return max([self.charts.closeness(), *self._sizes().values()])

    def review(self, rows: int) -> list[Ending]:
        """Acts on the `rows`th row: opens concerns, weighs them, and ends those that are over."""
        outcomes = self.charts.review(rows)
        out = {j for j, size in self._sizes().items() if size > 1}
        disturbed = self.charts.disturbed()
        fresh = (out | disturbed) - self.concerns.keys() - self.silenced
        if fresh and not self.concerns:
            self._episodes.begin_alarm()
        for channel in sorted(fresh):
            self._open(channel)
        news = self.charts.take_news()
        if not self.charts.is_second:
            first = (j for j in disturbed - fresh if j in self.concerns)
            news += [(j, *self.charts.account(j)) for j in first if not self.episode(j).charted]
        for channel, finding, evidence in news:
            if channel in self.concerns:
                concern = self.concerns[channel]
                concern.finding, concern.evidence, concern.owed = finding, evidence, True
                concern.moved = self._size_of_move(concern)
        for channel, concern in self.concerns.items():
            self._weigh(channel, concern)
        # The charts see each row, so they know of a return long before the views.
        home = {j for j, outcome in outcomes.items() if outcome == "recovered"}
        home -= disturbed
        home -= {j for j, c in self.concerns.items() if c.hold and self.charts.is_second}
        over = [j for j in self.concerns if j in home or self._over_at(j) <= self._memory.age]
        return [self.end(j, outcomes.get(j, "recovered")) for j in over]

    def _open(self, channel: int) -> None:
        views, age = self._views, self._memory.age
        views.forget_peaks(channel)
        if channel in self.charts.disturbed():
            finding, evidence = self.charts.account(channel)
            began = self._memory.age_at(finding.sample)
        else:
            verdict = views.verdict(channel)
            span = views.lane(channel, int(verdict["view"]))[1]
            began = max(verdict["right_at"], age - constants.DELAY * self.calendar.day) - span
            began = began if span else age - self.row_age
            # Half a mean's span is the likeliest lag, and all of it is kept from being learnt.
            finding = examine(views, channel, self._voices, began + span / 2)
            evidence = {"detector": self.charts.detector} | seen.evidence(views, channel)
        earlier = self._episodes.of_channel(channel)
        hold = rules.hold(earlier[-1], age, self.calendar) if earlier else 0.0
        concern = self.concerns[channel] = Concern(finding, evidence, finding.level, hold=hold)
        concern.moved = self._size_of_move(concern)
        self._episodes.begin(channel, began - self._memory.length)
        views.absorb(channel, False)

    def _weigh(self, channel: int, concern: Concern) -> None:
        views, episode = self._views, self.episode(channel)
        verdict, disturbed = views.verdict(channel), channel in self.charts.disturbed()
        if verdict["size"] >= constants.CRITICAL > concern.size > 1:
            began = self._memory.age_at(concern.finding.sample)
            concern.finding = examine(views, channel, self._voices, began)
            concern.evidence = {"detector": self.charts.detector} | seen.evidence(views, channel)
        charted = concern.moved * disturbed
        size = min(max(verdict["peak_size"], charted), 1e300)
        concern.size = episode.size = max(concern.size, size)
        if concern.size >= constants.GROWTH * concern.grown_to:
            concern.grown_to, episode.grew_at = concern.size, self._memory.age
        episode.excess = max(episode.excess, min(verdict["peak_excess"], 1e300))
        if concern.size >= constants.CRITICAL:
            critical = charted >= constants.CRITICAL
            latest = self._memory.age if critical else verdict["critical_at"]
            episode.critical_at = max(episode.critical_at, latest)
        wrong_at = verdict["wrong_at"] if episode.excess > 1 else self._memory.age
        episode.readings = (wrong_at - episode.opened) / self._reading_age(channel)
        episode.charted |= disturbed
        if (
            concern.finding.is_move
            and self.charts.is_tracking(channel)
            and math.isnan(episode.level)
        ):
            episode.level = self.charts.levels(channel, math.nan)[1]
        episode.stuck |= seen.is_stuck(views, channel) or (
            disturbed and self.charts.is_stuck(channel)
        )
        views.forget_peaks(channel)

    def _size_of_move(self, concern: Concern) -> float:
        """On the views' scale, so that a chart's or a named detector's alarm has it at once."""
        finding, usual = concern.finding, self._views.fit(concern.finding.channel)["usual"]
        if not (finding.is_move and not finding.text and usual > 0):
            return 0.0
        return 1 + abs(finding.after - concern.home_level) / (constants.SIZE_UNIT * usual)

    def _reading_age(self, channel: int) -> float:
        return self.row_age * self.charts.rows_a_reading(channel)

    def _over_at(self, channel: int) -> float:
        """The age at which a concern ends, if its channel is right until then."""
        episode, verdict = self.episode(channel), self._views.verdict(channel)
        if channel in self.charts.disturbed():
            return math.inf
        if episode.excess <= 1 or not self.views_speak:
            return 0.0
        if self._has_stayed(channel):
            return self._memory.age + _LEAST_HOLD * self._views.step
        wrong = verdict["excess"] > constants.STILL_WRONG
        wrong_at = self._memory.age if wrong else verdict["wrong_at"]
        hold = constants.HOLD * (wrong_at - max(episode.after + self._memory.length, 0))
        hold = min(hold, constants.LONGEST_HOLD * self.calendar.short_day)
        hold *= not rules.is_wild(episode)
        least = _LEAST_HOLD * self._reading_age(channel)
        return wrong_at + max(hold, self.concerns[channel].hold, least)

    def _has_stayed(self, channel: int) -> bool:
        """A step shows for one tick, but is not over until the level has been half way back."""
        concern, after = self.concerns[channel], self.episode(channel).opened
        if concern.evidence.get("chart") != "step" or self._memory.is_counter(channel):
            return False
        low, high = self._memory.extent(channel, after, math.inf)
        middle = (concern.finding.before + concern.finding.after) / 2
        return low > middle if concern.finding.change == "rose" else high < middle

    def schedule(self) -> float:
        """Tells the views at what sizes to stop, and gives the age at which to look in any case."""
        for channel in range(self._memory.width):
            size = 1.0 if self.views_speak and channel not in self.silenced else math.inf
            if concern := self.concerns.get(channel):
                size = constants.GROWTH * concern.grown_to
                size = min(size, constants.CRITICAL) if concern.size < constants.CRITICAL else size
                # Just short of it, as the views stop above a size.
                size = max(size * (1 - 1e-9), concern.size)
            self._views.wake_above(channel, size)
        soon = self._memory.age + self._views.step if self.silenced else math.inf
        return min([soon, *map(self._over_at, self.concerns)])

    def end(self, channel: int, outcome: str) -> Ending:
        concern, episode = self.concerns.pop(channel), self.episode(channel)
        episode.outcome, episode.until = outcome, self._memory.age
        self.charts.dismiss(channel)
        return Ending(channel, *self.levels(channel, concern.home_level), outcome)

    def levels(self, channel: int, before: float) -> tuple[float, float]:
        """An earlier level and the present one, as the sensor would give them."""
        if self.charts.reads_level(channel) and self.charts.speaks(channel):
            return self.charts.levels(channel, before)
        return before, seen.present_level(self._views, channel)

    def are_related(self, channel: int, others: Collection[int]) -> bool:
        fits = {j: self._views.fit(j) for j in (channel, *others)}
        kin = {
            j: {*f["related"], *f["partners"], *self.charts.partners(j)} for j, f in fits.items()
        }
        return any(j in kin[channel] or channel in kin[j] for j in others)

    def explain(self, channels: Collection[int]) -> list[Finding]:
        """The findings of these concerns, the likeliest culprit first, and any other suspects."""
        ranked = sorted(channels, key=self._blame, reverse=True)
        first, *others = (self.concerns[j].finding for j in ranked)
        suspects = [j for j in first.partners if not self.charts.is_condition(j)]
        if suspects and {f.channel for f in others[:1]}.isdisjoint(first.partners):
            # Either end of a broken relation may be at fault, so the likeliest other end is next.
            other = max(suspects, key=self._blame)
            if first.text and self._has_left_habits(other) > max(
                self._has_left_habits(first.channel), 1
            ):
                began = self._memory.age_at(first.sample)
                culprit = examine(self._views, other, self._voices, began, "lately")
                return [culprit, first, *others]
            level = self.levels(other, math.nan)[1]
            stand_in = Finding(
                other, "uncoupled", level, level, level, first.sample, first.time, [first.channel]
            )
            others.insert(0, next((each for each in others if each.channel == other), stand_in))
        return [first, *others, *self.charts.accomplices(first)]

    def _has_left_habits(self, channel: int) -> float:
        return 0.0 if channel in self.charts.disturbed() else self._views.suspicion(channel)[0]

    def _blame(self, channel: int) -> float:
        """The culprit has left its own habits, or is the one that the others agree against."""
        if channel in self.charts.disturbed():
            return self.charts.blame(channel) + math.log1p(self._views.verdict(channel)["size"])
        own, by_others = self._views.suspicion(channel)
        own = max(own, self._views.verdict(channel)["own"])
        return 2 * math.log1p(own) + math.log1p(by_others) + self.charts.blame(channel) / 2

    def save(self) -> Saved:
        return {
            "concerns": [CONCERN.save(each) for each in self.concerns.values()],
            "silenced": sorted(self.silenced),
        }

    def restore(self, saved: Saved) -> None:
        self.concerns = {c.finding.channel: c for c in map(CONCERN.load, saved["concerns"])}
        self.silenced = set(saved["silenced"])
