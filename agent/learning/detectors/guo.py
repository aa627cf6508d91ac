"""The two models of Guo and Modarres, and the three that they compare them with."""

import math

import numpy as np

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import Request, null_model
from tocsin.agent.learning.detectors.whitening import whiten
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.nonparametric import Energy, RankEwma
from tocsin.kernels.detectors.whitened import Depth, LocalCusums
from tocsin.thresholds.depth import depth_threshold
from tocsin.thresholds.pool import loosened_pool
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.steady_cusum import steady_odds
from tocsin.thresholds.streams import Array, Rng, Stream
from tocsin.thresholds.threshold import Threshold

RUN = 5
FEWEST_RESAMPLED = 200
SHIFT = 1.0
# A rank window ends where the weights have fallen to this.
LAST_WEIGHT = 0.05


def energy(baseline: Baseline, rng: Rng, reference: int = 50, window: int = 50) -> Detector:
    baseline.require(reference + window, "energy, with this reference and window,")
    spread = np.sqrt(np.diag(baseline.cov))
    scale = 1 / np.where(np.ptp(baseline.rows, axis=0) > 0, np.maximum(spread, 1e-50), 1)
    points = (_spaced(baseline.rows, reference) - baseline.mean) * scale
    return Energy(width=baseline.width, reference=reference, window=window).put(
        mean=baseline.mean,
        scale=scale,
        points=np.pad(points.T, ((0, 0), (0, window))).ravel(),
        within_reference=[_mean_distance(points)],
    )


def resampled_rule(request: Request) -> Threshold:
    """Algorithm 2, with streams drawn from the baseline's own rows."""
    stream = Stream(request.baseline.width, pool=loosened_pool(request.baseline.rows))
    return simulate(null_model(request, stream), request.budget, request.progress)


def _spaced(rows: Array, count: int) -> Array:
    """At most `count` rows, from all through the baseline."""
    count = min(count, len(rows))
    return rows[np.arange(count) * len(rows) // count]


def _mean_distance(points: Array) -> float:
    products = points @ points.T
    lengths = products.diagonal()
    squares = np.maximum(np.add.outer(lengths, lengths) - 2 * products, 0)
    return float(np.sqrt(squares).sum()) / (len(points) * (len(points) - 1))


def depth(
    baseline: Baseline, rng: Rng, covariance: str = "full", run: int = RUN, resample: bool = False
) -> Detector:
    if resample:
        baseline.require(FEWEST_RESAMPLED, "depth, with resample,")
    return whiten(baseline, covariance).kernel(Depth, run=run)


def depth_rule(request: Request) -> Threshold | None:
    baseline = request.baseline
    if request.options.get("resample"):
        stream = Stream(baseline.width, pool=baseline.rows)
        return simulate(null_model(request, stream), request.budget, request.progress)
    if baseline.known_mean is None or baseline.known_cov is None:
        return None
    run = request.options.get("run", RUN)
    return Threshold((depth_threshold(request.budget, baseline.width, run),))


def cusum_sum(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    shift: float = SHIFT,
    two_sided: bool = False,
) -> Detector:
    return whiten(baseline, covariance).kernel(LocalCusums, shift=shift, two_sided=two_sided)


def cusum_gof(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    shift: float = SHIFT,
    two_sided: bool = False,
) -> Detector:
    odds, spacing = steady_odds(shift)
    chart = whiten(baseline, covariance).kernel(
        LocalCusums, shift=shift, two_sided=two_sided, knots=len(odds), spacing=spacing
    )
    return chart.put(odds=odds)


def rank_ewma(
    baseline: Baseline,
    rng: Rng,
    reference: int = 1024,
    weight: float = 0.05,
    window: int | None = None,
) -> Detector:
    baseline.require(20, "rank-ewma")
    if window is None:
        window = 1 if weight == 1 else math.ceil(math.log(LAST_WEIGHT) / math.log1p(-weight))
    history = np.sort(_spaced(baseline.rows, reference).T)
    chart = RankEwma(width=baseline.width, reference=history.shape[1], window=window, weight=weight)
    return chart.put(history=history.ravel())
