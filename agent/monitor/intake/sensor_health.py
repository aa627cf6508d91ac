"""Puts the screen's dropouts and breaches of limits into events and state."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from tocsin.agent.monitor.alarm.wording import Notice, join_names, show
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
            pairs = zip(self._columns, self._faulty, faulty, strict=True)
            if names := [name for name, was, faults in pairs if was != faults == now]:
                channels = [{"name": name} for name in names]
                summary = f"{join_names(names)} {words}"
                notices.append({"event": event, "channels": channels, "summary": summary})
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

    def _limit_notice(self, column: int, side: int, exceeded: bool, value: float) -> Notice:
        name, rules = self._columns[column], self._screening.rules[column]
        which, limit = ("high", rules.high) if side > 0 else ("low", rules.low)
        where = ("above" if side > 0 else "below") if exceeded else "back within"
        bound = "" if limit is None else f" of {limit:.12g}"
        verb, held = ("has been", f" for {rules.hold}") if exceeded and rules.hold else ("is", "")
        return {
            "event": "limit_exceeded" if exceeded else "limit_ok",
            "channels": [{"name": name, "value": value, "limit": limit, "side": which}],
            "summary": f"{name} {verb} {where} its {which} limit{bound}{held}, "
            f"at {show(value, limit)}",
        }

    @property
    def exceeded(self) -> bool:
        return any(self._breaches)

    def state(self) -> dict[str, dict[str, Any]]:
        healths = {1: "high", -1: "low", 0: "ok"}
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
