"""The order of a page about monitors: what happened, then the readings, then the statistics."""

import math
from collections.abc import Iterable, Iterator

from tocsin.agent.report import layout
from tocsin.agent.report.charts import channel_chart, marks
from tocsin.agent.report.incidents import Card, card, cards, dated
from tocsin.agent.report.story import Incident, Story
from tocsin.agent.report.strip import Strip
from tocsin.agent.report.times import show_time, show_zones

_LEGEND = (
    '<p class="legend"><span><i class="trace"></i>readings</span>'
    '<span><i class="band"></i>expected</span><span><i class="limit"></i>limit</span>'
    '<span><i class="baseline"></i>learning</span>'
    '<span class="is-warning"><i class="active"></i>warning</span>'
    '<span><i class="active"></i>critical</span><span><i class="blame"></i>raised</span>'
    '<span><i class="began"></i>change began</span></p>'
)


class Outline:
    """Keeps only each monitor's HTML, so that one monitor at a time is in memory."""

    def __init__(self, several: bool = False) -> None:
        self._several = several
        self._cards: list[Card] = []
        self._cautions: list[str] = []
        self._readings: list[str] = []
        self._statistics: list[str] = []
        self._times: list[float] = []
        self._count = 0

    def caution(self, monitor: str, text: str) -> None:
        """What the reader must know before trusting the page."""
        self._cautions.append(layout.paragraph("warning", f"{monitor}: " * self._several + text))

    def add(
        self,
        story: Story,
        strip: Strip,
        statistics: Iterable[str] = (),
        earlier: Iterable[Incident] = (),
    ) -> None:
        """`earlier` are the incidents whose rows are gone."""
        self._count += 1
        name, anchor = story.settings.name, f"alarm-{self._count}"
        first, last = strip.time_at(strip.first), strip.time_at(strip.stop - 1)
        self._times += [time for time in (first, last) if not math.isnan(time)]
        place = name if self._several else ""
        self._cards += cards(story, last, anchor, place)
        self._cards += (card(story, incident, last, place) for incident in earlier)
        if story.left_out:
            self.caution(name, f"{story.left_out:,} later events are not shown.")
        heading = [layout.monitor_heading(name)] if self._several else []
        self._readings += [*heading, *_overview(story, strip, anchor)]
        if parts := list(statistics):
            self._statistics += [*heading, *parts]

    def parts(self) -> Iterator[str]:
        if self._times:
            first, last = min(self._times), max(self._times)
            period = f"{show_time(first)} to {show_time(last)}"
            yield layout.paragraph("aside", f"{period}. Times are {show_zones([first, last])}.")
        if self._count:
            yield self._verdict()
        yield from self._cautions
        if self._cards:
            yield f"<h2>What happened</h2>{_LEGEND}"
        yield from (each.html for each in sorted(self._cards, key=_urgency))
        if self._readings:
            yield f"<h2>All readings</h2>{_LEGEND}"
        yield from self._readings
        if self._statistics:
            yield "<h2>Statistics</h2>"
        yield from self._statistics

    def _verdict(self) -> str:
        if not self._cards:
            return layout.paragraph("verdict is-well", "No alarm was raised.")
        critical = sum(each.severity == "critical" for each in self._cards)
        counts = {"critical problem": critical, "warning": len(self._cards) - critical}
        found = " and ".join(f"{n} {word}{'s' * (n != 1)}" for word, n in counts.items() if n)
        standing = sum(each.stands for each in self._cards)
        now = f"{standing or 'None'} still stand{'s' * (standing < 2)}"
        severity = "critical" if critical else "warning"
        return layout.paragraph(f"verdict is-{severity}", f"{found}. {now}.")


def _urgency(each: Card) -> tuple[bool, bool, bool, float]:
    return each.severity != "critical", not each.stands, each.kind != "limit", -each.length


def _overview(story: Story, strip: Strip, anchor: str) -> Iterator[str]:
    yield f'<div class="charts">{marks(story, strip, anchor)}'
    yield from (channel_chart(story, strip, name) for name in strip.series)
    yield "</div>"
    if hidden := len(story.names) - len(strip.series):
        yield layout.paragraph("aside", f"{hidden} more channels are watched but not drawn.")
    yield from (dated(event, event["summary"]) for event in story.others)
