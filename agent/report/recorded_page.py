"""The page about one file of the flight recorder."""

from collections.abc import Collection, Iterable
from pathlib import Path

from tocsin.agent.monitor.blocking import feed_and_fit
from tocsin.agent.monitor.intake.derived import Derived
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.report import layout
from tocsin.agent.report.outline import Outline
from tocsin.agent.report.readings import times_of, valid_columns
from tocsin.agent.report.saved import SavedMonitor, open_saved
from tocsin.agent.report.story import Story
from tocsin.agent.report.strip import Strip
from tocsin.agent.report.ticks import counters, read_ticks
from tocsin.agent.storage.recorded import Recorded


def write_recorded_report(path: Path, recorded: Recorded) -> None:
    name = recorded.events[0]["monitor"]
    saved = open_saved(recorded.state, name) if recorded.state.exists() else None
    settings = saved.pipeline.settings if saved else MonitorSettings(name)
    with open_recording(recorded.path) as recording:
        story = Story(settings, list(recording.channels), set(), recorded.rows)
    if saved:
        _catch_up(saved, recorded)
        story.names, story.counters = saved.pipeline.names, counters(saved.pipeline)
        story.baseline = range(saved.armed_at)
    for event in recorded.events:
        story.tell(event)
    overview = story.overview()
    strips = [overview, *story.close_ups()]
    draw_rows(recorded, strips, settings, story.counters)
    if saved:
        ticks = read_ticks(saved.pipeline)
        for strip in strips:
            # A slow change began before the file does.
            strip.add_readings(ticks, story.names, range(recorded.rows.start))
            strip.add_readings(ticks, story.counters, recorded.rows)
            strip.add_bands(ticks, range(saved.armed_at, recorded.rows.stop))
    note = f"The alarms are those that monitor {name} raised at the time, as far as this file goes."
    if not saved:
        note += f" Without {recorded.state.name} beside this file, no band can be drawn."
    outline = Outline()
    outline.caution(name, note)
    outline.add(story, overview)
    title = f"{recorded.events[0].get('device', name)}: {recorded.path.name}"
    layout.write_page(path, "Tocsin flight recorder", title, outline.parts())


def draw_rows(
    recorded: Recorded, strips: Iterable[Strip], settings: MonitorSettings, skip: Collection[str]
) -> None:
    first = recorded.rows.start
    with open_recording(recorded.path) as recording:
        places = {name: at for at, name in enumerate(recording.channels)}
        blocks = recording.blocks()
        # The recorder keeps the inputs of a formula, and not its result.
        if settings.formulas and places.keys() >= set(settings.formula_inputs):
            blocks = map(Derived(settings, places).extend, blocks)
            places |= {name: at for at, name in enumerate(settings.formulas, len(places))}
        places = {name: at for name, at in places.items() if name not in skip}
        for block in blocks:
            columns, times = valid_columns(block, places, settings), times_of(block)
            for strip in strips:
                strip.add_rows(first, columns, times)
            first += len(block)


def _catch_up(saved: SavedMonitor, recorded: Recorded) -> None:
    """Feeds the monitor the rows that came after it was saved, so that they get a band too."""
    first, pipeline = recorded.rows.start, saved.pipeline
    with open_recording(recorded.path) as recording:
        if not set(saved.columns) <= set(recording.channels):
            return
        places = [list(recording.channels).index(name) for name in saved.columns]
        for block in recording.blocks():
            if first <= pipeline.rows < first + len(block):
                feed_and_fit(pipeline, block.rows(pipeline.rows - first).columns(places))
            first += len(block)
