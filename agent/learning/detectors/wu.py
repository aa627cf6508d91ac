"""The thirteen mean charts of Wu and Wu, with the paper's settings as defaults."""

from typing import Any

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import Request
from tocsin.agent.learning.detectors.whitening import unit_direction, whiten
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.whitened import (
    Adaptive,
    BestWindow,
    Mewma,
    MovingAverage,
    RecursiveCusum,
    ShiryaevRoberts,
)
from tocsin.kernels.errors import InputError
from tocsin.thresholds.budget import Budget
from tocsin.thresholds.mewma import best_weight, mewma_threshold
from tocsin.thresholds.streams import Rng
from tocsin.thresholds.threshold import Threshold

WEIGHT = 0.05
WINDOW = 20
SHIFT = 0.5
CUT = 0.5


def mewma(
    baseline: Baseline, rng: Rng, covariance: str = "full", weight: float = WEIGHT
) -> Detector:
    return whiten(baseline, covariance).kernel(Mewma, weight=weight)


def tune(options: dict[str, Any], width: int, budget: Budget | None) -> dict[str, Any]:
    """A `shift` stands for the weight that finds it soonest."""
    if "shift" not in options:
        return options
    if budget is None or "weight" in options:
        raise InputError("the shift of mewma chooses its weight, so give a budget and no weight")
    rest = dict(options)
    weight = best_weight(1 / budget.hazard, width, rest.pop("shift"))
    return {**rest, "weight": weight}


def mewma_rule(request: Request) -> Threshold | None:
    baseline, options = request.baseline, request.options
    if request.budget.kind != "arl0" or options.get("covariance", "full") != "full":
        return None
    if (baseline.known_mean is None) != (baseline.known_cov is None):
        return None
    rows = baseline.count if baseline.known_mean is None else None
    level = mewma_threshold(
        request.budget.rows, baseline.width, options.get("weight", WEIGHT), rows
    )
    return None if level is None else Threshold((level,))


def mewma_hard(
    baseline: Baseline, rng: Rng, covariance: str = "full", weight: float = WEIGHT, cut: float = CUT
) -> Detector:
    return whiten(baseline, covariance).kernel(Mewma, weight=weight, cut=cut)


def mewma_soft(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    weight: float = WEIGHT,
    fraction: float = 0.1,
) -> Detector:
    return whiten(baseline, covariance).kernel(Mewma, weight=weight, odds=1 / fraction - 1)


def mma(baseline: Baseline, rng: Rng, covariance: str = "full", window: int = WINDOW) -> Detector:
    return whiten(baseline, covariance).kernel(MovingAverage, window=window)


def mma_hard(
    baseline: Baseline, rng: Rng, covariance: str = "full", window: int = WINDOW, cut: float = CUT
) -> Detector:
    return whiten(baseline, covariance).kernel(MovingAverage, window=window, cut=cut)


def glr(baseline: Baseline, rng: Rng, covariance: str = "full", window: int = WINDOW) -> Detector:
    return whiten(baseline, covariance).kernel(BestWindow, window=window)


def mcusum(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    window: int = WINDOW,
    shift: float = SHIFT,
) -> Detector:
    return whiten(baseline, covariance).kernel(BestWindow, window=window, shift=shift)


def mcusum_recursive(
    baseline: Baseline, rng: Rng, covariance: str = "full", shift: float = SHIFT
) -> Detector:
    return whiten(baseline, covariance).kernel(RecursiveCusum, shift=shift)


def sr(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    shift: float = SHIFT,
    direction: list[float] | None = None,
    two_sided: bool = False,
) -> Detector:
    chart = whiten(baseline, covariance).kernel(
        ShiryaevRoberts, shift=shift, summed=False, two_sided=two_sided
    )
    return chart.put(direction=unit_direction(direction, baseline.width))


def sr_sum(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    shift: float = SHIFT,
    two_sided: bool = False,
) -> Detector:
    return whiten(baseline, covariance).kernel(
        ShiryaevRoberts, shift=shift, summed=True, two_sided=two_sided
    )


def cusum_adaptive(
    baseline: Baseline, rng: Rng, covariance: str = "full", weight: float = WEIGHT
) -> Detector:
    return whiten(baseline, covariance).kernel(Adaptive, weight=weight, cusum=True, summed=False)


def sr_adaptive(
    baseline: Baseline, rng: Rng, covariance: str = "full", weight: float = WEIGHT
) -> Detector:
    return whiten(baseline, covariance).kernel(Adaptive, weight=weight, cusum=False, summed=False)


def sr_sum_adaptive(
    baseline: Baseline, rng: Rng, covariance: str = "full", weight: float = WEIGHT
) -> Detector:
    return whiten(baseline, covariance).kernel(Adaptive, weight=weight, cusum=False, summed=True)
