"""The page about what the daemon's monitors remember."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from tocsin.agent.report import layout
from tocsin.agent.report.outline import Outline
from tocsin.agent.report.remembered import Remembered
from tocsin.agent.report.saved import open_newest
from tocsin.agent.report.times import show_time


def write_monitor_report(
    path: Path,
    title: str,
    state_dir: Path,
    notes: Mapping[str, Sequence[str]],
    units: Mapping[str, str | None],
) -> None:
    """`notes` has the monitors to show, each with any warnings for the reader."""
    outline = Outline(several=len(notes) > 1)
    for name, warnings in notes.items():
        for warning in warnings:
            outline.caution(name, warning)
        if (saved := open_newest(state_dir, name)) is None:
            outline.caution(name, "This monitor has saved no rows yet.")
            continue
        remembered = Remembered(saved, state_dir / "alarms" / name, units)
        for warning in _doubts(remembered):
            outline.caution(name, warning)
        statistics = _statistics(remembered, saved.saved_at)
        outline.add(remembered.story, remembered.overview, statistics, remembered.earlier)
    layout.write_page(path, "Tocsin report", title, outline.parts())


def _doubts(remembered: Remembered) -> Iterator[str]:
    state = remembered.pipeline.state()
    if state["phase"] in ("learning", "fitting"):
        yield "The monitor is still learning, so only limits and dropouts are told."
    if missing := [name for name, each in state["channels"].items() if each["health"] == "missing"]:
        yield f"No readings are coming from {', '.join(map(remembered.story.label, missing))}."
    yield from (each["message"] for each in state["warnings"])
    yield from remembered.problems


def _statistics(remembered: Remembered, saved_at: float) -> Iterator[str]:
    story, pipeline = remembered.story, remembered.pipeline
    state = pipeline.state()
    phase = f"learning, {state['progress']:.0%}" if state["phase"] == "learning" else state["phase"]
    alarms = state["alarms"]
    figures = [
        (phase, f"as saved at {show_time(saved_at)}"),
        (f"{alarms:,}", f"alarm{'s' * (alarms != 1)} in {state['rows']:,} rows"),
        (layout.chance(state["expected_alarms"]), "allowed by chance"),
        (f"1 in {pipeline.settings.budget}", "false-alarm budget"),
    ]
    yield layout.figures(figures)
    rows = (
        [story.label(name), each["status"], _span(each["expected"]), story.unit(name)]
        for name, each in state["channels"].items()
    )
    yield layout.table(["Channel", "Status", "Expected now", "Unit"], rows, "stacks")


def _span(expected: Mapping[str, float] | None) -> str:
    return f"{expected['low']:.15g} to {expected['high']:.15g}" if expected else ""
