"""The recent spells of alarm: what each involved, and whether it has been learnt."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from tocsin.agent.monitor.judges.charts.lessons import LESSON, Lesson
from tocsin.agent.monitor.judges.judge import Concern
from tocsin.agent.stored import Saved, Schema
from tocsin.kernels.views.memory import Memory

MOST_EPISODES = 32
_MOST_IDS = 64
_SHARED_TICKS = 12


@dataclass
class Span:
    """The ages between which one channel was wrong."""

    channel: int
    after: float
    until: float = math.inf
    stuck: bool = False
    learnt: bool = False


@dataclass
class Episode:
    """One alarm from start to end, kept so that it can be learnt later."""

    # The age at which its first concern arose.
    opened: float
    spans: list[Span] = field(default_factory=list)
    # Those of its `raised` and `changed` events.
    ids: list[str] = field(default_factory=list)
    lessons: list[Lesson] = field(default_factory=list)
    # Its strongest evidence, as a multiple of the threshold.
    worst: float = 0.0
    # Whether it raised an alarm, and whether a person has accepted that.
    told: bool = False
    accepted: bool = False
    # Whether a person took it in hand, or took an accept back, and so said that it is no habit.
    rejected: bool = False
    # The channels that it began with.
    first: list[int] = field(default_factory=list)

    @property
    def ended(self) -> float:
        return max((span.until for span in self.spans), default=self.opened)

    @property
    def is_learnt(self) -> bool:
        return self.accepted or all(span.learnt for span in self.spans)

    @property
    def channels(self) -> set[int]:
        return {span.channel for span in self.spans}


_SPAN = Schema(Span, "channel after until stuck learnt")
_EPISODE = Schema(
    Episode,
    "opened ids worst told accepted rejected first",
    nested={"spans": _SPAN, "lessons": LESSON},
)


class Episodes:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        # Oldest first. The last one is still going on while `is_open`.
        self.recent: list[Episode] = []
        self.is_open = False

    def track(
        self, concerns: Sequence[Concern], closeness: float, stuck: Collection[int] = ()
    ) -> None:
        """Extends the open episode to these concerns, and ends the spans of all others."""
        if not self.is_open:
            self._begin()
        episode, memory = self.recent[-1], self._memory
        episode.worst = max(episode.worst, closeness)
        episode.told |= any(concern.told for concern in concerns)
        spans = {span.channel: span for span in episode.spans if not span.learnt}
        for concern in concerns:
            finding = concern.finding
            if finding.channel not in spans:
                after = max(memory.age_at(finding.sample) - memory.length, 0)
                episode.spans = [s for s in episode.spans if s.channel != finding.channel]
                episode.spans.append(
                    spans.setdefault(finding.channel, Span(finding.channel, after))
                )
            spans[finding.channel].stuck |= finding.channel in stuck
        standing = {concern.finding.channel for concern in concerns}
        if memory.age - episode.opened < memory.length:
            episode.first = sorted(standing.union(episode.first))
        for channel, span in spans.items():
            ended = min(span.until, memory.age + memory.length)
            span.until = math.inf if channel in standing else ended

    def _begin(self) -> None:
        self.recent.append(Episode(self._memory.age))
        self.is_open = True
        if len(self.recent) > MOST_EPISODES:
            self._drop_oldest()

    def _drop_oldest(self) -> None:
        for span in self.recent.pop(0).spans:
            if not span.learnt:
                self._memory.erase(span.channel, span.after, span.until)

    def close(self) -> Episode:
        self.track([], 0.0)
        self.is_open = False
        return self.recent[-1]

    def insert_later(self, episodes: Sequence[Episode]) -> None:
        """Adds, as ended, those that began after all of these. An open episode stays the last."""
        latest = max((episode.opened for episode in self.recent), default=-math.inf)
        later = [episode for episode in episodes if episode.opened > latest]
        for span in (span for episode in later for span in episode.spans):
            span.until = min(span.until, self._memory.age + self._memory.length)
        at = len(self.recent) - self.is_open
        self.recent[at:at] = later
        while len(self.recent) > MOST_EPISODES:
            self._drop_oldest()

    def note_event(self, identity: str) -> None:
        if self.recent:
            ids = self.recent[-1].ids
            ids.append(identity)
            # The first is the one that a person is likeliest to give.
            del ids[1:-_MOST_IDS]

    def note_seen(self) -> None:
        if self.is_open:
            self.recent[-1].rejected = True

    def find(self, identity: str) -> Episode | None:
        return next((episode for episode in self.recent if identity in episode.ids), None)

    def earlier(self, episode: Episode, channels: Collection[int]) -> list[Episode]:
        """The other episodes that involved any of `channels`."""
        return [e for e in self.recent if e is not episode and not e.channels.isdisjoint(channels)]

    def unlearnt_before(self, span: Span) -> list[Span]:
        spans = (each for episode in self.recent for each in episode.spans if not each.learnt)
        return [each for each in spans if each.channel == span.channel and each.after < span.after]

    def learnt(self) -> list[Span]:
        return [span for episode in self.recent for span in episode.spans if span.learnt]

    def masks(self) -> list[tuple[int, float, float]]:
        """What must not be learnt: each a channel and two ages."""
        masks, tick = [], self._memory.length
        for episode in self.recent:
            spans = [span for span in episode.spans if not span.learnt]
            masks += [(span.channel, span.after, span.until) for span in spans]
            if spans == episode.spans:
                # The other channels may have felt it too, though not enough to alarm.
                until = min(episode.ended, episode.opened + _SHARED_TICKS * tick)
                masks += [(j, episode.opened - 2 * tick, until) for j in range(self._memory.width)]
        return masks

    def save(self) -> Saved:
        return {"recent": [_EPISODE.save(each) for each in self.recent], "open": self.is_open}

    def restore(self, saved: Saved) -> None:
        self.recent = [_EPISODE.load(each) for each in saved["recent"]]
        self.is_open = bool(saved["open"] and self.recent)
