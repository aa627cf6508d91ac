"""One incident as a card: how grave, when, how long, how far, who answered, and its chart."""

import math
from collections.abc import Iterator
from html import escape
from typing import NamedTuple

from tocsin.agent.events import Event
from tocsin.agent.monitor.alarm.wording import join_names
from tocsin.agent.report.charts import channel_chart
from tocsin.agent.report.peaks import peak
from tocsin.agent.report.story import Incident, Story
from tocsin.agent.report.times import seconds_of, show_length, show_moment

_TITLES = {"alarm": "unusual readings", "limit": "beyond its limit", "dropout": "no readings"}
_DONE = {"seen": "seen", "accept": "accepted", "undo": "accept undone", "relearn": "relearnt"}


class Card(NamedTuple):
    severity: str
    stands: bool
    kind: str
    # In seconds or, without times, in rows.
    length: float
    html: str


def cards(story: Story, now: float, anchor: str, place: str = "") -> Iterator[Card]:
    """`now` is the time of the last row. `place` names the monitor, where there are several."""
    for number, incident in enumerate(story.incidents, 1):
        mark = f'<span class="mark" id="{anchor}-{number}">{number}</span>'
        yield card(story, incident, now, place, mark)


def card(story: Story, incident: Incident, now: float, place: str, mark: str = "") -> Card:
    strip, stands = incident.close_up, incident.end is None
    names = incident.names if incident.kind == "dropout" else incident.names[:1]
    title = f"{join_names([story.label(name) for name in names])}: {_TITLES[incident.kind]}"
    tags = [incident.severity.capitalize(), "still stands" if stands else "over", place]
    facts = "".join(
        f"<p>{heading}<b>{escape(fact)}</b></p>" for heading, fact in _facts(story, incident, now)
    )
    advice = incident.event.get("advice")
    charts = '<p class="aside">Its readings are no longer in the memory.</p>'
    if strip:
        figures = (channel_chart(story, strip, name, incident) for name in strip.series)
        charts = f'<div class="charts close-up">{"".join(figures)}</div>'
    html = (
        f'<article class="is-{incident.severity}">'
        f'<p class="tags">{mark}{escape(" · ".join(filter(None, tags)))}</p>'
        f"<h3>{escape(title)}</h3><p>{escape(incident.event['summary'])}</p>"
        + (f"<p><b>Advice:</b> {escape(str(advice))}</p>" if advice else "")
        + f'<div class="facts">{facts}</div>{charts}{"".join(_course(incident))}</article>'
    )
    seconds, rows = _length(story, incident, now)
    length = rows if math.isnan(seconds) else seconds
    return Card(incident.severity, stands, incident.kind, length, html)


def _length(story: Story, incident: Incident, now: float) -> tuple[float, int]:
    began, until = incident.began, seconds_of(incident.end) if incident.end else now
    return until - seconds_of(began), story.stop_of(incident) - began["sample"]


def _facts(story: Story, incident: Incident, now: float) -> Iterator[tuple[str, str]]:
    if worst := peak(story, incident):
        yield worst
    seconds, rows = _length(story, incident, now)
    if seconds >= 0 or rows >= 0:
        length = show_length(seconds) if seconds >= 0 else f"{rows:,} row{'s' * (rows != 1)}"
        # An alarm may stand for a day after its readings have come back.
        ended = "Cleared after" if incident.kind == "alarm" else "Lasted"
        yield ended if incident.end else "So far", length
    yield "Began", show_moment(incident.began)


def _course(incident: Incident) -> Iterator[str]:
    steps = [(incident.event, "alarm raised")] if incident.kind == "alarm" else []
    steps += [(each, each["summary"]) for each in incident.updates]
    steps += [(each, _answer(each)) for each in incident.event.get("answers", ())]
    steps += [(incident.end, incident.end["summary"])] if incident.end else []
    for moment, words in sorted(steps, key=lambda step: step[0]["sample"]):
        yield dated(moment, words)


def _answer(answer: Event) -> str:
    words = [answer["channel"], _DONE[answer["action"]], answer["by"] and f"by {answer['by']}"]
    return " ".join(filter(None, words))


def dated(moment: Event, words: str) -> str:
    return f'<p class="dated"><time>{show_moment(moment)}</time><span>{escape(words)}</span></p>'
