"""Decides which events one recipient is told, and when. It reads no clock and does no I/O."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tocsin.agent.events import SEVERITIES, Event
from tocsin.agent.names import matches
from tocsin.agent.outputs.contract import Facts
from tocsin.agent.outputs.notify.hours import Hours

FORMAT = 1
STARTS = {
    "raised": "alarm",
    "changed": "alarm",
    "limit_exceeded": "limit",
    "sensor_fault": "sensor",
}
ENDS = {"cleared": "alarm", "limit_ok": "limit", "sensor_ok": "sensor"}

# One thing that is wrong in a monitor: its kind, and its channel unless it is the alarm.
Problem = tuple[str, str]


@dataclass(frozen=True)
class Rules:
    severity: str = "warning"
    # Patterns, where none means all; and the config's monitors, each of which may make several.
    monitors: tuple[str, ...] = ()
    sections: tuple[str, ...] = ()
    hours: Hours = field(default_factory=Hours)
    unseen_for: float = 0.0

    def cover(self, monitor: str) -> bool:
        makers = (each for each in self.sections if f"{monitor}-".startswith(f"{each}-"))
        names = monitor, max(makers, key=len, default=monitor)
        return not self.monitors or any(matches(p, name) for p in self.monitors for name in names)


@dataclass
class Hold:
    """An event that is told later, if one of its problems lasts until then."""

    monitor: str
    event: str
    problems: set[Problem]
    since: float


def severity(event: Event) -> str:
    usual = "critical" if event["event"] == "limit_exceeded" else "warning"
    return event["severity"] if event.get("severity") in SEVERITIES else usual


def problems_of(event: Event) -> set[Problem]:
    kind = STARTS.get(event["event"]) or ENDS.get(event["event"])
    if kind == "alarm":
        return {(kind, "")}
    return {(kind, channel["name"]) for channel in event["channels"]} if kind else set()


def standing(state: Facts) -> set[Problem]:
    found = {("alarm", "")} if state.get("alarm") else set()
    for name, channel in state.get("channels", {}).items():
        if channel["health"] != "ok":
            found.add(("sensor" if channel["health"] == "missing" else "limit", name))
    return found


class Triage:
    """Whoever is told of a problem is told what becomes of it, and nobody else is."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._states: Mapping[str, Facts] = {}
        self._told: dict[str, set[Problem]] = {}
        self._dropped: list[str] = []
        # By the id of the event.
        self.held: dict[str, Hold] = {}

    def on_duty(self, now: float) -> bool:
        """A wrong clock must not keep an alarm from anyone."""
        warnings = (each for state in self._states.values() for each in state.get("warnings", ()))
        return self._rules.hours.include(now) or any(w["code"] == "clock" for w in warnings)

    def admit(self, event: Event, now: float) -> bool:
        """Whether to keep the event. It is to be sent at once, unless it is in `held`."""
        kind, monitor = event["event"], event["monitor"]
        if not self._rules.cover(monitor):
            return False
        told, problems = self._told.get(monitor, set()), problems_of(event)
        if kind in ENDS:
            self._forget(monitor, problems)
            return bool(told & problems)
        if kind == "seen":
            if self._rules.unseen_for:
                self._drop([name for name, hold in self.held.items() if hold.monitor == monitor])
            return bool(told)
        if SEVERITIES.index(severity(event)) < SEVERITIES.index(self._rules.severity):
            return False
        if kind == "reminder":
            return self._remind(event, now)
        if kind in STARTS:
            self._begin(event, problems, now)
        return kind in STARTS or (kind == "learning_failed" and not self._rules.unseen_for)

    def review(self, states: Mapping[str, Facts], now: float) -> None:
        """Lets go of what has ended without an event, and releases what has waited long enough."""
        self._states = states
        for monitor in {*self._told, *(hold.monitor for hold in self.held.values())}:
            self._forget(monitor, self._vanished(monitor))
        on_duty, wait = self.on_duty(now), self._rules.unseen_for
        for name, hold in list(self.held.items()):
            # The clock may have been set back.
            hold.since = min(hold.since, now)
            # A dropout does not undo an earlier `seen`, which therefore says nothing of it.
            if wait and states[hold.monitor].get("seen") and hold.event != "sensor_fault":
                self._drop([name])
            elif on_duty and now >= hold.since + wait:
                self._told[hold.monitor] = self._told.get(hold.monitor, set()) | hold.problems
                del self.held[name]

    def take_dropped(self) -> list[str]:
        """The ids of held events that need no longer be told."""
        dropped, self._dropped = self._dropped, []
        return dropped

    def save(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "told": {monitor: sorted(map(list, each)) for monitor, each in self._told.items()},
            "held": {
                name: [hold.monitor, hold.event, sorted(map(list, hold.problems)), hold.since]
                for name, hold in self.held.items()
            },
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        told = {monitor: {(a, b) for a, b in each} for monitor, each in saved["told"].items()}
        held = {
            name: Hold(monitor, event, {(a, b) for a, b in problems}, float(since))
            for name, (monitor, event, problems, since) in saved["held"].items()
        }
        self._told, self.held = told, held

    def _remind(self, event: Event, now: float) -> bool:
        monitor = event["monitor"]
        if any(hold.monitor == monitor for hold in self.held.values()):
            return False
        if monitor in self._told:
            return self.on_duty(now)
        # The problem is older than this recipient.
        if problems := standing(self._states.get(monitor, {})):
            self._begin(event, problems, now)
        return bool(problems)

    def _begin(self, event: Event, problems: set[Problem], now: float) -> None:
        monitor = event["monitor"]
        told = self._told.get(monitor, set())
        if problems <= told or (not self._rules.unseen_for and self.on_duty(now)):
            self._told[monitor] = told | problems
            return
        same = {
            n: h for n, h in self.held.items() if h.monitor == monitor and h.problems & problems
        }
        outdated = (n for n, h in same.items() if h.event == event["event"] and n != event["id"])
        self._drop([name for name in outdated if same[name].problems <= problems])
        since = min((hold.since for hold in same.values()), default=now)
        self.held[event["id"]] = Hold(monitor, event["event"], problems, since)

    def _vanished(self, monitor: str) -> set[Problem]:
        held = (hold.problems for hold in self.held.values() if hold.monitor == monitor)
        known = self._told.get(monitor, set()).union(*held)
        state = self._states.get(monitor)
        if state is None or not self._rules.cover(monitor):
            return known
        if "channels" not in state:
            return set()
        stands = standing(state)
        # A dropout hides whether its channel is beyond a limit.
        return known - stands - {("limit", name) for kind, name in stands if kind == "sensor"}

    def _forget(self, monitor: str, problems: set[Problem]) -> None:
        if left := self._told.pop(monitor, set()) - problems:
            self._told[monitor] = left
        for hold in self.held.values():
            if hold.monitor == monitor:
                hold.problems = hold.problems - problems
        self._drop([name for name, hold in self.held.items() if not hold.problems])

    def _drop(self, names: list[str]) -> None:
        for name in names:
            del self.held[name]
        self._dropped += names
