"""Carries the rules out: marks what is learnt, refits the views, and keeps room in the memory."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tocsin.agent.monitor import constants
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.normal import rules
from tocsin.agent.monitor.normal.calendar import MERGE_AT, Calendar
from tocsin.agent.monitor.normal.episodes import Episodes
from tocsin.agent.stored import Saved
from tocsin.kernels.views.memory import CAPACITY
from tocsin.kernels.views.views import Views

_LEAST_PERIODS, _LEAST_PERIOD_TICKS = 12, 4
# Ticks to spare, as refits and accepts end some early.
_SPARE_TICKS = 200


class RefitTerms(NamedTuple):
    """Of one channel, as `Views.refit` takes them."""

    quiet_until: float
    armed_at: float
    trusted_until: float
    period: float
    widening: float
    # Whether it is a total; None to go by its ticks.
    counter: bool | None
    in_alarm: bool


class Learner:
    def __init__(self, model: Model, views: Views) -> None:
        self._model, self._views, self._memory = model, views, views.memory
        self.episodes = Episodes(views.memory)
        self.calendar, self.keep_learning = Calendar(False, 1.0), True
        # The length of the baseline for a channel that comes late.
        self.learn = 0.0
        # The ages at which watching began, and at which the views are next fitted.
        self._armed_at = self.due = self._memory.age

    def terms(self, channel: int) -> rules.Terms:
        born = self._memory.first_read(channel)
        armed_at = self._armed_at if born < self._armed_at else born + self.learn
        return rules.Terms(self.calendar, self.keep_learning, born, armed_at)

    def is_young(self, channel: int) -> bool:
        return self._memory.age < self.terms(channel).grown_at

    def settles_at(self, episode: rules.Episode) -> float:
        return rules.settles_at(episode, self.terms(episode.channel))

    def consider(self, episode: rules.Episode) -> None:
        """Learns what the rules allow of an episode that has ended, or has since been accepted."""
        start = rules.teaches_from(episode, self.terms(episode.channel))
        if start < episode.learnt_from:
            episode.learnt_from = start
            self._model.facts.lanes[episode.channel].lessons += episode.charted
        if episode.accepted and start < math.inf and not math.isnan(episode.level):
            self._model.add_normal(episode.channel, episode.level)
        self.hasten()

    def hasten(self) -> None:
        self.due = 0.0

    def refit(self) -> None:
        memory, episodes = self._memory, self.episodes.recent
        self._merge_ticks()
        age, step = memory.age, memory.spacing()
        for episode in episodes:
            if episode.learnt_from < math.inf:
                memory.mark(episode.learnt_from, episode.until, True)
        spans = [(e.channel, e.after, min(e.until, e.learnt_from)) for e in episodes]
        terms = [self.terms(j) for j in range(memory.width)]
        period = self._period(age, step)
        refits = [self._refit_terms(j, each, step) for j, each in enumerate(terms)]
        worths = self._views.refit(refits, spans, self.calendar.day, period)
        self._model.note_ranges([self._views.fit(j) for j in range(memory.width)])
        youngest = min((age - each.born for each in terms if each.born < age), default=0)
        wait = max(min(constants.REFIT_GROWTH * youngest, constants.REFIT_TICKS * step), step)
        # What follows an accept is learnt when its time is up, and so is a late baseline.
        ends = [*(e.until for e in episodes), *(each.armed_at for each in terms if each.born < age)]
        self.due = min([age + wait, *(end for end in ends if age < end)])
        self._make_room(worths, period)

    def _period(self, experience: float, step: float) -> float:
        period = min(experience / _LEAST_PERIODS, self.calendar.longest_period)
        return max(period, _LEAST_PERIOD_TICKS * step) or 1.0

    def _refit_terms(self, channel: int, terms: rules.Terms, step: float) -> RefitTerms:
        age, facts = self._memory.age, self._model.facts.channels[channel]
        own = self.episodes.of_channel(channel)
        standing = [each.opened for each in own if each.until == math.inf]
        caution = rules.caution(self.episodes.recent, age, terms)
        # Over less than a day, anything that warms up would pass for a total.
        unknown = None if age - terms.born > self.calendar.short_day else False
        taught_at = min([age, *standing])
        quiet_until = rules.quiet_until(taught_at, terms)
        return RefitTerms(
            quiet_until,
            terms.armed_at,
            rules.trusted_until(own, age, terms),
            self._period(min(quiet_until, age) - terms.born, step),
            rules.widening(
                taught_at if taught_at > terms.armed_at else age,
                CAPACITY * max(step, self.calendar.longest_tick),
                self._memory.width,
                terms,
            )
            * caution,
            not facts.turn if facts.aspect == "rate" or facts.turn else unknown,
            bool(standing),
        )

    def _merge_ticks(self) -> None:
        """Lengthens them for as long as that leaves enough, and while rows are further apart."""
        memory = self._memory
        while 0 < 2 * memory.length <= 1.001 * self.calendar.longest_tick and (
            len(memory) >= MERGE_AT or memory.spacing() > 1.5 * memory.length
        ):
            memory.lengthen(2 * memory.length)

    def _make_room(self, worths: Sequence[float], period: float) -> None:
        """Drops the older periods without which the envelopes would shrink least."""
        memory, most = self._memory, CAPACITY - constants.REFIT_TICKS - _SPARE_TICKS
        if len(memory) > most:
            kept_from = memory.stamp(int(constants.KEPT_TICKS))[0]
            held = [at for at in memory.periods(period) if (at + 1) * period <= kept_from]
            for at in sorted(held, key=worths.__getitem__):
                if len(memory) > most:
                    memory.forget(at * period, (at + 1) * period)

    def save(self) -> Saved:
        return {"episodes": self.episodes.save(), "armed_at": self._armed_at, "due": self.due}

    def restore(self, saved: Saved) -> None:
        self.episodes.restore(saved["episodes"])
        self._armed_at, self.due = float(saved["armed_at"]), float(saved["due"])
