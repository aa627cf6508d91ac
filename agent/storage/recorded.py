"""Reads what the flight recorder keeps beside a CSV file."""

import json
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.events import ALARMS, Event
from tocsin.agent.storage.recorder import FORMAT, NAME
from tocsin.kernels.errors import InputError

_MOST_BYTES = 1 << 22


@dataclass(frozen=True)
class Recorded:
    path: Path
    # The monitor's numbers for the file's rows.
    rows: range
    # As the daemon gave them, beginning with the alarm that the file is named for.
    events: list[Event]

    @property
    def alarms(self) -> list[Event]:
        return [event for event in self.events if event["event"] in ALARMS]

    def shortfall(self) -> str | None:
        """A sentence if the file has lost rows, as to a power cut or an unfinished copy."""
        try:
            with self.path.open("rb") as file:
                count = max(sum(line.endswith(b"\n") for line in file) - 1, 0)
        except OSError as error:
            return f"{self.path} cannot be read ({error.strerror}); the alarms are those beside it"
        if count >= len(self.rows):
            return None
        return f"{self.path} is cut short: it holds {count:,} of its {len(self.rows):,} rows"

    @property
    def state(self) -> Path:
        return self.path.with_suffix(".state")


def read_recorded(path: Path) -> Recorded | None:
    """None for any other recording, and for a file that was copied without its events."""
    beside = path.with_suffix(".json") if NAME.fullmatch(path.name) else None
    if beside is None or not beside.is_file():
        return None
    with beside.open("rb") as file:
        text = file.read(_MOST_BYTES)
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError):
        saved = None
    match saved:
        case {"format": int(version)} if version > FORMAT:
            raise InputError(f"{beside} has format {version}; upgrade tocsin")
        case {"format": int(), "rows": [int(first), int(stop)], "events": [*events]} if (
            0 <= first < stop and events and all(map(_is_event, events))
        ):
            return Recorded(path, range(first, stop), events)
    raise InputError(f"{beside} is damaged; move it away to replay the rows without it")


def _is_event(event: object) -> bool:
    match event:
        case {
            "event": str(kind),
            "id": str(),
            "monitor": str(),
            "sample": int(),
            "time": str() | None,
            "summary": str(),
            "channels": [*channels],
        } if all(isinstance(each, dict) and isinstance(each.get("name"), str) for each in channels):
            return kind == "cleared" or _has_beginning(event)
    return False


def _has_beginning(event: object) -> bool:
    match event:
        case {"began": {"sample": int(), "time": str() | None}}:
            return True
    return False
