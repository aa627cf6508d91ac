"""Gathers what the page shows of a saved monitor: its memory, its history and recorded rows."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from tocsin.agent.events import ALARMS, Event
from tocsin.agent.report.recorded_page import draw_rows
from tocsin.agent.report.saved import SavedMonitor
from tocsin.agent.report.story import Incident, Story
from tocsin.agent.report.ticks import counters, read_ticks
from tocsin.agent.report.times import seconds_of
from tocsin.agent.storage.recorded import Recorded, read_recorded
from tocsin.kernels.errors import InputError

# Two weeks of the longest ticks. The overview reaches further back only for an alarm.
_SHOWN_TICKS = 2016
# A close-up without recorded rows begins at least so many ticks before the change.
_LEAD_TICKS = 24


class Remembered:
    def __init__(
        self, saved: SavedMonitor, recorder_folder: Path, units: Mapping[str, str | None]
    ) -> None:
        self.pipeline = pipeline = saved.pipeline
        self._ticks = ticks = read_ticks(pipeline)
        # Why a file of the flight recorder could not be used.
        self.problems: list[str] = []
        # Alarms whose rows the memory does not hold, as it has been started anew or has moved on.
        self.earlier: list[Incident] = []
        files = [each for each in self._files(recorder_folder) if self._holds(each.events[0])]
        events = {_key(event): event for each in files for event in each.events}
        for event in self._history():
            # The file's own event says which way each channel went.
            filed = events.get(_key(event), event)
            events[_key(event)] = filed | event | {"channels": filed["channels"]}
        told = sorted(events.values(), key=lambda event: event["sample"])
        told = [event for event in told if event["sample"] < pipeline.rows]
        first = int(ticks.firsts[-_SHOWN_TICKS:][0]) if len(ticks.firsts) else 0
        first = min([first, *(event.get("began", event)["sample"] for event in told)])
        rows = range(first, pipeline.rows)
        self.story = Story(
            pipeline.settings,
            pipeline.names,
            counters(pipeline),
            rows,
            range(saved.armed_at),
            units,
        )
        tick_rows = int(np.median(ticks.stops - ticks.firsts)) if len(ticks.firsts) else 0
        for event in told:
            self.story.tell(event, 0 if _file_of(event, files) else _LEAD_TICKS * tick_rows)
        self.overview = self.story.overview()
        self.overview.add_readings(ticks, pipeline.names, rows)
        self.overview.add_bands(ticks, range(saved.armed_at, rows.stop))
        for strip, incident in zip(self.story.close_ups(), self.story.incidents, strict=True):
            recorded = range(0)
            if file := _file_of(incident.event, files):
                with suppress(InputError, FileNotFoundError):
                    draw_rows(file, [strip], pipeline.settings, self.story.counters)
                    recorded = file.rows
            for rest in (range(recorded.start), range(recorded.stop, rows.stop)):
                strip.add_readings(ticks, pipeline.names, rest)
            strip.add_readings(ticks, self.story.counters, recorded)
            strip.add_bands(ticks, range(saved.armed_at, rows.stop))

    def _files(self, folder: Path) -> Iterator[Recorded]:
        for path in sorted(folder.glob("*.csv")):
            try:
                if recorded := read_recorded(path):
                    yield recorded
            except InputError as error:
                self.problems.append(str(error))

    def _history(self) -> Iterator[Event]:
        for record in self.pipeline.history.records:
            alarm = record["kind"] == "alarm"
            channels = {"channels": [{"name": name} for name in record["channels"]]}
            event = record | channels | {"event": ALARMS[0] if alarm else "limit_exceeded"}
            if not self._holds(record):
                self.earlier.append(Incident.of(event))
                self.earlier[-1].end = record["cleared"]
                continue
            yield event
            if record["cleared"]:
                yield record["cleared"] | channels | {"event": "cleared" if alarm else "limit_ok"}

    def _holds(self, event: Event) -> bool:
        """Rows count from 0 again after some changes of config, so the time must agree too."""
        ticks = self._ticks
        at = int(np.searchsorted(ticks.firsts, event["sample"], "right")) - 1
        if at < 0 or event["sample"] >= self.pipeline.rows:
            return False
        # Times are written to the millisecond.
        return not seconds_of(event) < ticks.times[at] - 0.001


def _key(event: Event) -> tuple[object, ...]:
    """The same for an event in the history and in a file of the flight recorder."""
    return event["sample"], event["event"], event["summary"]


def _file_of(event: Event, files: list[Recorded]) -> Recorded | None:
    return next((each for each in files if _key(event) in map(_key, each.events)), None)
