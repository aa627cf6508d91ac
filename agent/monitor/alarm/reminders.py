"""Says again that a problem stands, until someone has seen it."""

import math
from collections.abc import Mapping, Sequence

from tocsin.agent.monitor.alarm.notices import advice_of
from tocsin.agent.monitor.alarm.wording import Notice, Voice, join_names
from tocsin.agent.spans import format_duration
from tocsin.agent.stored import Saved

# So many reminders come at the first wait, before the longest takes over.
_FIRST_FEW = 4


class Reminders:
    def __init__(self) -> None:
        # The severity that they are for, the clock then and at the last word, and their count.
        self._severity: str | None = None
        self._since, self._told_at, self._count = 0.0, 0.0, 0
        self.due = math.inf

    def follow(self, severity: str | None, waits: Sequence[float], clock: float) -> None:
        """`severity` is that of the problem that nobody has seen, if there is one."""
        if severity != self._severity:
            self._severity, self._since, self._told_at, self._count = severity, clock, clock, 0
        self.due = math.inf
        if severity and waits:
            # Sums of time steps fall a hair short of the whole.
            self.due = self._told_at + waits[0 if self._count < _FIRST_FEW else -1] - 1e-6

    def remind(self, readings: Mapping[Voice, float | None], clock: float) -> Notice:
        self._told_at, self._count, self.due = clock, self._count + 1, math.inf
        return _notice(self._severity or "", readings, clock - self._since)

    def save(self) -> Saved:
        return {
            "severity": self._severity,
            "clocks": [self._since, self._told_at],
            "count": self._count,
        }

    def restore(self, saved: Saved) -> None:
        self._severity, self._count = saved["severity"], int(saved["count"])
        self._since, self._told_at = map(float, saved["clocks"])


def _notice(severity: str, readings: Mapping[Voice, float | None], stood: float) -> Notice:
    """`readings` are those of the channels concerned, the worst first."""
    parts = [
        f"{voice.label} {'gives no reading' if value is None else f'is {voice.amount(value)}'}"
        for voice, value in readings.items()
    ]
    return {
        "event": "reminder",
        "severity": severity,
        "channels": [{"name": voice.name, "value": value} for voice, value in readings.items()],
        "summary": f"still {'a ' * (severity == 'warning')}{severity} after "
        f"{format_duration(stood)}, and not seen: {join_names(parts)}",
    } | advice_of(readings)
