"""The alarm's life: raised, changed and cleared, from the concerns of the judges."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from tocsin.agent.monitor import constants
from tocsin.agent.monitor.alarm.notices import alarm_notice, cleared_notice
from tocsin.agent.monitor.alarm.wording import Notice, Voice
from tocsin.agent.monitor.judges.concern import Concern, Ending
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.stored import Saved

# The wait for the next `changed` is multiplied by this while news keeps coming.
_BACKING_OFF = 2


def severity_of(concerns: Iterable[Concern]) -> str:
    return "critical" if any(c.size >= constants.CRITICAL for c in concerns) else "warning"


class Alarm:
    def __init__(
        self, voices: Sequence[Voice], explain: Callable[[Collection[int]], list[Finding]]
    ) -> None:
        self._voices, self._explain = voices, explain
        # The latest `raised` or `changed`, while the alarm is active.
        self.notice: Notice | None = None
        # The age at that event, and the `changed` events that came in a hurry before it.
        self.spoke_at = 0.0
        self._hurried = 0
        # The least and the most that a `changed` waits.
        self.waits = (0.0, 0.0)
        # The age before which all is too new for a warning to be called worse.
        self.worsens_from = 0.0
        # By channel: how its concern ended.
        self._endings: dict[int, Ending] = {}

    def note_endings(self, endings: Iterable[Ending]) -> None:
        for ending in endings:
            earlier = self._endings.get(ending.channel, ending)
            outcome = earlier.outcome if ending.outcome == "recovered" else ending.outcome
            self._endings[ending.channel] = ending._replace(before=earlier.before, outcome=outcome)

    def has_ended(self, channel: int) -> bool:
        return channel in self._endings

    def due(self, concerns: Mapping[int, Concern]) -> float:
        """The age at which there is something to say of these concerns."""
        if self.notice is None:
            return 0.0 if concerns else math.inf
        worse_at = max(self.spoke_at + self.waits[0], self.worsens_from)
        owed = any(concern.owed for concern in concerns.values())
        told = any(concern.told for concern in concerns.values())
        return min(
            worse_at if self._has_worsened(concerns) else math.inf,
            self.spoke_at + self._wait() if owed else math.inf,
            # An alarm must name a channel that still keeps it up.
            math.inf if told else self.spoke_at + constants.PATIENCE / 3 * self.waits[1],
        )

    def _wait(self) -> float:
        least, most = self.waits
        return max(min(least * math.pow(_BACKING_OFF, self._hurried), most), least)

    def _has_worsened(self, concerns: Mapping[int, Concern]) -> bool:
        told = self.notice["severity"] if self.notice else "critical"
        return told == "warning" and severity_of(concerns.values()) == "critical"

    def step(self, concerns: Mapping[int, Concern], age: float) -> list[Notice]:
        if not concerns:
            return self.clear()
        if age < self.due(concerns):
            return []
        worsened = self._has_worsened(concerns)
        news = [
            j
            for j, concern in concerns.items()
            if concern.owed or not self.notice or (worsened and concern.size >= constants.CRITICAL)
        ]
        news = news or list(concerns)
        findings = self._explain(news)
        hurried = self.notice and age - self.spoke_at < _BACKING_OFF * self._wait()
        self._hurried = min(self._hurried + 1, 16) if hurried else 0
        # An alarm is as severe as it has ever been, so that it is never seen to ease off unmended.
        severity = severity_of(concerns.values())
        severity = severity if worsened or not self.notice else self.notice["severity"]
        first = next(f.channel for f in findings if f.channel in news)
        evidence = {"severity": severity} | concerns[first].evidence
        event = "changed" if self.notice else "raised"
        self.notice, self.spoke_at = alarm_notice(event, findings, evidence, self._voices), age
        named = {finding.channel for finding in findings}
        for channel, concern in concerns.items():
            concern.owed, concern.told = False, concern.told or channel in named
        return [self.notice]

    def clear(self) -> list[Notice]:
        endings = {self._voices[j]: ending for j, ending in self._endings.items()}
        notices = [cleared_notice(endings)] if self.notice else []
        self.notice, self._endings = None, {}
        return notices

    def save(self) -> Saved:
        return {
            "notice": self.notice,
            "spoke_at": self.spoke_at,
            "hurried": self._hurried,
            "endings": [list(ending) for ending in self._endings.values()],
        }

    def restore(self, saved: Saved) -> None:
        self.notice, self.spoke_at = saved["notice"], float(saved["spoke_at"])
        self._hurried = int(saved["hurried"])
        self._endings = {ending[0]: Ending(*ending) for ending in saved["endings"]}
