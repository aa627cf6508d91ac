"""Holds alarms back while the monitor is muted."""

import math

from tocsin.agent.events import ALARMS
from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.stored import Saved

_ALARM = ""


class Mute:
    def __init__(self) -> None:
        # On the monitor's own clock.
        self.until: float | None = None
        # What it is limited to: one channel, by name, and warnings.
        self.channel: str | None = None
        self.warnings_only = False
        # The alarm and the limits, by channel name, that were raised unheard.
        self._held: dict[str, Notice] = {}

    def begin(self, until: float, channel: str | None, warnings_only: bool) -> list[Notice]:
        """Gives what was held back, and is no longer covered."""
        self.until, self.channel, self.warnings_only = until, channel, warnings_only
        freed = [subject for subject, notice in self._held.items() if not self.covers(notice)]
        return [self._held.pop(subject) for subject in freed]

    def end(self) -> list[Notice]:
        """What was held back and still stands."""
        held, self._held, self.until = list(self._held.values()), {}, None
        return held

    def covers(self, notice: Notice) -> bool:
        if self.until is None or (self.warnings_only and notice.get("severity") != "warning"):
            return False
        return self.channel in (None, *(each["name"] for each in notice["channels"][:1]))

    def let_pass(self, notice: Notice) -> Notice | None:
        """The notice as subscribers are to get it, or None if they are not to."""
        event = notice["event"]
        subject = notice["channels"][0]["name"] if event.startswith("limit_") else _ALARM
        if event in ("cleared", "limit_ok"):
            # Whoever heard of the start must hear of the end; nobody else need.
            unheard = self._held.pop(subject, None)
            return notice if unheard is None or unheard["event"] == "changed" else None
        if event not in (*ALARMS, "limit_exceeded"):
            return None if event == "reminder" and self.covers(notice) else notice
        notice = notice | {"event": self._held.pop(subject, notice)["event"]}
        if not self.covers(notice):
            return notice
        self._held[subject] = notice
        return None

    def split_limits(self) -> "Mute":
        """Moves the held limits to a mute of their own, which ends at the same time."""
        other = Mute()
        other.until, other.channel, other.warnings_only = (
            self.until,
            self.channel,
            self.warnings_only,
        )
        other._held = {name: self._held.pop(name) for name in list(self._held) if name != _ALARM}
        return other

    def join(self, other: "Mute") -> None:
        self._held |= other._held

    def save(self) -> Saved:
        return {"until": self.until, "held": self._held, "only": [self.channel, self.warnings_only]}

    def restore(self, saved: Saved) -> None:
        self._held = dict(saved["held"])
        self.channel, self.warnings_only = saved["only"]
        self.until = None if saved["until"] is None else float(saved["until"])

    @property
    def due(self) -> float:
        return math.inf if self.until is None else self.until
