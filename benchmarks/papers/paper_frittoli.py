"""Frittoli, Carrera and Boracchi: run lengths, false alarms before row 300, and thresholds.

The paper plots its run lengths against their targets and prints no table, so the targets stand in
its column. It finds that only QT-EWMA and SPLL-CPM meet them.
"""

from functools import cache

import numpy as np
from cell import Band, Cell

from references import frittoli_vectorised as plain
from support.qt_ewma import gaussian
from support.runs import mean_and_error, run_lengths
from tocsin import fit

LEARN = 4096
EARLY = {500: 0.45, 1000: 0.26, 2000: 0.14, 5000: 0.06}
# The authors' polynomials at these rows.
ROWS = (10, 50, 100, 1000)
THRESHOLDS = {
    500: (0.4135, 0.7859, 0.8164, 0.8179),
    1000: (0.4528, 0.8482, 0.8810, 0.8808),
    5000: (0.5285, 0.9767, 1.0039, 1.0209),
}
QUIET = 8
QUIET_REASON = "ours decides nothing before row 9, so more high paths are left at row 10"
# Of a threshold that is simulated on the spot, as a share of the run length.
CALIBRATION_ERROR = 0.03


@cache
def first_thresholds():
    """At row 10, by a plain simulation with the same quiet rows."""
    rng = np.random.default_rng(0)
    paths = np.vstack([plain.early_statistics(rng, 50_000, ROWS[0], LEARN) for _ in range(10)])
    bands = {}
    for arl0 in THRESHOLDS:
        hazard = 1 / (arl0 - QUIET)
        # The statistic's values come in clusters, so this spans two standard errors each way.
        margin = 2 * np.sqrt(hazard / len(paths))
        low, level, high = (
            plain.last_threshold(paths, hazard + step, QUIET) for step in (margin, 0, -margin)
        )
        bands[arl0] = Band("plain", level, (high - low) / 4)
    return bands


def thresholds():
    rows, bands = np.random.default_rng(0).random((LEARN, 1)), first_thresholds()
    for arl0, printed in THRESHOLDS.items():
        detector = fit("qt-ewma", rows, arl0=arl0)
        for row, theirs in zip(ROWS, printed, strict=True):
            detector.trace(rows[detector.rows : row])
            excuse = {"reason": QUIET_REASON, "band": bands[arl0]} if row == ROWS[0] else {}
            label = f"ARL0 {arl0}, row {row}"
            yield Cell("QT-EWMA's thresholds", label, theirs, detector.threshold, **excuse)


def lengths_of(name, width, budget, runs, runs_each, **options):
    rng = np.random.default_rng([width, runs])
    draw = gaussian(rng, width)

    def make():
        return fit(name, draw(LEARN), seed=int(rng.integers(1 << 32)), **budget, **options)

    return run_lengths(make, draw, runs, runs_each=runs_each)


def grouped(values, each):
    """The mean, with an error that allows for runs that share a baseline."""
    return mean_and_error(np.reshape(values, (-1, each)).mean(axis=1))


def qt_ewma(widths, budgets, runs):
    for width in widths:
        for arl0 in budgets:
            lengths = lengths_of("qt-ewma", width, {"arl0": arl0}, runs, 10)
            label = f"d={width}, ARL0 {arl0}"
            yield Cell("QT-EWMA", f"{label}: mean run", arl0, *grouped(lengths, 10))
            early = grouped(lengths < 300, 10)
            yield Cell("QT-EWMA", f"{label}: alarms before row 300", EARLY[arl0], *early)


def others():
    for name, budgets, runs, each, options in (
        ("quanttree", EARLY, 2000, 10, {}),
        ("spll", EARLY, 2000, 10, {"components": 1}),
        ("spll-cpm", (500, 1000, 2000), 1000, 10, {"components": 1}),
        ("scan-b", (500, 1000), 800, 50, {}),
    ):
        for arl0 in budgets:
            mean, error = grouped(lengths_of(name, 4, {"arl0": arl0}, runs, each, **options), each)
            error = np.hypot(error, CALIBRATION_ERROR * arl0)
            yield Cell("the methods compared", f"{name}, d=4: mean run", arl0, mean, error)


def cells(quick):
    yield from thresholds()
    if quick:
        yield from qt_ewma([4], [500, 1000], 1000)
    else:
        yield from qt_ewma([4, 32], EARLY, 5000)
        yield from others()
