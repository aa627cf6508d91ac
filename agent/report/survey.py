"""Gathers what the page shows of a replay. One pass finds the alarms, and the next draws them."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tocsin.agent.events import Event
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.names import select
from tocsin.agent.replay.plans import Plan
from tocsin.agent.replay.trial import Trial
from tocsin.agent.report.budgets import try_budgets
from tocsin.agent.report.readings import times_of, valid_columns
from tocsin.agent.report.story import Story
from tocsin.agent.report.strip import Strip
from tocsin.agent.report.ticks import counters, read_ticks
from tocsin.agent.rows import Block
from tocsin.thresholds.budget import Progress

_LOOKS_PER_STEP = 4


class Survey:
    def __init__(
        self,
        plan: Plan,
        blocks: Callable[[], Iterator[Block]],
        rows: int,
        progress: Progress,
        told: list[Event] | None = None,
    ) -> None:
        """`told` are the replay's events, where more than these rows went into them."""
        self.plan, self._told = plan, told
        names = select(plan.settings.channels, list(plan.columns))
        self.story = Story(plan.settings, names, set(), range(rows))
        self.armed: Event = {}
        passing = _limited(blocks(), rows, lambda done: progress(done, 2 * rows))
        self.outcomes = try_budgets(plan, (block for _, block in passing), self._tell)
        for event in told or ():
            if event["event"] != "armed":
                self.story.tell(event)
        self.overview = self.story.overview()
        # By step of the overview, the strongest evidence over its threshold.
        self.evidence = np.full(self.overview.steps, np.nan)
        self._strips = [self.overview, *self.story.close_ups()]
        self._drawn = 0
        trial = Trial(plan)
        for first, block in _limited(blocks(), rows, lambda done: progress(rows + done, 2 * rows)):
            self._add_rows(first, block)
            self._follow(trial, first, block)
        self._add_ticks(trial.pipeline, final=True)

    def _tell(self, event: Event, pipeline: Pipeline) -> None:
        if event["event"] != "armed" and self._told is None:
            self.story.tell(event)
        elif event["event"] == "armed" and not self.armed:
            self.armed, self.story.baseline = event, range(event["sample"])
            self.story.counters = counters(pipeline)

    def _add_rows(self, first: int, block: Block) -> None:
        names = {name for strip in self._strips for name in strip.series} - self.story.counters
        places = {name: self.plan.columns[name] for name in names}
        columns, times = valid_columns(block, places, self.plan.settings), times_of(block)
        for strip in self._strips:
            strip.add_rows(first, columns, times)

    def _follow(self, trial: Trial, first: int, block: Block) -> None:
        """Feeds the block in small pieces, to see what was expected before it is learnt anew."""
        for start, piece in _pieces(block, first, self.overview):
            events = trial.feed(piece)
            if trial.pipeline.watcher is None:
                continue
            # The evidence is looked at only now and then, but at an alarm it has crossed.
            crossed = [
                max(e["statistic"] / (e["threshold"] or 1), 1) for e in events if "statistic" in e
            ]
            step, strongest = int(self.overview.place(start)), trial.pipeline.closeness
            self.evidence[step] = np.fmax(self.evidence[step], max([strongest, *crossed]))
            if events or (start + len(piece)) % self.overview.step_rows == 0:
                self._add_ticks(trial.pipeline)

    def _add_ticks(self, pipeline: Pipeline, final: bool = False) -> None:
        # A band needs the ticks on both sides of it, so the last two wait, and one is read again.
        ticks = read_ticks(pipeline, self._drawn - 1)
        if not final and len(ticks.firsts) < 3:
            return
        rows = range(self._drawn, pipeline.rows if final else int(ticks.firsts[-2]))
        watched = range(max(rows.start, self.story.baseline.stop), rows.stop)
        for strip in self._strips:
            if strip.first < rows.stop and rows.start < strip.stop:
                strip.add_bands(ticks, watched)
                if self.story.counters:
                    strip.add_readings(ticks, self.story.counters, rows)
        self._drawn = max(self._drawn, rows.stop)


def _limited(
    blocks: Iterator[Block], rows: int, advance: Callable[[int], None]
) -> Iterator[tuple[int, Block]]:
    """Each with its first row. A file that is still growing is taken as far as the replay went."""
    done = 0
    for block in blocks:
        block = block.rows(0, rows - done)
        yield done, block
        done += len(block)
        advance(done)
        if done == rows:
            return


def _pieces(block: Block, first: int, strip: Strip) -> Iterator[tuple[int, Block]]:
    """The block in pieces that each lie within one step, with the first row of each."""
    longest = math.ceil(strip.step_rows / _LOOKS_PER_STEP)
    start = 0
    while start < len(block):
        stop = start + min(longest, strip.step_rows - (first + start) % strip.step_rows)
        yield first + start, block.rows(start, stop)
        start = stop
