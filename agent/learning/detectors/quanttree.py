"""Builds a QuantTree histogram, and the detectors that count rows in its bins."""

import numpy as np

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import Request
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.quanttree import Histogram, Pearson, QtEwma
from tocsin.thresholds.qt_ewma import lookup
from tocsin.thresholds.qt_ewma.model import Model
from tocsin.thresholds.qt_ewma.table import BINS, WEIGHT
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Array, Null, Rng, Stream
from tocsin.thresholds.threshold import Threshold

BATCH = 32
REFINE = 1024


def qt_ewma(baseline: Baseline, rng: Rng, bins: int = BINS, weight: float = WEIGHT) -> Detector:
    baseline.require(4 * bins, f"qt-ewma with {bins} bins")
    return _moving_average(baseline, rng, bins, weight, refine=0)


def qt_ewma_update(
    baseline: Baseline, rng: Rng, bins: int = BINS, weight: float = WEIGHT, refine: int = REFINE
) -> Detector:
    baseline.require(2 * bins, f"qt-ewma-update with {bins} bins")
    return _moving_average(baseline, rng, bins, weight, refine)


def quanttree(baseline: Baseline, rng: Rng, bins: int = BINS, batch: int = BATCH) -> Detector:
    baseline.require(4 * bins, f"quanttree with {bins} bins")
    return _grow(Pearson(width=baseline.width, bins=bins, batch=batch), baseline.rows, rng)


def qt_ewma_rule(request: Request) -> Threshold:
    bins, weight, refine = (request.detector.arguments[key] for key in ("bins", "weight", "refine"))
    model = Model(request.baseline.count // bins, bins, weight, refine)
    return lookup.threshold(model, request.budget, request.progress)


def quanttree_rule(request: Request) -> Threshold:
    """The counts' law is the same for any rows, so one channel stands for all."""
    bins, stream = request.detector.arguments["bins"], Stream(1)
    learnt = request.baseline.count // bins * bins

    def draw(rng: Rng) -> Detector:
        return quanttree(Baseline(1, stream.rows(rng, learnt)), rng, **request.options)

    return simulate(Null(draw, stream, learnt), request.budget, request.progress)


def _moving_average(
    baseline: Baseline, rng: Rng, bins: int, weight: float, refine: int
) -> Detector:
    inertia = Model(baseline.count // bins, bins, weight).inertia
    tree = QtEwma(width=baseline.width, bins=bins, weight=weight, inertia=inertia, refine=refine)
    return _grow(tree, baseline.rows, rng)


def _grow(tree: Histogram, rows: Array, rng: Rng) -> Detector:
    """Cuts off one bin after another, each with the same number of the most extreme rows left.

    The oldest rows that do not fill a round of the bins are left out, which keeps the thresholds
    exact. Channels take turns, and their sides alternate, so that none is overlooked.
    """
    bins = tree.arguments["bins"]
    per_bin = len(rows) // bins
    channels = rng.permutation(tree.width)[: bins - 1]
    rounds, turns = np.divmod(np.arange(bins - 1), len(channels))
    sides = 1.0 - 2 * ((rng.integers(2, size=len(channels))[turns] + rounds) % 2)
    lots = rng.random(len(rows))
    left = np.arange(len(rows) - per_bin * bins, len(rows))
    cuts = []
    for channel, side in zip(channels[turns], sides, strict=True):
        values, drawn = side * rows[left, channel], lots[left]
        edge, lot = _cut(values, drawn, per_bin)
        left = left[(values < edge) | ((values == edge) & (drawn < lot))]
        cuts.append((edge, lot))
    tree.put(
        channels=channels,
        sides=sides,
        edges=[edge for edge, _ in cuts],
        lots=[lot for _, lot in cuts],
        expected=Model(per_bin, bins, WEIGHT).expected,
        random=[int(rng.integers(2**63))],
    )
    tree.reset()
    return tree


def _cut(values: Array, lots: Array, count: int) -> tuple[float, float]:
    """The value and lot of the row that is `count` from the top, with ties ordered by lot."""
    edge = np.partition(values, -count)[-count]
    wanted = count - np.count_nonzero(values > edge)
    return edge, np.partition(lots[values == edge], -wanted)[-wanted]
