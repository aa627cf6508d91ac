"""Gathers a baseline for channels that have none, while the monitor watches the others."""

import math
from collections.abc import Callable, Collection

from tocsin.agent.monitor.intake.collector import Collector
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.rows import Block
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.kernel import load_as


class Newcomers:
    """It reads ahead with a screen of its own, so the row at which it is ready is known in time."""

    def __init__(self, new_screen: Callable[[], Screen]) -> None:
        self._new_screen = new_screen
        # The channels that wait for readings or for their turn, and those being learnt.
        self.waiting: set[int] = set()
        self.learning: set[int] = set()
        # Those that dropped out meanwhile, and so deserve another try.
        self._interrupted: set[int] = set()
        self._screen: Screen | None = None
        self.collector: Collector | None = None
        # The monitor's counts of rows: as far as has been read, and where the baseline is complete.
        self._read = 0
        self.ready_at = math.inf

    def begin(self, channels: Collection[int], rows: int) -> None:
        """Those that were being learnt start again with these."""
        self.waiting -= set(channels)
        self.learning |= set(channels)
        self._screen = self._new_screen()
        self.collector, self._read, self.ready_at = Collector(self._screen), rows, math.inf

    def review(self, reading: Collection[int], faulty: Collection[int], rows: int) -> None:
        self._interrupted |= self.learning.intersection(faulty)
        if self.collector is None and (back := self.waiting.intersection(reading)):
            self.begin(back, rows)

    def read_ahead(self, feed: Feed, rows: int, settings: MonitorSettings) -> bool:
        """Leaves `feed`, whose next row follows `rows`, where it is. True if that completes it."""
        collector, ahead = self.collector, max(self._read - rows, 0)
        if collector is None or self._screen is None or self.ready_at < math.inf:
            return False
        if feed.position + ahead >= feed.length:
            return False
        block = Block(feed.width, *feed.rest()).rows(ahead)
        own = Feed(block.width, block.values, block.times, block.ticks)
        while own.position < own.length and collector.progress(settings.learn) < 1:
            collector.collect(self._screen, own, settings.learn, settings.budget)
        self._read = rows + ahead + own.position
        if collector.progress(settings.learn) == 1:
            self.ready_at = max(self._read, rows + 1)
        return self.ready_at < math.inf

    def end(self, learnt: Collection[int], failed: bool) -> None:
        """A channel that is merely read too seldom is left to the views."""
        self.waiting |= (self.learning if failed else self._interrupted) - set(learnt)
        self.learning, self._interrupted = set(), set()
        self._screen, self.collector, self.ready_at = None, None, math.inf

    def save(self) -> Saved:
        return {
            "channels": [sorted(each) for each in (self.waiting, self.learning, self._interrupted)],
            "screen": self._screen.save() if self._screen else None,
            "collector": self.collector.save() if self.collector else None,
            "rows": [self._read, self.ready_at],
        }

    def restore(self, saved: Saved) -> None:
        self.waiting, self.learning, self._interrupted = map(set, saved["channels"])
        self._read, self.ready_at = int(saved["rows"][0]), float(saved["rows"][1])
        if saved["screen"] is not None:
            self._screen = load_as(saved["screen"], Screen)
            self.collector = Collector.load(self._screen, saved["collector"])
