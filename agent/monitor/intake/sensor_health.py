"""Puts the screen's dropouts and breaches of limits into events and state."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from tocsin.agent.monitor.alarm.notices import advice_of
from tocsin.agent.monitor.alarm.wording import Notice, Voice, join_names
from tocsin.agent.monitor.intake.screening import Screening
from tocsin.agent.rows import Reading

# A signal that chatters about its limit is told of so often a row, and then by how the row ends.
_MOST_BETWEEN_ROWS = 20


class SensorHealth:
    """What the screen shows when this is made counts as announced already."""

    def __init__(self, screening: Screening) -> None:
        self._screen, self._columns = screening.screen, screening.columns
        self._screening = screening
        self._faulty, self._breaches = self._conditions()

    def _conditions(self) -> tuple[list[bool], list[int]]:
        return [owed > 0 for owed in self._screen.get("owed")], list(self._screen.get("breach"))

    def news(self) -> list[Notice]:
        faulty, breaches = self._conditions()
        notices = []
        for event, now, words in (
            ("sensor_fault", True, "stopped giving valid readings"),
            ("sensor_ok", False, "resumed"),
        ):
            pairs = enumerate(zip(self._faulty, faulty, strict=True))
            if columns := [column for column, (was, faults) in pairs if was != faults == now]:
                notices.append(self._sensor_notice(event, columns, words))
        for column, (was, breach) in enumerate(zip(self._breaches, breaches, strict=True)):
            if was != breach:
                value = self._screen.get("last")[column]
                notices.append(self._limit_notice(column, breach or was, bool(breach), value))
        self._faulty, self._breaches = faulty, breaches
        return notices

    def check(self, readings: Sequence[Reading], row: Sequence[float]) -> list[Notice]:
        """Holds against the limits the readings that `row`, the screen's next, leaves out."""
        gate = self._screen.arguments["gate"]
        gate_value = row[gate] if gate >= 0 else math.nan
        columns = {name: column for column, name in enumerate(self._screening.names)}
        notices, told = [], Counter[int]()
        for name, value, tick in readings:
            column = columns.get(name)
            if column is None or told[column] >= _MOST_BETWEEN_ROWS:
                continue
            if self._screen.check_reading(column, value, tick, gate_value):
                was, breach = self._breaches[column], self._screen.get("breach")[column]
                self._breaches[column] = breach
                told[column] += 1
                notices.append(self._limit_notice(column, breach or was, bool(breach), value))
        return notices

    def voice(self, column: int) -> Voice:
        return self._screening.rules[column].voice(self._columns[column])

    def _sensor_notice(self, event: str, columns: Sequence[int], words: str) -> Notice:
        voices = [self.voice(column) for column in columns]
        notice = {
            "event": event,
            "channels": [{"name": voice.name} for voice in voices],
            "summary": f"{join_names([voice.label for voice in voices])} {words}",
        }
        if event == "sensor_ok":
            return notice
        given = (self._screening.rules[column].dropout_severity for column in columns)
        severity = "critical" if "critical" in given else "warning"
        return notice | {"severity": severity} | advice_of(voices)

    def _limit_notice(self, column: int, breach: int, exceeded: bool, value: float) -> Notice:
        """`breach` is 1 or -1 by side, and twice that past the second of two levels."""
        rules, voice = self._screening.rules[column], self.voice(column)
        which, limit = ("high", rules.high) if breach > 0 else ("low", rules.low)
        where = ("above" if breach > 0 else "below") if exceeded else "back within"
        verb, held = ("has been", f" for {rules.hold}") if exceeded and rules.hold else ("is", "")
        kind = which
        if exceeded and abs(breach) > 1:
            limit = rules.high_critical if breach > 0 else rules.low_critical
            kind, verb, held = f"critical {which}", "is", ""
        bound = "" if limit is None else f" of {limit:.12g}"
        notice = {
            "event": "limit_exceeded" if exceeded else "limit_ok",
            "channels": [{"name": voice.name, "value": value, "limit": limit, "side": which}],
            "summary": f"{voice.label} {verb} {where} its {kind} limit{bound}{held}, "
            f"at {voice.amount(value, limit)}",
        }
        if not exceeded:
            return notice
        return notice | {"severity": self._severity(column, breach)} | advice_of([voice])

    def _severity(self, column: int, breach: int) -> str:
        rules = self._screening.rules[column]
        second = rules.high_critical if breach > 0 else rules.low_critical
        if second is None or math.isnan(second):
            return rules.limit_severity or "critical"
        return "critical" if abs(breach) > 1 else "warning"

    def exceeded(self) -> dict[int, str]:
        """By column that is beyond a limit: the severity."""
        return {j: self._severity(j, breach) for j, breach in enumerate(self._breaches) if breach}

    def state(self) -> dict[str, dict[str, Any]]:
        healths = {2: "high", 1: "high", 0: "ok", -1: "low", -2: "low"}
        columns = zip(
            self._columns, self._screen.get("last"), self._faulty, self._breaches, strict=True
        )
        return {
            name: {
                "value": None if faulty or math.isnan(value) else value,
                "health": "missing" if faulty else healths[breach],
            }
            for name, value, faulty, breach in columns
        }
