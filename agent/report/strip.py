"""A stretch of rows, summed up in as many steps as a chart can show."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.report.ticks import Ticks

Indices = NDArray[np.intp]


class Series:
    """One channel, by step. NaN where there is nothing."""

    def __init__(self, steps: int) -> None:
        self.lows, self.highs, self.band_lows, self.band_highs = np.full((4, steps), np.nan)
        self._totals, self._counts = np.zeros((2, steps))

    @property
    def means(self) -> Reals:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.clip(self._totals / self._counts, self.lows, self.highs))

    def add(self, steps: Indices, lows: Reals, means: Reals, highs: Reals) -> None:
        known = np.isfinite(means)
        steps = steps[known]
        np.fmin.at(self.lows, steps, lows[known])
        np.fmax.at(self.highs, steps, highs[known])
        with np.errstate(over="ignore", invalid="ignore"):
            self._totals += np.bincount(steps, means[known], len(self.lows))
        self._counts += np.bincount(steps, minlength=len(self.lows))

    def expect(self, steps: Indices, band: Reals) -> None:
        known = np.isfinite(band).all(axis=1)
        np.fmin.at(self.band_lows, steps[known], band[known, 0])
        np.fmax.at(self.band_highs, steps[known], band[known, 1])


class Strip:
    """The rows from `first` up to `stop`."""

    def __init__(self, first: int, stop: int, most_steps: int, names: Iterable[str]) -> None:
        self.first, self.stop = first, max(stop, first + 1)
        self.step_rows = math.ceil((self.stop - first) / most_steps)
        self.steps = math.ceil((self.stop - first) / self.step_rows)
        self.series = {name: Series(self.steps) for name in names}
        # By step: a row within it, and that row's time.
        self._rows, self._times = np.full((2, self.steps), np.nan)

    def place(self, row: float) -> float:
        """In steps from the left edge."""
        return min(max((row - self.first) / self.step_rows, 0), self.steps)

    def time_at(self, row: int) -> float:
        known = ~np.isnan(self._times)
        rows, times = self._rows[known], self._times[known]
        if len(rows) < 2:
            return float(times[0]) if len(rows) else math.nan
        pace = np.median(np.diff(times) / np.diff(rows))
        return float(np.interp(row, rows, times) + pace * (row - np.clip(row, rows[0], rows[-1])))

    def add_rows(self, first: int, columns: dict[str, Reals], times: Reals) -> None:
        """`times` has one for each row, NaN if need be."""
        start, stop = max(self.first - first, 0), min(self.stop - first, len(times))
        if start >= stop:
            return
        rows = np.arange(first + start, first + stop)
        steps = (rows - self.first) // self.step_rows
        self._rows[steps], self._times[steps] = rows, times[start:stop]
        for name in self.series.keys() & columns.keys():
            values = columns[name][start:stop]
            self.series[name].add(steps, values, values, values)

    def add_readings(self, ticks: Ticks, names: Iterable[str], rows: range) -> None:
        """Takes the ticks' own account of these rows, for want of the rows themselves."""
        which, steps = self._overlaps(ticks, rows)
        for name in self.series.keys() & names:
            self.series[name].add(steps, *ticks.readings[name][which].T)
        begins = (ticks.firsts[which] - self.first) // self.step_rows == steps
        which, steps = which[begins], steps[begins]
        self._rows[steps], self._times[steps] = ticks.firsts[which], ticks.times[which]

    def add_bands(self, ticks: Ticks, rows: range) -> None:
        which, steps = self._overlaps(ticks, rows)
        for name, series in self.series.items() if len(which) else ():
            series.expect(steps, ticks.bands[name][which])

    def _overlaps(self, ticks: Ticks, rows: range) -> tuple[Indices, Indices]:
        """Each pair of a tick and a step that share some of the rows."""
        firsts = np.maximum(ticks.firsts, max(rows.start, self.first)).astype(np.int64)
        stops = np.minimum(ticks.stops, min(rows.stop, self.stop)).astype(np.int64)
        lefts, rights = ((row - self.first) // self.step_rows for row in (firsts, stops - 1))
        counts = np.where(firsts < stops, rights - lefts + 1, 0).astype(np.intp)
        which = np.repeat(np.arange(len(counts)), counts)
        onward = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
        return which, (lefts[which] + onward).astype(np.intp)
