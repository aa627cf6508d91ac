"""Tells what the simulation does to the pump, and what the subscriber hears of it."""

import json
from typing import Any

from rich.console import Console
from rich.text import Text

from tocsin.agent.demo.pump import CLOG, CLOGGED, DAY, LEARN
from tocsin.agent.events import ALARMS, Event
from tocsin.agent.monitor.alarm.describe import describe

# What happens to the pump, by row.
_STORY = {
    0: "runs at three speeds by day and rests at night; Tocsin starts to learn it",
    **{LEARN * part // 4: f"learning, {25 * part}%" for part in (1, 2, 3)},
    (LEARN + CLOGGED.start) // 2: "still starts, stops and changes speed, and no alarm is due",
    CLOGGED.start: "PLANTED FAULT: the strainer clogs. "
    f"Flow drops by {CLOG:.0%}, but stays within its usual "
    "range, where no fixed limit could see it",
    CLOGGED.stop: "the strainer is cleaned",
}
_STYLES = {"raised": "bold red", "changed": "bold red", "cleared": "green", "armed": "cyan"}


class Narrator:
    def __init__(self) -> None:
        self.alarms: list[int] = []
        self._console = Console(soft_wrap=True, highlight=False)
        self._untold = sorted(_STORY)

    def say(self, text: str, style: str = "") -> None:
        self._console.print(Text(text, style))

    def reach(self, row: int) -> None:
        while self._untold and self._untold[0] <= row:
            at = self._untold.pop(0)
            style = "bold yellow" if at == CLOGGED.start else ""
            self.say(f"{_clock(at)}  pump        {_STORY[at]}", style)

    def hear(self, topic: str, event: Event) -> None:
        self.reach(event["sample"])
        kind = event["event"]
        line = f"{_clock(event['sample'])}  subscriber  {kind}: {event['summary']}"
        self.say(line, _STYLES.get(kind, ""))
        details = [detail.strip() for detail in describe(event).splitlines()[1:]]
        if kind in ALARMS:
            self.alarms.append(event["sample"])
        if kind == "raised":
            details = [f"on {topic}", *_fields(event)]
        for detail in details:
            self.say(f"{'':26}{detail}", "dim")

    def conclude(self) -> bool:
        """Whether the fault was caught."""
        caught = [row for row in self.alarms if row in CLOGGED]
        if not caught:
            self.say("\nThe planted fault was missed.", "bold red")
            return False
        self.say(
            f"\nThe alarm came {caught[0] - CLOGGED.start} minutes of pump time after the fault. "
            f"Other alarms: {len(self.alarms) - 1}.\n"
            "Next: `tocsin replay FILE.csv` for a recording of yours, "
            "or `tocsin init` on a gateway."
        )
        return True


def _clock(row: int) -> str:
    return f"day {row // DAY + 1:2} {row % DAY // 60:02}:{row % 60:02}"


def _fields(event: dict[str, Any]) -> list[str]:
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in event.items()]
    return ["{", *lines[:-1], lines[-1].removesuffix(","), "}"]
