"""The threshold functions of Kuhn, Mandjes and Taimre for sums of log-likelihood increments."""

import math
from statistics import NormalDist

from tocsin.kernels.detectors.whitened import extreme_value_slope
from tocsin.thresholds.roots import solve


def boundary(kind: str, rate: float, size: float, window: float) -> tuple[float, float]:
    """The slope and offset of b(m), for increments of mean -size^2/2 and variance size^2.

    With a slope, b(m) = -m size^2/2 + slope sqrt(m) + offset; without, b(m) = offset. `rate` is
    the chance that one window alarms, and `window` may be infinite except for "ev".
    """
    if kind == "ld":
        return size * math.sqrt(-2 * math.log(rate)), 0.0
    if kind == "ev":
        slope = size * extreme_value_slope(window, -math.log1p(-rate))
        return slope, -size * NormalDist().inv_cdf(rate) - slope
    if kind == "clt":
        return 0.0, solve(lambda level: -_brownian_crossing(level, size, window), -rate)
    return 0.0, 0.0


def _brownian_crossing(level: float, size: float, window: float) -> float:
    """Equation (30)."""
    if window == math.inf:
        return math.exp(-level)
    fall, spread = size**2 * window / 2, size * math.sqrt(2 * window)
    direct, reflected = math.erfc((level + fall) / spread), math.erfc((level - fall) / spread)
    return (direct + math.exp(-level) * reflected) / 2
