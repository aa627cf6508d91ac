"""The episodes of the latest alarms, kept so that they can be left out or learnt later."""

import math

from tocsin.agent.monitor.normal.rules import Episode
from tocsin.agent.stored import Saved, Schema
from tocsin.kernels.views.memory import Memory

MOST_ALARMS = 32
# Within one long alarm, a channel may come and go without end.
_MOST_EPISODES_EACH = 64
_MOST_IDS = 64

EPISODE = Schema(
    Episode,
    "channel alarm after opened until size excess grew_at critical_at readings charted level "
    "first stuck seen accepted outcome learnt_from",
)


class Episodes:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        # Oldest first.
        self.recent: list[Episode] = []
        # The number of the latest alarm, and by number the ids of each alarm's events.
        self.alarm = 0
        self._ids: dict[int, list[str]] = {}

    def begin_alarm(self) -> None:
        self.alarm += 1
        self._ids = {n: ids for n, ids in self._ids.items() if n > self.alarm - MOST_ALARMS}
        self._drop([e for e in self.recent if e.alarm <= self.alarm - MOST_ALARMS])

    def begin(self, channel: int, after: float) -> Episode:
        age, own = self._memory.age, self.of_channel(channel)
        for earlier in own:
            # An accept covers what follows it, but not what is wrong again.
            earlier.until = min(earlier.until, age)
            after = max(after, earlier.until)
        self._drop(own[:-_MOST_EPISODES_EACH])
        self.recent.append(
            Episode(channel, self.alarm, after, opened=age, grew_at=age, first=not own)
        )
        return self.recent[-1]

    def _drop(self, episodes: list[Episode]) -> None:
        for episode in episodes:
            if episode.until < math.inf:
                until = min(episode.until, episode.learnt_from)
                self._memory.erase(episode.channel, episode.after, until)
                self.recent.remove(episode)

    def of_channel(self, channel: int) -> list[Episode]:
        return [episode for episode in self.recent if episode.channel == channel]

    def reopen(self, channel: int) -> None:
        """The channel's unfinished episode takes in those that followed, and stands again."""
        episode = next(each for each in self.of_channel(channel) if not each.outcome)
        later = [each for each in self.of_channel(channel) if each.opened >= episode.opened]
        self.recent = [each for each in self.recent if each not in later] + [episode]
        self._ids[self.alarm] = self._ids.get(episode.alarm, [])
        episode.alarm = self.alarm

    def of_alarm(self, number: int) -> list[Episode]:
        return [episode for episode in self.recent if episode.alarm == number]

    def note_event(self, identity: str) -> None:
        ids = self._ids.setdefault(self.alarm, [])
        ids.append(identity)
        # The first is the one that a person is likeliest to give.
        del ids[1:-_MOST_IDS]

    def find(self, identity: str) -> int | None:
        """The number of the alarm that had this event."""
        return next((number for number, ids in self._ids.items() if identity in ids), None)

    def first_id(self, identity: str) -> str:
        number = self.find(identity)
        return identity if number is None else self._ids[number][0]

    def add_later(self, other: "Episodes") -> None:
        """Takes over, as ended, the episodes and ids that the other has had since."""
        latest = max((episode.opened for episode in self.recent), default=-math.inf)
        for episode in other.recent:
            if episode.opened > latest:
                episode.until = min(episode.until, self._memory.age)
                self.recent.append(episode)
        self.alarm, self._ids = other.alarm, other._ids

    def save(self) -> Saved:
        return {
            "recent": [EPISODE.save(each) for each in self.recent],
            "alarm": self.alarm,
            "ids": list(self._ids.items()),
        }

    def restore(self, saved: Saved) -> None:
        self.recent = [EPISODE.load(each) for each in saved["recent"]]
        self.alarm = int(saved["alarm"])
        self._ids = {number: list(ids) for number, ids in saved["ids"]}
