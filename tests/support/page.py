"""A report read back: its text, and each chart in the units of its own axis."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

import numpy as np


@dataclass
class Chart:
    name: str = ""
    steps: int = 0
    # Each label of the value axis, with its height.
    marks: list = field(default_factory=list)
    times: list = field(default_factory=list)
    paths: dict = field(default_factory=dict)

    def points(self, style):
        """Shares of the width, and values."""
        xs, ys = np.array(re.findall(r"([\d.]+) (\d+)", self.paths[style]), float).T
        values, heights = zip(*self.marks, strict=True)
        return xs / self.steps, np.polyval(np.polyfit(heights, values, 1), ys)

    def at(self, style, place):
        """The lowest and the highest value of an area, at a share of the width."""
        xs, values = self.points(style)
        turn = xs.argmax() + 1
        low = np.interp(place, xs[turn:][::-1], values[turn:][::-1])
        return low, np.interp(place, xs[:turn], values[:turn])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.overview = [], [], [], []
        # By the id of an alarm's number.
        self.close_ups = {}
        self._charts, self._part, self._top = self.overview, None, None
        self.feed(path.read_text(encoding="utf-8"))

    def chart(self, name):
        return next(chart for chart in self.overview if chart.name == name)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]
        if tag == "h2":
            self._charts = self.overview
        elif "id" in given:
            self._charts = self.close_ups[given["id"]] = []
        elif tag == "figure":
            self._charts.append(Chart())
        elif tag == "svg":
            self._charts[-1].name = given["aria-label"]
            self._charts[-1].steps = int(given["viewbox"].split()[2])
        elif tag == "path":
            self._charts[-1].paths[given["class"]] = given["d"]
        elif tag == "div":
            self._part = given["class"]
        elif tag == "span" and self._part == "values":
            self._top = float(given["style"].removeprefix("top:").removesuffix("%"))

    def handle_endtag(self, tag):
        if tag == "div":
            self._part = None

    def handle_data(self, data):
        self.texts.append(data.strip())
        if self._part == "values":
            self._charts[-1].marks.append((float(data), 2 * self._top))
        elif self._part == "axis":
            self._charts[-1].times.append(data)
