"""One monitor's run over a capture, in which its device may gain channels or be renamed."""

import marshal
import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

from tocsin.agent.config.found import Renaming
from tocsin.agent.config.load import Config, reread_monitor
from tocsin.agent.events import Event
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.replay.plans import Plan
from tocsin.agent.replay.trial import Trial
from tocsin.agent.rows import Block
from tocsin.agent.sampling.demand import Batch
from tocsin.kernels.errors import InputError


class LiveTrial:
    """`adapt` applies the command's flags. A `spool` keeps the rows, for a report to draw."""

    _settings: MonitorSettings
    _device: str

    def __init__(self, adapt: Callable[[Plan], Plan], spool: IO[bytes] | None) -> None:
        self.trial: Trial | None = None
        self.columns: tuple[str, ...] = ()
        # Why it does not run, which as in the daemon stops no other monitor.
        self.failure: str | None = None
        self.events: list[Event] = []
        self._adapt, self._spool = adapt, spool
        self._expected: list[Batch] = []
        self._written: dict[str, Any] = {}
        # Each column that it has had, and where its blocks are in the spool.
        self._drawn: list[str] = []
        self._places = array("q")

    def configure(self, config: Config, name: str, renaming: Renaming | None) -> None:
        before, self._written = self._written, config.written[name]
        self._settings, self._device = config.monitors[name], config.device
        if renaming is None:
            return
        columns, self._drawn, self.events = renaming.apply([self.columns, self._drawn, self.events])
        self.columns, self._expected, old, self.trial = tuple(columns), [], self.trial, None
        # The device may have gained a channel with its name, which only the next rows bring in.
        for settings in (self._settings, reread_monitor(config, name, renaming.apply(before))):
            with suppress(InputError):
                trial = Trial(self._plan(replace(settings, baseline=None), self.columns))
                if old and trial.pipeline.restore(renaming.of_monitor(old.pipeline.save())):
                    self.trial = trial
                    return

    def expect(self, first: Batch) -> None:
        """Keeps a supply's first batch, which has no rows, until rows are next made."""
        self._expected.append(first)

    def take(self, batch: Batch) -> list[Event]:
        events: list[Event] = []
        batches, self._expected = [*self._expected, batch], []
        try:
            for each in batches:
                if each.columns != self.columns or not (self.trial or self.failure):
                    events += self._rebuild(each.columns)
                if self.trial and not self.failure:
                    events += self.trial.take(each)
                    self._keep(each.block)
        except InputError as error:
            self.failure = str(error)
        self.events += events if self._spool else []
        return events

    def drawing(self) -> tuple[Plan, Callable[[], Iterator[Block]]]:
        """Its last settings, and all its rows under its last names."""
        return self._plan(self._settings, self._drawn), self._blocks

    def _plan(self, settings: MonitorSettings, columns: Sequence[str]) -> Plan:
        return self._adapt(Plan(settings, self._device, {n: at for at, n in enumerate(columns)}))

    def _rebuild(self, columns: tuple[str, ...]) -> list[Event]:
        self.columns, self.failure = columns, None
        old, self.trial = self.trial, Trial(self._plan(self._settings, columns))
        self._drawn += [name for name in columns if name not in self._drawn]
        return self.trial.succeed(old) if old else []

    def _keep(self, block: Block) -> None:
        if self._spool and block:
            self._places.append(self._spool.tell())
            places = [self._drawn.index(name) for name in self.columns]
            marshal.dump((places, block.values, block.times, block.ticks), self._spool)

    def _blocks(self) -> Iterator[Block]:
        assert self._spool
        for place in self._places:
            self._spool.seek(place)
            places, *saved = marshal.load(self._spool)
            given, times, ticks = (None if each is None else array("d", each) for each in saved)
            assert given
            width = len(self._drawn)
            values = array("d", [math.nan]) * (width * (len(given) // len(places)))
            for column, at in enumerate(places):
                values[at::width] = given[column :: len(places)]
            yield Block(width, values, times, ticks)
