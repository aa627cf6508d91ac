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
        # The alarm and the limits, by channel name, that were raised unheard.
        self._held: dict[str, Notice] = {}

    def end(self) -> list[Notice]:
        """What was held back and still stands."""
        held, self._held, self.until = list(self._held.values()), {}, None
        return held

    def passes(self, notice: Notice) -> bool:
        event = notice["event"]
        subject = notice["channels"][0]["name"] if event.startswith("limit_") else _ALARM
        if event in ("cleared", "limit_ok"):
            # Whoever heard of the start must hear of the end; nobody else need.
            unheard = self._held.pop(subject, None)
            return unheard is None or unheard["event"] == "changed"
        if self.until is None or event not in (*ALARMS, "limit_exceeded"):
            return True
        self._held[subject] = notice | {"event": self._held.get(subject, notice)["event"]}
        return False

    def split_limits(self) -> "Mute":
        """Moves the held limits to a mute of their own, which ends at the same time."""
        other = Mute()
        other.until = self.until
        other._held = {name: self._held.pop(name) for name in list(self._held) if name != _ALARM}
        return other

    def join(self, other: "Mute") -> None:
        self._held |= other._held

    def save(self) -> Saved:
        return {"until": self.until, "held": self._held}

    def restore(self, saved: Saved) -> None:
        self._held = dict(saved["held"])
        self.until = None if saved["until"] is None else float(saved["until"])

    @property
    def due(self) -> float:
        return math.inf if self.until is None else self.until
