"""What a page shows of one monitor, in a size that does not depend on how long it has run."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from tocsin.agent.events import Event
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.report.strip import Strip

MOST_CHARTS = 24
# Of each kind and severity, so that a chattering warning cannot push out what matters.
MOST_INCIDENTS = 100
MOST_OTHER_EVENTS = 200
STEPS = 720
_MOST_UPDATES = 8
_CLOSE_STEPS = 160
_CLOSE_CHANNELS = 3
# A close-up shows at least so many rows before the change began, and half as many after its end.
_LEAD = 60
_BEGINS = {
    "raised": "alarm",
    "changed": "alarm",
    "limit_exceeded": "limit",
    "sensor_fault": "dropout",
}
_ENDS = {"cleared": "alarm", "limit_ok": "limit", "sensor_ok": "dropout"}


@dataclass(eq=False)
class Incident:
    """An alarm, an exceeded limit or a dropout, from its first event to its last."""

    event: Event
    kind: str
    severity: str
    names: list[str]
    lead: int = _LEAD
    # The events that said more of it.
    updates: list[Event] = field(default_factory=list)
    end: Event | None = None
    close_up: Strip | None = None

    @classmethod
    def of(cls, event: Event, lead: int = 0) -> "Incident":
        kind = _BEGINS[event["event"]]
        return cls(event, kind, _severity(event), _named_in(event), max(lead, _LEAD))

    @property
    def began(self) -> Event:
        began: Event = self.event.get("began", self.event)
        return began if began["sample"] <= self.event["sample"] else self.event


@dataclass
class Story:
    settings: MonitorSettings
    names: list[str]
    # The channels that are drawn as their increase a reading.
    counters: set[str]
    rows: range
    baseline: range = range(0)
    # By channel, as its source gives them.
    units: Mapping[str, str | None] = field(default_factory=dict)
    incidents: list[Incident] = field(default_factory=list)
    # The events that belong to no incident, and the count of those beyond the bounds.
    others: list[Event] = field(default_factory=list)
    left_out: int = 0
    # Each incident that has not ended, with the channels that it waits for.
    _standing: dict[Incident, set[str]] = field(default_factory=dict)
    _counts: Counter[tuple[str, str]] = field(default_factory=Counter)

    def label(self, name: str) -> str:
        return self.settings.rules_for(name).label or name

    def unit(self, name: str) -> str:
        return self.settings.rules_for(name).unit or self.units.get(name) or ""

    def limits(self, name: str) -> dict[str, list[float]]:
        """By side, the nearer first. None is drawn on a counter, whose chart is of its increase."""
        rules = self.settings.rules_for(name)
        sides = {"high": (rules.high, rules.high_critical), "low": (rules.low, rules.low_critical)}
        return {
            side: [level for level in levels if level is not None and not math.isnan(level)]
            for side, levels in sides.items()
            if levels[0] is not None and name not in self.counters
        }

    def tell(self, event: Event, lead: int = 0) -> None:
        """Takes the events in order. `lead` widens a close-up, in rows."""
        kind = event["event"]
        if kind in _BEGINS:
            self._begin(Incident.of(event, lead))
        elif kind in _ENDS:
            self._end(_ENDS[kind], event)
        elif kind != "reminder" and len(self.others) < MOST_OTHER_EVENTS:
            self.others.append(event)
        elif kind != "reminder":
            self.left_out += 1

    def _begin(self, new: Incident) -> None:
        for old in self._standing:
            if (old.kind, old.names[:1]) == (new.kind, new.names[:1]):
                old.severity = "critical" if new.severity == "critical" else old.severity
                old.names += [name for name in new.names if name not in old.names]
                old.updates.append(new.event)
                del old.updates[1 : 1 - _MOST_UPDATES]
                self._standing[old].update(new.names)
                return
        if self._counts[new.kind, new.severity] >= MOST_INCIDENTS:
            self.left_out += 1
            return
        self._counts[new.kind, new.severity] += 1
        self.incidents.append(new)
        self._standing[new] = set(new.names)

    def _end(self, kind: str, event: Event) -> None:
        for incident, awaited in list(self._standing.items()):
            if incident.kind == kind:
                awaited.difference_update(_named_in(event))
                if kind == "alarm" or not awaited:
                    incident.end = event
                    del self._standing[incident]

    def stop_of(self, incident: Incident) -> int:
        """The row after its last."""
        return int(incident.end["sample"]) if incident.end else self.rows.stop

    def overview(self) -> Strip:
        """If not all channels fit, those that an incident named are kept."""
        named = {name for incident in self.incidents for name in incident.names}
        shown = sorted(self.names, key=lambda name: name not in named)[:MOST_CHARTS]
        return Strip(self.rows.start, self.rows.stop, STEPS, (n for n in self.names if n in shown))

    def close_ups(self) -> list[Strip]:
        """Gives each incident a strip to be filled, once all the events are told."""
        strips = []
        for incident in self.incidents:
            began, stop = incident.began["sample"], self.stop_of(incident)
            lead = max(incident.lead, incident.event["sample"] - began, (stop - began) // 3)
            names = [name for name in incident.names if name in self.names][:_CLOSE_CHANNELS]
            stop = min(stop + lead // 2 + 1, self.rows.stop)
            incident.close_up = Strip(max(began - lead, 0), stop, _CLOSE_STEPS, names)
            strips.append(incident.close_up)
        return strips


def _severity(event: Event) -> str:
    """Events that were stored without one count as they did then."""
    usual = "warning" if event["event"] == "sensor_fault" else "critical"
    return "warning" if event.get("severity", usual) == "warning" else "critical"


def _named_in(event: Event) -> list[str]:
    return [channel["name"] for channel in event.get("channels", ())]
