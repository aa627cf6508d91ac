"""The page about a replay."""

from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from tocsin.agent.events import Event
from tocsin.agent.recordings.reader import Recording
from tocsin.agent.replay.plans import NO_DEVICE
from tocsin.agent.report import layout
from tocsin.agent.report.charts import evidence_chart
from tocsin.agent.report.outline import Outline
from tocsin.agent.report.survey import Survey


def write_report(
    path: Path, surveys: Iterable[Survey], several: bool, recording: Recording
) -> None:
    outline, title = Outline(several), recording.path.name
    for survey in surveys:
        outline.add(survey.story, survey.overview, _statistics(survey))
        if survey.plan.device != NO_DEVICE:
            title = f"{survey.plan.device}: {recording.path.name}"
    layout.write_page(path, "Tocsin replay", title, [*outline.parts(), *_reading(recording)])


def _statistics(survey: Survey) -> Iterator[str]:
    yield _headline(survey)
    chart = evidence_chart(survey.story, survey.overview, survey.evidence)
    yield f'<div class="charts">{chart}</div>'
    yield from _budgets(survey)
    yield from _learnt(survey.armed)


def _headline(survey: Survey) -> str:
    settings, rows = survey.plan.settings, len(survey.story.rows)
    chosen = next(each for each in survey.outcomes if each.budget == settings.budget)
    figures = [
        (f"{chosen.alarms:,}", f"alarm{'s' * (chosen.alarms != 1)} in {rows:,} rows"),
        (layout.chance(chosen.expected), "allowed by chance"),
        (f"1 in {settings.budget}", "false-alarm budget"),
        (f"{survey.armed['baseline_rows']:,} rows", f"baseline; detector {settings.detector}"),
    ]
    return layout.figures(figures)


def _budgets(survey: Survey) -> Iterator[str]:
    yield "<h3>With another budget</h3>"
    yield (
        '<p class="aside">Each line is a replay of its own. An alarm that stays as the budget '
        "grows stricter is unlikely to be chance.</p>"
    )
    rows = (
        [
            f"{each.budget}{' (chosen)' * (each.budget == survey.plan.settings.budget)}",
            f"{each.alarms:,}",
            layout.chance(each.expected),
            "none" if each.first is None else f"row {each.first:,}",
        ]
        for each in survey.outcomes
    )
    yield layout.table(["One false alarm in", "Alarms", "Allowed by chance", "First alarm"], rows)


def _learnt(armed: Event) -> Iterator[str]:
    yield "<h3>What the baseline showed</h3>"
    yield from (f'<p class="warning">{escape(each["message"])}</p>' for each in armed["warnings"])
    rows = (
        [
            channel["name"],
            _number(channel["level"]),
            _number(channel["smallest_step"]),
            "; ".join(channel["found"]) or "steady",
            "; ".join(channel["done"]),
        ]
        for channel in armed["channels"]
    )
    yield layout.table(
        ["Channel", "Level", "Catches a step of", "Found", "So the monitor"], rows, "stacks"
    )


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.12g}"


def _reading(recording: Recording) -> Iterator[str]:
    yield "<h3>How the file was read</h3>"
    facts = "; ".join(f"{name}: {fact}" for name, fact in recording.form.items())
    yield f'<p class="aside">{escape(facts)}</p>'
    if left_out := "; ".join(f"{name} ({why})" for name, why in recording.left_out.items()):
        yield f'<p class="aside">left out: {escape(left_out)}</p>'
    yield from (f'<p class="warning">{escape(note)}</p>' for note in recording.notes)
