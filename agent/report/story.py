"""What a page shows of one monitor, in a size that does not depend on how long it has run."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from tocsin.agent.events import ALARMS, Event
from tocsin.agent.report.strip import Strip

MOST_CHARTS = 24
MOST_ALARMS = 200
MOST_OTHER_EVENTS = 200
STEPS = 720
_CLOSE_STEPS = 160
_CLOSE_CHANNELS = 3
# A close-up shows at least so many rows before the change began, and half as many after the alarm.
_LEAD = 60


@dataclass
class Alarm:
    event: Event
    close_up: Strip


@dataclass
class Story:
    names: list[str]
    # The channels that are drawn as their increase a reading.
    counters: set[str]
    rows: range
    baseline: range = range(0)
    events: list[Event] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    # The events beyond the bounds.
    left_out: int = 0
    # The first row of each stretch in alarm, and the row after its last.
    spells: list[tuple[int, int]] = field(default_factory=list)

    def tell(self, event: Event, lead: int = 0) -> None:
        """Takes the events in order. `lead` widens a close-up, in rows."""
        row, kind = event["sample"], event["event"]
        standing = bool(self.spells) and self.spells[-1][1] == self.rows.stop
        if kind == "cleared" and standing:
            self.spells[-1] = (self.spells[-1][0], row)
        elif kind in ALARMS and not standing:
            # Spells that no chart could tell apart are joined.
            near = self.spells and row - self.spells[-1][1] < len(self.rows) / STEPS
            joined = near and len(self.alarms) >= MOST_ALARMS
            self.spells.append((self.spells.pop()[0] if joined else row, self.rows.stop))
        if kind in ALARMS and len(self.alarms) < MOST_ALARMS:
            self.alarms.append(Alarm(event, self._close_up(event, max(lead, _LEAD))))
        elif kind in ALARMS or len(self.events) - len(self.alarms) >= MOST_OTHER_EVENTS:
            self.left_out += 1
            return
        self.events.append(event)

    def overview(self) -> Strip:
        """If not all channels fit, those that an alarm named are kept."""
        named = {name for alarm in self.alarms for name in named_in(alarm.event)}
        shown = sorted(self.names, key=lambda name: name not in named)[:MOST_CHARTS]
        return Strip(self.rows.start, self.rows.stop, STEPS, (n for n in self.names if n in shown))

    def _close_up(self, event: Event, lead: int) -> Strip:
        row = event["sample"]
        began = min(event["began"]["sample"], row)
        lead = max(lead, row - began)
        names = [name for name in named_in(event) if name in self.names][:_CLOSE_CHANNELS]
        stop = min(row + lead // 2 + 1, self.rows.stop)
        return Strip(max(began - lead, 0), stop, _CLOSE_STEPS, names)


def named_in(event: Event) -> Iterable[str]:
    return (channel["name"] for channel in event["channels"])
