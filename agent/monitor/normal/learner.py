"""Learning on the job: what joins normal, on whose word, and when the views are fitted to it."""

import math
from collections.abc import Collection, Sequence

from tocsin.agent.monitor.jobs import budget_age, refit_job
from tocsin.agent.monitor.judges.charts.lessons import allow_rests, extend_range, give_way, teach
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.combined import Panel
from tocsin.agent.monitor.judges.judge import Concern
from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.monitor.normal.episodes import Episode, Episodes
from tocsin.agent.monitor.normal.excursions import Exceptions
from tocsin.agent.monitor.normal.habits import Habits
from tocsin.agent.monitor.normal.refits import Refits
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.stored import Saved
from tocsin.agent.view_facts import DAY
from tocsin.kernels.views.memory import FLAGS

# Each harmless alarm widens the margins by this factor, which fades over one budget.
_CAUTION, _MOST_CAUTION = 1.15, 1.8
# An accepted episode that went further than this may be kept as an exception.
_FAR = 5.0
# How often a young monitor looks whether a standing alarm is only the machine's own wandering.
_LOOK_SECONDS = DAY / 8
_GRACE_TICKS = 64


class Experience:
    def __init__(self, charts: Model, views: ViewModel, panel: Panel) -> None:
        self._charts, self._views, self._panel = charts, views, panel
        self._memory = views.memory
        self.episodes = Episodes(views.memory)
        self._exceptions = Exceptions(views)
        self._habits = Habits(views)
        self.refits = Refits(views)
        # The ages at which alarms proved harmless.
        self._harmless: list[float] = []
        # While an accepted change is being taken in: its first age, and its last tick.
        self._grace: tuple[float, int] | None = None
        self._looked_at = 0.0
        self._budget = math.inf
        self._ignored: set[int] = set()

    def set_budget(self, settings: MonitorSettings, rate: float) -> None:
        self._budget = budget_age(settings, self._memory, rate)
        self._panel.views.budget = self._habits.budget = self._budget

    @property
    def is_young(self) -> bool:
        return self._habits.is_young

    @property
    def is_sparing(self) -> bool:
        """Whether a budget of weeks has yet to be earned, so that each event must count."""
        return self._memory.timed and self.is_young and self._budget >= 14 * DAY

    @property
    def due_tick(self) -> float:
        untold = self.episodes.is_open and not self.episodes.recent[-1].told
        looks = (
            self._views.views.ticks + (1 if untold else 8) if self.episodes.is_open else math.inf
        )
        return min(self.refits.due_tick, self._grace[1] if self._grace else math.inf, looks)

    def excuses(self, concerns: Sequence[Concern]) -> bool:
        opened = self.episodes.recent[-1].opened if self.episodes.is_open else self._memory.age
        return self._exceptions.excuses({c.finding.channel for c in concerns}, opened)

    def before_review(self, settings: MonitorSettings) -> None:
        memory = self._memory
        looks = settings.keep_learning and self.episodes.is_open and memory.timed and self.is_young
        if looks and memory.age >= self._looked_at + _LOOK_SECONDS:
            self._looked_at = memory.age
            self._look_at_standing_alarm(self.episodes.recent[-1])

    def _look_at_standing_alarm(self, episode: Episode) -> None:
        """A young monitor learns, channel by channel, what it was wrong to take for a fault."""
        habits, woken = self._habits, []
        deviating = {concern.finding.channel for concern in self._panel.views.concerns()}
        for span in [] if episode.rejected else [s for s in episode.spans if not s.learnt]:
            earlier = self.episodes.unlearnt_before(span)
            if span.until < math.inf:
                if habits.came_and_went_again(span, earlier):
                    episode.lessons += self._panel.charts.take_lessons([span.channel])
                    self._learn(episode, [span.channel], recurred=False)
            elif habits.has_woken(span, earlier) or (
                span.channel not in deviating and habits.is_familiar(span)
            ):
                woken.append(span.channel)
        if woken:
            self._panel.settle(woken)
            self._take_in(woken)

    def after_review(self, settings: MonitorSettings) -> None:
        panel, episodes = self._panel, self.episodes
        if panel.views.drifted:
            self._take_in(panel.views.drifted)
            panel.views.drifted = []
        if concerns := panel.concerns():
            stuck = {c.finding.channel for c in concerns if c.finding.change == "stuck"}
            # An on/off signal that rests for long is no dead sensor.
            episodes.track(
                concerns, panel.closeness(), set(filter(panel.charts.reads_level, stuck))
            )
        elif episodes.is_open:
            episode = self._close()
            if settings.keep_learning and episode.told:
                self._learn_if_it_recurs(episode)
        self._ignore_stuck()
        if self._grace and self._views.views.ticks >= self._grace[1]:
            self._memory.mark(self._grace[0], math.inf, FLAGS["harmless"] | FLAGS["lasting"])
            self._grace = None
            self.refits.hasten(0)
        if self.refits.wanted:
            self._request(settings)
        self.install()

    def _ignore_stuck(self) -> None:
        """What an accepted dead sensor reads is kept out of the memory."""
        stuck = self._panel.charts.accepted_stuck()
        for channel in stuck ^ self._ignored:
            self._memory.ignore(channel, channel in stuck)
        self._ignored = stuck

    def accept_present(self) -> None:
        """After the panel has accepted its concerns."""
        if self.episodes.is_open:
            episode = self.episodes.recent[-1]
            standing = [span.channel for span in episode.spans if span.until == math.inf]
            episode.accepted = True
            if self._keeps_as_exception(episode):
                # Only what is left of it is learnt.
                self._close()
                self._take_in(standing)
            else:
                self._take_in(standing)
                self._learn(self._close(), episode.channels, recurred=False)
            self._note_harmless()

    def accept_channel(self, channel: int) -> None:
        """After the panel has accepted its concerns, while those of others stand."""
        self._take_in([channel])

    def take_back(self, after: float, until: float, since: Sequence[Episode]) -> None:
        """Restored to before an accept: unmarks its ages, and keeps the episodes `since`."""
        memory = self._memory
        memory.unmark(after, until, FLAGS["harmless"] | FLAGS["lasting"])
        for channel in range(memory.width):
            memory.ignore(channel, channel in self._ignored)
        for episode in self.episodes.recent:
            episode.rejected |= any(after <= span.after < until for span in episode.spans)
        self.episodes.insert_later(since)

    def accept_past(self, episode: Episode) -> None:
        if not episode.accepted:
            episode.accepted = True
            if self._keeps_as_exception(episode):
                self._note_harmless()
                self.refits.hasten()
                return
            stuck = {span.channel for span in episode.spans if span.stuck}
            earlier = self.episodes.earlier(episode, stuck)
            again = any(span.stuck and span.channel in stuck for e in earlier for span in e.spans)
            self._learn(episode, episode.channels, recurred=again)
            self._note_harmless()

    def _keeps_as_exception(self, episode: Episode) -> bool:
        settled = self._memory.age > 3 * self._habits.day and not any(
            s.stuck for s in episode.spans
        )
        return settled and episode.worst > _FAR and self._exceptions.add(episode)

    def _note_harmless(self) -> None:
        if not self.is_young:
            self._harmless = [*self._harmless[-15:], self._memory.age]

    def _close(self) -> Episode:
        episode = self.episodes.close()
        episode.lessons += self._panel.charts.take_lessons(range(self._memory.width))
        return episode

    def _take_in(self, channels: Collection[int]) -> None:
        """The channels have moved for good, so what they do next is learnt as well."""
        views = self._views
        self._ignore_stuck()
        moved = [j for j in channels if j not in self._ignored]
        if self.episodes.is_open:
            episode = self.episodes.recent[-1]
            self.episodes.track(self._panel.concerns(), 0.0)
            episode.lessons += self._panel.charts.take_lessons(channels)
            for span in episode.spans:
                span.stuck |= span.channel in self._ignored
            self._learn(episode, moved, recurred=False)
        rhythms = any(view.kind != "range" for facts in views.facts for view in facts.views)
        day = round(DAY / views.tick) if self._memory.timed and rhythms and views.tick >= 300 else 0
        ticks = max(day, _GRACE_TICKS)
        self._panel.views.absorb(moved, ticks + 2)
        self._grace = (
            self._grace[0] if self._grace else self._memory.age,
            views.views.ticks + ticks,
        )

    def _learn(self, episode: Episode, channels: Collection[int], recurred: bool) -> None:
        """A channel that stood still is learnt only if it has done so and moved on before."""
        spans = [s for s in episode.spans if s.channel in channels and (recurred or not s.stuck)]
        for span in spans:
            span.learnt = True
        barred = episode.channels - {span.channel for span in episode.spans if span.learnt}
        lanes = self._charts.facts.lanes
        lessons = [lesson for lesson in episode.lessons if lanes[lesson.lane].channel not in barred]
        episode.lessons = [lesson for lesson in episode.lessons if lesson not in lessons]
        teach(self._charts, lessons, self._habits.is_untried)
        allow_rests(self._charts, [span.channel for span in spans])
        self.refits.hasten()

    def _learn_if_it_recurs(self, episode: Episode) -> None:
        """What comes, goes by itself and comes again is the machine's own doing."""
        earlier = self.episodes.earlier(episode, episode.channels)
        if not (habit := self._habits.shown_by(earlier, episode)):
            again = any(not e.is_learnt for e in earlier) and not episode.rejected
            if again and self._habits.is_untried and self._charts.budget_is_weeks:
                # Hours cannot show how a drifting channel may move. The views will still tell it.
                give_way(self._charts, episode.lessons)
            return
        stuck = {span.channel for span in episode.spans if span.stuck}
        again = stuck <= {span.channel for e in habit[:-1] for span in e.spans if span.stuck}
        for each in habit:
            self._learn(each, each.channels, recurred=again and bool(stuck))
        self._note_harmless()

    def _request(self, settings: MonitorSettings) -> None:
        memory = self._memory
        for span in self.episodes.learnt():
            memory.mark(span.after, span.until, FLAGS["harmless"])
        if self._grace:
            memory.mark(self._grace[0], math.inf, FLAGS["harmless"])
        elif not settings.keep_learning and not self.refits.hastened:
            self.refits.plan()
            return
        fading = sum(math.exp((age - memory.age) / self._budget) for age in self._harmless)
        self._charts.caution = caution = min(_CAUTION**fading, _MOST_CAUTION)
        self._charts.tune(self._charts.budget_rows)
        self.refits.request(
            refit_job(
                settings,
                self._charts.facts,
                memory,
                budget=self._budget,
                armed_at=self._habits.armed_at,
                masks=self.episodes.masks(),
                caution=caution,
                # The views of a channel in alarm stay as they are, and so must their ticks.
                merge=not self._panel.views.concerns(),
            )
        )

    def install(self) -> None:
        if (answer := self.refits.take()) is None:
            return
        kept = {concern.finding.channel for concern in self._panel.views.concerns()}
        if kept and answer["length"] != self._memory.length:
            self.refits.hasten(_GRACE_TICKS)
            return
        ratio = self._memory.length / answer["length"]
        self._views.install(answer, kept)
        if ratio != 1:
            self.refits.rescale(ratio)
        extend_range(self._charts, self._views.facts, self._habits.is_untried)

    def save(self) -> Saved:
        return {
            "episodes": self.episodes.save(),
            "exceptions": self._exceptions.save(),
            "refits": self.refits.save(),
            "ages": [self._habits.armed_at, self._looked_at],
            "harmless": self._harmless,
            "grace": self._grace,
        }

    def restore(self, saved: Saved) -> None:
        self.episodes.restore(saved["episodes"])
        self._exceptions.restore(saved["exceptions"])
        self.refits.restore(saved["refits"])
        self._habits.armed_at, self._looked_at = map(float, saved["ages"])
        self._harmless = [float(age) for age in saved["harmless"]]
        grace = saved["grace"]
        self._grace = None if grace is None else (float(grace[0]), int(grace[1]))
        self._ignored = self._panel.charts.accepted_stuck()
