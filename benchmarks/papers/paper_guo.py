"""Guo and Modarres, Tables 1 to 9: thresholds, delays and the shares of runs that alarm.

A plain implementation repeats every run of Tables 3 to 9, on the same rows and threshold.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import guo_tables as printed
import numpy as np
from cell import Cell, same_rows

from references import guo_vectorised as plain
from tocsin import fit

ALPHA = 0.05
PAPER_RUNS = 1000
# The horizon of Tables 1 to 4; and of the rest, with the rows before their change.
LONG, SHORT, BEFORE = 50_000, 5000, 500
# The standard deviation of the rounding to three decimals.
ROUNDING = 0.001 / math.sqrt(12)
LEARN = {"energy": 100, "depth": 50, "rank-ewma": 50}
# The paper does not give these. They were fitted to Table 5 at d = 10, the best of six tried, so
# agreeing with it does not validate them.
OPTIONS = {"rank-ewma": {"weight": 0.02, "window": 30}}
# docs/methods/guo.md has the evidence for each.
REASONS = {
    "energy": "counted one row later than in Table 3",
    "depth": "not Algorithm 3 as in Table 4",
    "rank-ewma": "its settings are not given",
}
CUSUM_REASONS = {
    "Table 6": "the paper trains on permutations of one sample",
    "Table 7": "the printed recursion cannot ignore such a variance",
    "Table 8": "the paper's thresholds miss their budget",
    "Table 9": "ours standardises the counts",
}


def reason(table, name, label):
    if table < "Table 5":
        return ""
    if name.startswith("cusum"):
        return CUSUM_REASONS.get(table, "J is not given" if name == "cusum-gof" else "")
    # All methods should keep the budget where nothing changes.
    unchanged = ("shift 0:", "variance 1:", "first 0.2:", "first 0.1:")
    return "" if any(part in label for part in unchanged) else REASONS[name]


class Level(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Rows:
    """Normal rows, or Student's t with `freedom`."""

    width: int
    correlation: float = 0.0
    freedom: int | None = None

    def draw(self, rng, count, shift=0.0, variance=1.0):
        rows = rng.standard_normal((count, self.width))
        if self.correlation:
            rows *= math.sqrt(1 - self.correlation)
            rows += rng.normal(0, math.sqrt(self.correlation), (count, 1))
        if self.freedom:
            rows /= np.sqrt(rng.chisquare(self.freedom, (count, 1)) / self.freedom)
        return rows * math.sqrt(variance) + shift

    @property
    def known(self):
        return {"mean": np.zeros(self.width), "cov": np.eye(self.width)}


@dataclass(frozen=True)
class Counts:
    """A hundred draws from `width` categories."""

    width: int

    def draw(self, rng, count, first=None):
        first = first or 1 / self.width
        chances = [first] + [(1 - first) / (self.width - 1)] * (self.width - 1)
        return rng.multinomial(100, chances, count).astype(float)

    @property
    def known(self):
        variance = 100 * (self.width - 1) / self.width**2
        return {"mean": np.full(self.width, 100 / self.width), "cov": variance * np.eye(self.width)}


class Method:
    """One detector on one kind of rows, learnt afresh for each run."""

    def __init__(self, name, source, learn, **options):
        self.name, self.source, self.learn = name, source, learn
        # A stream of its own, so that one lucky set of baselines does not tilt a whole table.
        self.rng = np.random.default_rng(list(repr((name, source, learn, options)).encode()))
        self.options = options | ({} if name == "depth" else source.known)
        # Counts add up to a constant, so their last says nothing more and spoils the covariance.
        self.width = source.width - (name == "depth" and isinstance(source, Counts))

    def draw(self, count, **change):
        return self.source.draw(self.rng, count, **change)[:, : self.width]

    def learnt(self):
        """A detector, and its baseline."""
        baseline = self.draw(self.learn) if self.learn else None
        return fit(self.name, baseline, threshold=math.inf, **self.options), baseline

    def plain_trace(self, baseline, rows):
        options = self.options
        if self.name == "depth":
            return plain.depth(baseline, rows, options.get("run", 5))
        if self.name == "rank-ewma":
            return plain.rank_ewma(baseline, rows, options["window"], options["weight"])
        mean, spread = options["mean"], np.sqrt(np.diag(options["cov"]))
        z = (rows - mean) / spread
        if self.name == "energy":
            # The baseline is twice the reference, which is taken evenly from it.
            return plain.energy((baseline[::2] - mean) / spread, z, options.get("window", 50))
        return plain.cusum_sum(z) if self.name == "cusum-sum" else plain.cusum_gof(z)

    def train(self, horizon, runs):
        """Algorithms 2 and 4, on the true distribution. The error includes the paper's."""
        peaks = [np.max(self.learnt()[0].trace(self.draw(horizon))) for _ in range(runs)]
        # Over two standard errors each way, as one holds too few peaks to measure.
        margin = 2 * share_error(ALPHA, runs)
        low, level, high = np.quantile(peaks, [1 - ALPHA - margin, 1 - ALPHA, 1 - ALPHA + margin])
        return Level(level, (high - low) / 4 * math.sqrt(1 + runs / PAPER_RUNS))

    def run(self, detector, baseline, levels, horizon, before, change):
        """Our run's length at each of the three levels, then the plain one's at the middle."""
        detector.reset()
        rows = self.draw(before)
        trace = np.array(detector.trace(rows))
        if trace.max(initial=0) <= levels[1]:
            while (done := len(trace) - before) < horizon and trace.max(initial=0) <= levels[2]:
                more = self.draw(min(max(done, 32), horizon - done), **change)
                rows, trace = np.vstack([rows, more]), np.append(trace, detector.trace(more))
        ours = run_lengths(trace, before, levels)
        return *ours, run_lengths(self.plain_trace(baseline, rows), before, levels)[1]

    def cells(self, table, label, paper, learnt, level, horizon, before, **change):
        """Runs at a threshold one error lower and higher show what its error does to a figure."""
        levels = level.value + level.error * np.array([-1, 0, 1])
        lengths = np.array([self.run(*pair, levels, horizon, before, change) for pair in learnt]).T
        delays = np.where(np.isinf(lengths), np.nan, lengths)
        alarmed = np.where(np.isnan(lengths), np.nan, np.isfinite(lengths))
        runs, alarms = np.sum(~np.isnan(lengths[1])), np.isfinite(lengths).sum(axis=1)
        cell = partial(explained, table, self.name)
        if paper[0] is not None and alarms[2] > 1:
            low, mean, high = np.nanmean(delays[:3], axis=1)
            counts = 1 / alarms[1] + 1 / (PAPER_RUNS * paper[1])
            error = math.hypot(np.nanstd(delays[1], ddof=1) * math.sqrt(counts), (high - low) / 2)
            yield cell(f"{label}: delay", paper[0], mean, error, same_rows(delays[1], delays[3]))
        high, share, low = alarms[:3] / runs
        band = same_rows(alarmed[1], alarmed[3])
        if not paper[1] == share == band.value == 1:
            pooled = np.average([share, paper[1]], weights=[runs, PAPER_RUNS])
            errors = share_error(pooled, runs), share_error(pooled, PAPER_RUNS), (high - low) / 2
            yield cell(f"{label}: alarmed", paper[1], share, math.hypot(*errors), band)


def run_lengths(trace, before, levels):
    """Rows from the change to the first alarm at each level, or inf.

    All are NaN if the middle level is passed before the change.
    """
    if trace[:before].max(initial=0) > levels[1]:
        return np.full(len(levels), np.nan)
    lengths = 1 + np.searchsorted(np.maximum.accumulate(trace[before:]), levels, side="right")
    return np.where(lengths <= len(trace) - before, lengths, math.inf)


def share_error(share, runs):
    return math.sqrt(share * (1 - share) / runs)


def explained(table, name, label, paper, ours, error=0.0, band=None):
    return Cell(table, f"{name}, {label}", paper, ours, error, reason(table, name, label), band)


def depth_thresholds(quick):
    for run, paper in zip(printed.RUNS, printed.TABLE_1[None], strict=True):
        level = fit("depth", **Rows(2).known, run=run, horizon=LONG, alpha=ALPHA).threshold
        yield explained("Table 1", "depth", f"run {run}, Theorem 4.2", paper, 1 / (1 + level))
    for learn in () if quick else (50, 80, 100):
        for run, paper in zip(printed.RUNS, printed.TABLE_1[learn], strict=True):
            level = Method("depth", Rows(2), learn, run=run).train(LONG, 600)
            depth = 1 / (1 + level.value)
            label = f"run {run}, {learn} baseline rows"
            yield explained("Table 1", "depth", label, paper, depth, level.error * depth**2)


def energy_windows(runs, quick):
    """Tables 3 and 4 use the printed thresholds."""
    windows = {50: printed.TABLE_2[50]} if quick else printed.TABLE_2
    methods = {n: Method("energy", Rows(2), 2 * n, reference=n, window=n) for n in windows}
    for n, paper in () if quick else windows.items():
        yield explained("Table 2", "energy", f"window {n}", paper, *methods[n].train(LONG, 600))
    for n, value in windows.items():
        learnt, level = [methods[n].learnt() for _ in range(runs)], Level(value, ROUNDING)
        for shift, row in list(printed.TABLE_3.items())[quick:]:
            paper, label = row[list(printed.TABLE_2).index(n)], f"window {n}, shift {shift}"
            yield from methods[n].cells(
                "Table 3", label, paper, learnt, level, LONG, n, shift=shift
            )


def depth_runs(runs, quick):
    for learn in (100,) if quick else (50, 100):
        for column, run in enumerate(printed.RUNS):
            method, depth = Method("depth", Rows(2), learn, run=run), printed.TABLE_1[learn][column]
            level = Level(1 / depth - 1, ROUNDING / depth**2)
            learnt = [method.learnt() for _ in range(runs)]
            for shift in (3,) if quick else (1, 1.5, 2, 2.5, 3):
                paper = printed.TABLE_4[learn, shift][column]
                label = f"{learn} rows, run {run}, shift {shift}"
                yield from method.cells(
                    "Table 4", label, paper, learnt, level, LONG, 0, shift=shift
                )


def scenarios():
    """The table, the rows, a label, the change and the printed figures."""
    for (d, shift), row in printed.TABLE_5.items():
        yield "Table 5", Rows(d), f"d {d}, shift {shift}", {"shift": shift}, row
    for (rho, shift), row in printed.TABLE_6.items():
        yield "Table 6", Rows(3, rho), f"rho {rho}, shift {shift}", {"shift": shift}, row
    for (d, variance), row in printed.TABLE_7.items():
        yield "Table 7", Rows(d), f"d {d}, variance {variance}", {"variance": variance}, row
    for (d, freedom, shift), row in printed.TABLE_8.items():
        label = f"d {d}, t({freedom}), shift {shift}"
        yield "Table 8", Rows(d, freedom=freedom), label, {"shift": shift}, row
    for (d, first), row in printed.TABLE_9.items():
        yield "Table 9", Counts(d), f"d {d}, first {first}", {"first": first}, row


def comparisons(runs, quick):
    trained = {}
    for table, source, label, change, row in scenarios():
        for name, paper in zip(printed.METHODS, row, strict=True):
            if quick and (table, source, name) != ("Table 5", Rows(2), "cusum-sum"):
                continue
            if (name, source) not in trained:
                method = Method(name, source, LEARN.get(name, 0), **OPTIONS.get(name, {}))
                level = method.train(SHORT, 300 if quick else 600)
                trained[name, source] = method, [method.learnt() for _ in range(runs)], level
            method, learnt, level = trained[name, source]
            yield from method.cells(table, label, paper, learnt, level, SHORT, BEFORE, **change)


def cells(quick):
    runs = 100 if quick else 300
    yield from depth_thresholds(quick)
    yield from energy_windows(runs, quick)
    # Its delays have a long tail, which fewer runs miss.
    yield from depth_runs(runs if quick else PAPER_RUNS, quick)
    yield from comparisons(runs, quick)
