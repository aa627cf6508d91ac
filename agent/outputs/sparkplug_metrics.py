"""Which metrics a monitor has as a Sparkplug device."""

from datetime import datetime

from tocsin.agent.events import ALARMS, Event
from tocsin.agent.mqtt.sparkplug_payload import BOOLEAN, DATETIME, DOUBLE, STRING, Metric
from tocsin.agent.outputs.contract import Facts, severity_of

_SIDES = {"high": "above", "low": "below"}


def state_metrics(state: Facts) -> list[Metric]:
    """Those that are sent as soon as they change."""
    channels = state.get("channels", {})
    return [
        Metric("Phase", STRING, state["phase"]),
        Metric("Problem", BOOLEAN, state.get("problem", False)),
        Metric("Severity", STRING, severity_of(state) or "none"),
        Metric("Summary", STRING, _summary(state)),
        Metric("Muted", BOOLEAN, state.get("muted", False)),
        Metric("Sensor Fault", BOOLEAN, any(c["health"] == "missing" for c in channels.values())),
    ]


def reading_metrics(state: Facts) -> list[Metric]:
    """Those that change all the time."""
    return [
        Metric("Closeness", DOUBLE, state.get("closeness")),
        *(
            Metric(f"Readings/{name}", DOUBLE, channel["value"], channel["unit"])
            for name, channel in state.get("channels", {}).items()
        ),
    ]


def event_metrics(event: Event) -> list[Metric]:
    """All null for an empty event, as in a birth."""
    kind = event.get("event")
    severity = event.get("severity", "warning") if kind in ALARMS else None
    return [
        Metric("Event/Kind", STRING, kind),
        Metric("Event/Severity", STRING, severity),
        Metric("Event/Summary", STRING, event.get("summary")),
        Metric("Event/Time", DATETIME, time_of(event)),
        Metric("Event/Id", STRING, event.get("id")),
    ]


def time_of(event: Event) -> int | None:
    """In Unix milliseconds, which Sparkplug keeps without a sign."""
    if not event.get("time"):
        return None
    return max(round(1000 * datetime.fromisoformat(event["time"]).timestamp()), 0)


def _summary(state: Facts) -> str:
    parts = [state["alarm"]["summary"]] if state.get("alarm") else []
    parts += [
        f"{name} is {_SIDES[channel['health']]} its limit"
        for name, channel in state.get("channels", {}).items()
        if channel["health"] in _SIDES
    ]
    return "; ".join(parts)
