"""The parts of one self-contained HTML page: no script, and nothing fetched from elsewhere."""

from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files
from pathlib import Path

from tocsin import __version__
from tocsin.agent.events import Event
from tocsin.agent.report.charts import channel_chart, marks
from tocsin.agent.report.story import Story
from tocsin.agent.report.strip import Strip

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""
_FOOTNOTE = "Times are UTC; rows count from 0."
_DONE = {"seen": "seen", "accept": "accepted", "undo": "accept undone", "relearn": "relearnt"}
_LEGEND = (
    '<p class="legend"><span><i class="trace"></i>readings</span>'
    '<span><i class="band"></i>expected</span><span><i class="baseline"></i>baseline</span>'
    '<span><i class="active"></i>alarm active</span><span><i class="blame"></i>alarm</span>'
    '<span><i class="began"></i>change began</span></p>'
)


def write_page(
    path: Path, kind: str, title: str, body: Iterable[str], footnote: str = _FOOTNOTE
) -> None:
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    parts = [
        f"{_HEAD}<title>{escape(title)}: {kind}</title><style>{style}</style>",
        f"<header><p>{kind}</p><h1>{escape(title)}</h1></header>",
        *body,
        f"<footer>Tocsin {__version__}. {footnote}</footer></html>",
    ]
    path.write_text("\n".join(parts), encoding="utf-8", errors="replace")


def monitor_heading(name: str) -> str:
    return f'<h2 class="monitor">Monitor {escape(name)}</h2>'


def paragraph(style: str, text: str) -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def figures(pairs: Iterable[tuple[str, str]]) -> str:
    cards = (f"<p><b>{escape(figure)}</b>{escape(meaning)}</p>" for figure, meaning in pairs)
    return f'<div class="figures">{"".join(cards)}</div>'


def overview(story: Story, strip: Strip, anchor: str, first_chart: str = "") -> Iterator[str]:
    yield f'{_LEGEND}<div class="charts">{marks(story, strip, anchor)}{first_chart}'
    yield from (channel_chart(story, strip, name) for name in strip.series)
    yield "</div>"
    if hidden := len(story.names) - len(strip.series):
        yield paragraph("aside", f"{hidden} more channels are watched but not drawn.")


def events(story: Story, anchor: str) -> Iterator[str]:
    yield "<h2>Events</h2>"
    if not story.events:
        yield "<p>Nothing changed enough to raise an alarm.</p>"
    numbers = {id(alarm.event): (number, alarm) for number, alarm in enumerate(story.alarms, 1)}
    for event in story.events:
        mark, close_up = "<span></span>", ""
        if id(event) in numbers:
            number, alarm = numbers[id(event)]
            mark = f'<span class="mark" id="{anchor}-{number}">{number}</span>'
            strip = alarm.close_up
            charts = (channel_chart(story, strip, name, alarm) for name in strip.series)
            close_up = f'<div class="charts close-up">{"".join(charts)}</div>'
        began = f"; began at {_when(event['began'])}" if "began" in event else ""
        yield (
            f'<div class="event">{mark}<p><b>{escape(_kind(event))}:</b> '
            f"{escape(event['summary'])}<small>{_when(event)}{began}</small>"
            f"{''.join(map(_answer, event.get('answers', ())))}</p>{close_up}</div>"
        )


def _answer(answer: Event) -> str:
    words = [answer["channel"], _DONE[answer["action"]], answer["by"] and f"by {answer['by']}"]
    return f"<small>{_when(answer)}: {escape(' '.join(filter(None, words)))}</small>"


def _kind(event: Event) -> str:
    return str(event["event"]).replace("_", " ").capitalize()


def show_time(time: str | None) -> str:
    return (time or "")[:19].replace("T", " ")


def _when(moment: Event) -> str:
    row = f"row {moment['sample']:,}"
    return f"{escape(show_time(moment['time']))} ({row})" if moment["time"] else row


def chance(alarms: float) -> str:
    return "under 0.001" if alarms < 0.001 else f"{alarms:.2g}" if alarms < 10 else f"{alarms:,.0f}"


def table(headings: list[str], rows: Iterable[list[str]], style: str = "") -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(
        "<tr>"
        + "".join(
            f'<td data-label="{heading}">{escape(cell)}</td>'
            for heading, cell in zip(headings, row, strict=True)
        )
        + "</tr>"
        for row in rows
    )
    return f'<table class="{style}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
