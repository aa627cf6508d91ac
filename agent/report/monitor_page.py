"""The page about what the daemon's monitors remember."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from tocsin.agent.events import format_time
from tocsin.agent.report import layout
from tocsin.agent.report.remembered import Remembered
from tocsin.agent.report.saved import open_newest


def write_monitor_report(
    path: Path, title: str, state_dir: Path, notes: Mapping[str, Sequence[str]]
) -> None:
    """`notes` has the monitors to show, each with any warnings for the reader."""
    parts = []
    for number, (name, warnings) in enumerate(notes.items(), 1):
        parts.append(layout.monitor_heading(name))
        parts += (layout.paragraph("warning", warning) for warning in warnings)
        if (saved := open_newest(state_dir, name)) is None:
            parts.append(layout.paragraph("aside", "This monitor has saved no rows yet."))
            continue
        remembered = Remembered(saved, state_dir / "alarms" / name)
        parts += _monitor(remembered, saved.saved_at, f"alarm-{number}")
    layout.write_page(path, "Tocsin report", title, parts)


def _monitor(remembered: Remembered, saved_at: float, anchor: str) -> Iterator[str]:
    story, pipeline = remembered.story, remembered.pipeline
    state = pipeline.state()
    phase = f"learning, {state['progress']:.0%}" if state["phase"] == "learning" else state["phase"]
    alarms = state["alarms"]
    figures = [
        (phase, f"as saved at {layout.show_time(format_time(saved_at))}"),
        (f"{alarms:,}", f"alarm{'s' * (alarms != 1)} in {state['rows']:,} rows"),
        (layout.chance(state["expected_alarms"]), "allowed by chance"),
        (f"1 in {pipeline.settings.budget}", "false-alarm budget"),
    ]
    yield layout.figures(figures)
    warnings = [*(each["message"] for each in state["warnings"]), *remembered.problems]
    yield from (layout.paragraph("warning", warning) for warning in warnings)
    yield from layout.overview(story, remembered.overview, anchor)
    yield "<h2>Channels now</h2>"
    rows = (
        [name, each["status"], _span(each["expected"]), each["unit"] or ""]
        for name, each in state["channels"].items()
    )
    yield layout.table(["Channel", "Status", "Expected", "Unit"], rows, "stacks")
    if story.events or not remembered.earlier:
        yield from layout.events(story, anchor)
    if story.left_out:
        yield layout.paragraph("aside", f"{story.left_out:,} more events follow.")
    if remembered.earlier:
        yield "<h2>Alarms whose readings are not in the memory</h2>"
        rows = ([layout.show_time(r["time"]), r["summary"]] for r in remembered.earlier)
        yield layout.table(["Time", "Alarm"], rows, "stacks")


def _span(expected: Mapping[str, float] | None) -> str:
    return f"{expected['low']:.15g} to {expected['high']:.15g}" if expected else ""
