"""All that is wrong at present, in the alarm or beyond a limit, and the words for it."""

from tocsin.agent.monitor.alarm.wording import Voice, join_names
from tocsin.agent.monitor.intake.sensor_health import SensorHealth
from tocsin.agent.monitor.watcher import Watcher


class Problems:
    def __init__(self, health: SensorHealth, watcher: Watcher | None) -> None:
        self._health, self._limits = health, health.exceeded()
        self._alarm: dict[int, str] = {}
        if watcher and (notice := watcher.alarm.notice):
            self._alarm = dict.fromkeys(watcher.worst_first(), str(notice["severity"]))

    @property
    def severity(self) -> str | None:
        severities = {*self._alarm.values(), *self._limits.values()}
        return "critical" if "critical" in severities else "warning" if severities else None

    def readings(self) -> dict[Voice, float | None]:
        """Of the channels concerned, the critical ones first."""
        values = [channel["value"] for channel in self._health.state().values()]
        both = sorted(
            [*self._limits.items(), *self._alarm.items()], key=lambda p: p[1] == "warning"
        )
        return {self._health.voice(column): values[column] for column, _ in both}

    def accept_note(self, channel: int | None) -> str | None:
        """What an accept is about to make normal, if that is critical or beyond a limit."""
        chosen = [j for j in self._alarm if channel in (None, j)]
        if not any(j in self._limits or self._alarm[j] == "critical" for j in chosen):
            return None
        readings, parts = self.readings(), []
        for column in chosen:
            voice = self._health.voice(column)
            at = "" if (value := readings[voice]) is None else f" at {voice.amount(value)}"
            beyond = " (beyond its limit, which still holds)" * (column in self._limits)
            parts.append(voice.label + at + beyond)
        return (
            f"this made {join_names(parts)} normal; if you only meant that you have seen it, "
            "take it back with `accept --undo` and send `seen`"
        )
