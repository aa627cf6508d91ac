"""Words one message from however many events."""

import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from tocsin.agent.events import Event
from tocsin.agent.outputs.contract import Facts
from tocsin.agent.outputs.notify.triage import ENDS, STARTS, problems_of, severity
from tocsin.agent.printable import printable

# Within what ntfy (4,096) and Discord (2,000) take, as a refused message would block the rest.
MOST_BYTES = 1900
_LONGEST_TEXT = 600
_LAST_LINE = 80
# After so many seconds, a message adds what the channel reads by now.
_STALE = 300
_TONES = {"CRITICAL": "failure", "Warning": "warning", "Over": "success"}


class Message(NamedTuple):
    title: str
    body: str
    # Apprise's type of notification, which sets a colour or an icon where the service has them.
    tone: str


def trial_message(device: str, name: str) -> Message:
    return Message(f"Test: {device}", f"Alarms for [notify.{name}] will arrive like this.", "info")


def compose(
    device: str, events: Sequence[Event], states: Mapping[str, Facts], now: float
) -> Message:
    """`events` come oldest first, and `states` are those of the monitors at present."""
    monitors = list(dict.fromkeys(event["monitor"] for event in events))
    open_ids = _open_ids(events)
    if severities := {severity(event) for event in events if event["id"] in open_ids}:
        word = "CRITICAL" if "critical" in severities else "Warning"
    elif not any(event["event"] in ENDS for event in events):
        word = "Seen"
    else:
        word = "Partly over" if any(states.get(m, {}).get("problem") for m in monitors) else "Over"
    about = monitors[0] if len(monitors) == 1 else f"{len(monitors)} monitors"
    # Reminders that piled up in an outage would each repeat the advice.
    advised = {(e["monitor"], e.get("advice")): e["id"] for e in events if e["id"] in open_ids}
    detailed = set(advised.values())
    entries = {
        event["id"]: _entry(event, len(monitors) > 1, event["id"] in detailed, states, now)
        for event in events
    }
    body = "\n".join(entries.values())
    if len(body.encode()) > MOST_BYTES:
        body = _digest(events, entries, open_ids)
    return Message(printable(f"{word}: {about} at {device}"), body, _TONES.get(word, "info"))


def _open_ids(events: Sequence[Event]) -> set[str]:
    """The bad news that no later event puts an end to."""
    found: set[str] = set()
    ended: dict[str, set[tuple[str, str]]] = {}
    for event in reversed(events):
        kind, over = event["event"], ended.setdefault(event["monitor"], set())
        if kind in ENDS:
            over |= problems_of(event)
        elif problems_of(event) - over if kind in STARTS else kind != "seen" and not over:
            found.add(event["id"])
    return found


def _entry(event: Event, named: bool, full: bool, states: Mapping[str, Facts], now: float) -> str:
    kind = event["event"]
    moment = datetime.fromisoformat(event["time"]).timestamp() if event.get("time") else now
    layout = "%H:%M" if time.localtime(moment)[:3] == time.localtime(now)[:3] else "%d %b %H:%M"
    when = time.strftime(layout, time.localtime(moment))
    label = "over" if kind in ENDS else kind if kind in ("seen", "reminder") else severity(event)
    where = f"{event['monitor']}, " if named else ""
    lines = [f"{when} {where}{label}: {event['summary']}"]
    if full and now - moment > _STALE and event["channels"]:
        name = event["channels"][0]["name"]
        channel = states.get(event["monitor"], {}).get("channels", {}).get(name, {})
        if channel.get("value") is not None:
            lines.append(f"Now {name} is {channel['value']:.6g} {channel.get('unit') or ''}")
    if full and event.get("advice"):
        lines.append(" ".join(event["advice"].split()))
    return "\n".join(_cut(printable(line.rstrip())) for line in lines)


def _digest(events: Sequence[Event], entries: Mapping[str, str], open_ids: set[str]) -> str:
    """The latest word on each problem, the worst first, for as many as fit."""
    latest = {(e["monitor"], frozenset(problems_of(e)) or e["event"]): e for e in events}.values()
    lines: list[str] = []
    room = MOST_BYTES - _LAST_LINE
    for event in sorted(latest, key=lambda e: (e["id"] not in open_ids, severity(e) != "critical")):
        room -= len(entries[event["id"]].encode()) + 1
        if room < 0:
            break
        lines.append(entries[event["id"]])
    if more := len(events) - len(lines):
        lines.append(f"And {more:,} more; see `tocsin status` and `tocsin history`.")
    return "\n".join(lines)


def _cut(text: str) -> str:
    data = text.encode()
    if len(data) <= _LONGEST_TEXT:
        return text
    return data[: _LONGEST_TEXT - 3].decode(errors="ignore") + "..."
