"""Scan-B, with a Gaussian kernel on standardised channels and a threshold by the bootstrap."""

import math

import numpy as np

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import Request
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.nonparametric import ScanB
from tocsin.kernels.errors import InputError
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Array, Null, Rng, Stream
from tocsin.thresholds.threshold import Threshold

WINDOW = 100
BLOCKS = 5
# Rows whose every pair is looked at, for the bandwidth and for the statistic's variance.
PAIRED = 1024
# In standard deviations. A wild value counts as this, so that its square spoils no sum.
WILDEST = 1e5


def scan_b(
    baseline: Baseline,
    rng: Rng,
    window: int = WINDOW,
    blocks: int = BLOCKS,
    bandwidth: float | None = None,
) -> Detector:
    """`bandwidth` is in standard deviations; by default, the median distance between rows."""
    baseline.require(max(blocks * window, 100), f"scan-b with {blocks} blocks of {window} rows")
    rows = baseline.rows
    centre, spread = np.median(rows, axis=0), _spreads(rows)
    squares = _squared_distances((_some(rows) - centre) / spread)
    apart = squares[squares > 1e-9]
    if not len(apart):
        raise InputError("scan-b needs a baseline that varies, but nearly all its rows are alike")
    bandwidth = bandwidth or math.sqrt(np.median(apart))
    scale = math.sqrt(math.log2(math.e) / 2) / (bandwidth * spread)
    detector = ScanB(width=baseline.width, window=window, blocks=blocks)
    detector.put(centre=centre, scale=scale)
    detector.put(gain=[_gain(detector, rows, repeats=0)])
    return detector.learn(rows[rng.choice(len(rows), blocks * window, replace=False)])


def rule(request: Request) -> Threshold:
    """Resampled rows repeat, which widens the statistic; so they get a gain of their own."""
    fitted, rows = request.detector, request.baseline.rows
    stream, gain = Stream(fitted.width, pool=rows), _gain(fitted, rows, repeats=1 / len(rows))
    count = fitted.arguments["blocks"] * fitted.arguments["window"]

    def draw(rng: Rng) -> Detector:
        twin = ScanB(**fitted.arguments)
        twin.put(centre=fitted.get("centre"), scale=fitted.get("scale"), gain=[gain])
        return twin.learn(stream.rows(rng, count))

    return simulate(Null(draw, stream, count), request.budget, request.progress)


def _spreads(rows: Array) -> Array:
    """From the quartiles, as outliers would hide all else; a constant channel keeps its units."""
    low, high = np.quantile(rows, [0.25, 0.75], axis=0)
    spread = np.where(high > low, (high - low) / 1.349, (rows - rows[0]).std(axis=0))
    return np.where(spread > 1e-100, spread, 1.0)


def _some(rows: Array) -> Array:
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), PAIRED)).astype(int), axis=0)


def _squared_distances(points: Array) -> Array:
    points = points.clip(-WILDEST, WILDEST)
    lengths = (points**2).sum(axis=1)
    squares: Array = points @ (-2 * points.T)
    squares += lengths
    squares += lengths[:, None]
    return squares.clip(0, None, out=squares)


def _gain(detector: Detector, rows: Array, repeats: float) -> float:
    """One over the statistic's standard deviation, if two rows are one with chance `repeats`.

    That follows from the mean square of the kernel once its row and column means are taken out.
    """
    points = (_some(rows) - detector.get("centre")) * detector.get("scale")
    count = len(points)
    kernel = np.exp2(-_squared_distances(points))
    np.fill_diagonal(kernel, 0)
    means = kernel.sum(axis=1) / (count - 2)
    overall = means.sum() / (count - 1)
    kernel -= means
    kernel -= means[:, None] - overall
    np.fill_diagonal(kernel, 0)
    apart = np.vdot(kernel, kernel) / (count * (count - 3))
    if apart < 1e-12:
        raise InputError("at this bandwidth scan-b cannot tell the rows apart; leave it unset")
    square = (1 - repeats) * apart + repeats * np.mean((1 - 2 * means + overall) ** 2)
    window, blocks = detector.arguments["window"], detector.arguments["blocks"]
    return 1 / math.sqrt(square * (blocks + 3) / blocks / math.comb(window, 2))
