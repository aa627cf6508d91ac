"""`tocsin.fit`: a bare detector, learnt from a baseline and held to a budget."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tocsin.agent.learning.detectors.catalogue import check_options, plain
from tocsin.agent.learning.detectors.normal_state import read_baseline
from tocsin.agent.learning.detectors.request import Request, build, calibrate, tuned
from tocsin.kernels.detector import Detector
from tocsin.kernels.errors import InputError
from tocsin.thresholds.budget import Progress, choose_budget


def fit(
    name: str,
    baseline: ArrayLike | None = None,
    *,
    arl0: float | None = None,
    horizon: float | None = None,
    alpha: float | None = None,
    hazard: float | None = None,
    threshold: float | None = None,
    seed: int | None = 0,
    mean: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Detector:
    """The detector `name`, learnt from the rows of `baseline` or given a known `mean` and `cov`.

    Give one of: `arl0`, the mean number of rows to a false alarm; `horizon` and `alpha`, the chance
    of one within that many rows; `hazard`, the chance at each row; or the `threshold` itself.
    `seed` fixes the detector's random choices. Where the threshold has to be simulated,
    `progress(done, total)` is called meanwhile, and the result is cached.

    >>> detector = fit("mewma", mean=[0, 0], cov=[[1, 0], [0, 1]], arl0=1000)
    >>> detector.scan([[0.0, 0.0]] * 50 + [[3.0, 0.0]] * 50)
    53
    """
    options = check_options(name, options)
    budget = choose_budget(*map(plain, (arl0, horizon, alpha, hazard)))
    threshold, seed = plain(threshold), plain(seed)
    if (budget is None) == (threshold is None):
        raise InputError("give exactly one of arl0, horizon with alpha, hazard, or threshold")
    if threshold is not None and not isinstance(threshold, int | float):
        raise InputError(f"threshold must be a number, not {threshold!r}")
    if seed is not None and not (isinstance(seed, int) and seed >= 0):
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
    normal = read_baseline(baseline, mean, cov)
    options = tuned(name, options, normal.width, budget)
    detector = build(name, normal, np.random.default_rng(seed), options)
    if budget is not None:
        calibrate(Request(name, options, normal, detector, budget, progress)).apply(detector)
    elif threshold is not None:
        detector.threshold = threshold
    return detector
