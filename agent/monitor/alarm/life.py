"""The alarm's life: raised, changed and cleared, from the concerns of a judge."""

from collections.abc import Callable, Iterable, Sequence

from tocsin.agent.monitor.alarm.notices import alarm_notice, cleared_notice
from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.judges.judge import Concern, Ending, Judge
from tocsin.agent.stored import Saved

# The rows between two events of one alarm. They double while news keeps coming, as when a fault
# spreads through a plant.
_LEAST_QUIET, _MOST_QUIET = 20, 320
# The rows that the other concerns get to end too, once the one that was told has.
_STRAGGLING = 80


class Alarm:
    def __init__(
        self, judge: Judge, names: Sequence[str], excuses: Callable[[Sequence[Concern]], bool]
    ) -> None:
        """No alarm is raised for as long as `excuses` holds for the concerns."""
        self._judge, self._names, self._excuses = judge, names, excuses
        # The latest `raised` or `changed`, while the alarm is active.
        self.notice: Notice | None = None
        # The rows of the last event, and of the last end of a concern.
        self._spoke_at = self._ended_at = 0
        self._quiet = _LEAST_QUIET
        # By channel: its level before the alarm, and how its concern ended.
        self._involved: dict[int, tuple[float, str]] = {}
        # The `changed` events since the alarm was last calm.
        self._changes = 0
        # The rows that the second such event waits for, and the most that any does.
        self.restraint = (0.0, 0.0)
        # While `sparing`, only a channel that the alarm has not `_named` yet is news.
        self.sparing = False
        self._named: set[int] = set()
        judge.follow_alarm(False)

    def step(self, rows: int) -> list[Notice]:
        """Decides on the row just scored, the `rows`th."""
        spoke_at = None if self.notice is None else self._spoke_at
        for channel, level, outcome in self._judge.review(rows, spoke_at):
            self._ended_at = rows
            level, earlier = self._involved.get(channel, (level, outcome))
            self._involved[channel] = (level, "settled" if earlier == "settled" else outcome)
        notice = self._speak(rows)
        self._judge.follow_alarm(bool(self._judge.concerns()))
        return [notice] if notice else []

    def accept(self) -> list[Notice]:
        """Takes the present readings as normal."""
        if self.notice is None:
            return []
        self.note_endings(self._judge.accept())
        notice = self._clear()
        self._judge.follow_alarm(False)
        return [notice]

    def note_endings(self, endings: Iterable[Ending]) -> None:
        """Concerns that were ended from outside, while others keep the alarm up."""
        for channel, level, outcome in endings:
            self._involved[channel] = (level, outcome)

    def abandon(self, outcome: str) -> list[Notice]:
        """Ends the alarm without taking anything as normal, as its model is going."""
        if self.notice is None:
            return []
        concerns = self._judge.concerns()
        self.note_endings(Ending(c.finding.channel, c.home_level, outcome) for c in concerns)
        return [self._clear()]

    def _speak(self, rows: int) -> Notice | None:
        concerns = self._judge.concerns()
        if not concerns:
            if self.notice is None:
                self._involved = {}
            return self._clear() if self.notice else None
        if self.notice is None:
            if self._excuses(concerns):
                return None
            for concern in concerns:
                concern.owed = True
        else:
            if rows - self._spoke_at < self._quiet:
                return None
            if rows - self._ended_at > _STRAGGLING and not any(c.told or c.owed for c in concerns):
                # The alarm must name a channel that still keeps it up.
                for concern in self._judge.established():
                    concern.owed = True
            for concern in concerns:
                if self.sparing and concern.owed and concern.finding.channel in self._named:
                    concern.told, concern.owed = True, False
        return self._announce(rows) if any(concern.owed for concern in concerns) else None

    def _announce(self, rows: int) -> Notice:
        findings, evidence = self._judge.explain()
        findings += [c.finding for c in self._judge.concerns() if not c.told]
        self._named |= {finding.channel for finding in findings}
        event = "changed" if self.notice else "raised"
        self.notice = alarm_notice(event, findings, evidence, self._names)
        for concern in self._judge.concerns():
            concern.told, concern.owed = True, False
        hurried = event == "changed" and rows - self._spoke_at < 2 * self._quiet
        self._quiet = min(2 * self._quiet, _MOST_QUIET) if hurried else _LEAST_QUIET
        calm = event == "raised" or rows - self._spoke_at > 4 * max(self.restraint[1], _MOST_QUIET)
        self._changes = (event == "changed") + (0 if calm else min(self._changes, 8))
        if self._changes:
            first, most = self.restraint
            first = most if self.sparing else first
            self._quiet = max(self._quiet, round(min(first * 4 ** (self._changes - 1), most)))
        self._spoke_at = rows
        return self.notice

    def _clear(self) -> Notice:
        endings = {
            self._names[channel]: (*self._judge.levels(channel, level), outcome)
            for channel, (level, outcome) in self._involved.items()
        }
        self.withdraw()
        return cleared_notice(endings)

    def withdraw(self) -> None:
        """Ends the alarm without a word."""
        self.notice, self._involved, self._named = None, {}, set()

    def save(self) -> Saved:
        return {
            "notice": self.notice,
            "rows": [self._spoke_at, self._ended_at, self._quiet],
            "changes": self._changes,
            "named": sorted(self._named),
            "involved": [[channel, *how] for channel, how in self._involved.items()],
        }

    def restore(self, saved: Saved) -> None:
        self.notice = saved["notice"]
        self._spoke_at, self._ended_at, self._quiet = map(int, saved["rows"])
        self._changes, self._named = int(saved["changes"]), set(saved["named"])
        self._involved = {channel: (level, how) for channel, level, how in saved["involved"]}
        self._judge.follow_alarm(bool(self._judge.concerns()))
