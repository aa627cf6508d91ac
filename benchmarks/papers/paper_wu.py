"""Wu and Wu, Tables 2 to 5: run lengths, early alarms, and delays after a change at row 100."""

import math

import numpy as np
import wu_tables as printed
from cell import Cell, same_rows
from recorder import Recorder

from references import wu_vectorised as plain
from support.runs import mean_and_error, run_length
from tocsin import fit

BEFORE = 100
# Threshold, mean run length and share of alarms before the change. Our copy of the paper lacks
# six thresholds, so those are calibrated to its run length, which is then no check of the chart.
CHARTS = {
    "mewma": (1.07, 1020.5, 0.0704),
    "mewma-hard": (0.39, 1052.74, 0.0707),
    "mewma-soft": (0.115, 1063.60, 0.0691),
    "mma": (2.1125, 1048.96, 0.0764),
    "mma-hard": (1.26, 1018.50, 0.0783),
    "glr": (None, 1010.5, 0.0908),
    "mcusum": (None, 1032.1, 0.0772),
    "mcusum-recursive": (None, 1024.58, 0.119),
    "sr": (747.3, 1001.95, 0.0717),
    "sr-sum": (14945.8, 991.31, 0.0526),
    "cusum-adaptive": (None, 1021.3, 0.0829),
    "sr-adaptive": (None, 995.2, 0.0900),
    "sr-sum-adaptive": (None, 997.46, 0.0187),
}
TABLE_3 = ("mewma", "mma", "glr", "mcusum", "mcusum-recursive", "sr")
TABLE_4 = ("mewma", "mewma-hard", "mewma-soft", "mma", "mma-hard", "sr-sum", "sr")
TABLE_5 = ("mewma", "sr-adaptive", "cusum-adaptive", "sr-sum-adaptive")
# Table 2's first three shifts are printed 0.1 too high: the delays are those of these.
SHIFTS_MEANT = {0.2: 0.1, 0.3: 0.2, 0.5: 0.4}
INTRA_CLASS = [(0, 1.0), (1, 0.9), (2, 0.8), (3, 0.7), (4, 0.6), (5, 0.5)]
GLR_REASON = "its threshold is lost: 50.4 gives the printed delays, and 50.9 the run length"


class Experiment:
    def __init__(self, cov, runs):
        self.rng, self.cov, self.runs = np.random.default_rng(1), cov, runs
        self.factor = None if cov[0, 1] == 0 else np.linalg.cholesky(cov).T

    def chart(self, name, **settings):
        return fit(name, mean=np.zeros(len(self.cov)), cov=self.cov, **settings)

    def draw(self, count):
        rows = self.rng.standard_normal((count, len(self.cov)))
        return rows if self.factor is None else rows @ self.factor

    def lengths(self, chart, shift=0.0, before=0):
        found = []
        for _ in range(self.runs):
            chart.reset()
            if chart.scan(self.draw(before)) is None:
                found.append(run_length(chart, lambda count: self.draw(count) + shift))
        return np.array(found)

    def glr_cell(self, table, label, paper, chart, shift):
        """A plain implementation repeats each run."""
        ours, expected = np.full((2, self.runs), np.nan)
        for run in range(self.runs):
            chart.reset()
            before, after = self.draw(BEFORE), Recorder(lambda count: self.draw(count) + shift)
            if chart.scan(before) is None:
                ours[run] = run_length(chart, after)
            alarms = plain.glr(np.vstack([before, *after.blocks])) > chart.threshold
            if not alarms[:BEFORE].any():
                expected[run] = 1 + np.argmax(np.append(alarms[BEFORE:], True))
        band = same_rows(ours, expected)
        return self.cell(table, label, paper, ours[~np.isnan(ours)], GLR_REASON, band)

    def cell(self, table, label, paper, values, reason="", band=None):
        ours, error = mean_and_error(values)
        # The paper's own figures come from 10,000 runs.
        error *= math.sqrt(1 + len(values) / 10_000)
        return Cell(table, label, paper, ours, error, reason, band)


def cells(quick):
    white = Experiment(np.eye(20), 300 if quick else 3000)
    charts = {
        name: white.chart(name, **({"threshold": threshold} if threshold else {"arl0": arl0}))
        for name, (threshold, arl0, _) in CHARTS.items()
        if threshold or not quick
    }
    if not quick:
        yield from intra_class()
        yield from unchanged(white, charts)
    for table, name, label, shift, paper in changes():
        if quick and not (table == "Table 4" and label in ("1.0 in 1", "1.0 in 5")):
            continue
        heading = table, f"{name}, delay, {label}", paper
        if name == "glr":
            yield white.glr_cell(*heading, charts[name], shift)
        else:
            yield white.cell(*heading, white.lengths(charts[name], shift, BEFORE))


def changes():
    harmonic = 1 / np.arange(1, 21)
    for shift, delays in printed.ONE_CHANNEL.items():
        for name, paper in zip(TABLE_3, delays, strict=True):
            yield "Table 3", name, f"{shift} in 1", shift * np.eye(20)[0], paper
    for shift, (*delays, last) in printed.ALL_CHANNELS.items():
        for name, paper in zip(TABLE_3, delays, strict=True):
            yield "Table 3", name, f"{shift} over all", np.full(20, shift / 20**0.5), paper
        yield (
            "Table 3",
            "sr",
            f"{shift} harmonic",
            shift * harmonic / np.linalg.norm(harmonic),
            last,
        )
    for table, names, rows in (
        ("Table 4", TABLE_4, printed.SPARSE),
        ("Table 5", TABLE_5, printed.ADAPTIVE),
    ):
        for (shift, count), delays in rows.items():
            for name, paper in zip(names, delays, strict=True):
                yield table, name, f"{shift} in {count}", shift * (np.arange(20) < count), paper


def unchanged(experiment, charts):
    for name, (threshold, arl0, early) in CHARTS.items():
        lengths = experiment.lengths(charts[name])
        note = "" if threshold else f" (calibrated: {charts[name].threshold:.5g})"
        yield experiment.cell("Tables 3 to 5", f"{name}, run length{note}", arl0, lengths)
        yield experiment.cell("Tables 3 to 5", f"{name}, early alarms", early, lengths <= BEFORE)


def intra_class():
    for column, (common, own) in enumerate(INTRA_CLASS):
        experiment = Experiment(own * np.eye(10) + common / 10, 600)
        for (shift, weight), delays in printed.INTRA_CLASS_DELAYS.items():
            known = experiment.chart("mewma", arl0=1000, weight=weight).threshold
            chart = experiment.chart(
                "mewma", threshold=known, weight=weight, covariance="intra-class"
            )
            meant = SHIFTS_MEANT.get(shift, shift)
            label = f"delay, variances {common}/{own}, weight {weight}, shift {meant}"
            values = experiment.lengths(chart, meant, BEFORE)
            yield experiment.cell("Table 2", label, delays[column], values)
