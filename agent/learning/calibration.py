"""Runs held-out errors through the real charts, to see how far they stray from the theory."""

import math
from dataclasses import dataclass

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.kernels.conditioning.charts import MEAN_COUNT, WEIGHTS, Charts
from tocsin.thresholds.ensemble import chart_limits

_WEIGHTS = np.array(WEIGHTS)
# What a running mean's variance is for independent standard values.
_THEORY = _WEIGHTS / (2 - _WEIGHTS)
_MEDIAN_SQUARE = 0.455
# A steady lane's centre is known to a variance of 1 / readings, if it is truly steady. A wander
# several times that size passes the test for drift unseen.
_UNSEEN = 8.0
# However long the baseline, no real sensor holds stiller than this, in scores.
_TRIFLE = 0.04
_RESTLESS_FREEDOM = 20.0
# The trial budget is so tight that the baseline should hold this many alarms, and at most that.
_TRIAL_ALARMS, _TRIAL_TOLERATED = 8, 12
# Crossings closer than this many rows are one alarm.
_ONE_ALARM = 40


@dataclass(frozen=True)
class Trace:
    """A lane over the baseline: by row, its score (NaN if none) and its running means."""

    scores: Reals
    means: Reals

    @property
    def readings(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.scores)))


def trace_lane(charts: Charts, lane: int, errors: Reals) -> Trace:
    traced = np.asarray(charts.trace(lane, errors)).reshape(len(errors), -1)
    # Single precision halves what a wide baseline holds at once.
    return Trace(traced[:, 0].copy(), traced[:, 1:].astype(np.float32))


def measure_variances(trace: Trace, followed: bool) -> Reals:
    """Each chart's variance: that of the theory, and more as far as the evidence goes."""
    readings = max(trace.readings, 1)
    squares = trace.means[~np.isnan(trace.scores)] ** 2 / _THEORY
    if not len(squares):
        return np.append(_THEORY, 1.0)
    # One change_row in the baseline should not deafen the chart for good.
    cap = 6 * np.maximum(np.median(squares, axis=0) / _MEDIAN_SQUARE, 1)
    ratios = np.minimum(squares, cap).mean(axis=0)
    if followed:
        # Following takes out the slowest variation, so less than the theory is no fluke.
        return np.append(np.maximum(ratios, 0.5) * (_THEORY + 1 / readings), 1.0)
    doubt = np.sqrt(2 / (readings * _WEIGHTS))
    ratios = np.maximum(ratios / (1 + doubt / 2), 1)
    # The clustering that widens a chart of spread skews it as much again.
    ratios[MEAN_COUNT:] **= 2
    return np.append(ratios * (_THEORY + _UNSEEN / readings) + _TRIFLE**2, 1.0)


def measure_freedom(trace: Trace, terms: int, followed: bool) -> float:
    """The degrees of freedom of the lane's scale: the fewer, the heavier its charts' tails."""
    # Each fitted weight adds to the doubt about a slow chart's variance.
    freedom = max(trace.readings / (1 + terms / 2), 8.0)
    if followed or not trace.readings:
        return freedom
    # A spread that comes and goes is no better known at any one time than it varies.
    ratio = float(np.mean(trace.means[~np.isnan(trace.scores), -1] ** 2)) / _THEORY[-1]
    excess = ratio - 1 - 3 * math.sqrt(2 / (trace.readings * WEIGHTS[-1]))
    if excess <= 0:
        return freedom
    return min(freedom, max(1 / (4 * float(excess * _THEORY[-1])), _RESTLESS_FREEDOM))


def find_caution(traces: list[Trace], variances: list[Reals], freedoms: list[float]) -> float:
    """The factor, 1 or more, on all thresholds that holds the whole ensemble to a trial budget."""
    rows = len(traces[0].scores)
    closeness = np.zeros(rows)
    for trace, variance, freedom in zip(traces, variances, freedoms, strict=True):
        rate = _TRIAL_ALARMS / (len(traces) * max(trace.readings, 1))
        upper, lower = (np.array(limits[:-1]) for limits in chart_limits(rate, freedom))
        standard = trace.means / np.sqrt(variance[:-1])
        closeness = np.maximum(
            closeness, np.maximum(standard / upper, -standard / lower).max(axis=1)
        )
    for _ in range(_TRIAL_TOLERATED):
        peak = int(closeness.argmax())
        closeness[max(peak - _ONE_ALARM, 0) : peak + _ONE_ALARM] = 0
    return max(float(closeness.max()), 1.0)
