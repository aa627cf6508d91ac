"""SPLL and SPLL-CPM: half the baseline fits a Gaussian mixture, and the other half is scored by it.

Both statistics see a row only through its score's rank, so their false alarms are the same on any
rows, however poorly the mixture fits them.
"""

from functools import cache
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from tocsin.agent.learning.detectors.gaussians import fit_mixture
from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import Request
from tocsin.agent.learning.detectors.whitening import Whitening
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.whitened import Likelihood, Spll, SpllCpm
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Array, Null, Rng, Stream
from tocsin.thresholds.threshold import Threshold

L = TypeVar("L", bound=Likelihood)

COMPONENTS = 3
BATCH = 32
WINDOW = 1000
MOST_HELD = 2048


def spll(
    baseline: Baseline, rng: Rng, components: int = COMPONENTS, batch: int = BATCH
) -> Detector:
    detector, held = _learn(Spll, baseline, rng, components, MOST_HELD, batch=batch)
    return _hold(detector, held, baseline.width, rng)


def spll_cpm(
    baseline: Baseline, rng: Rng, components: int = COMPONENTS, window: int = WINDOW
) -> Detector:
    detector, held = _learn(SpllCpm, baseline, rng, components, window, window=window)
    return _hold(detector, held, baseline.width, rng)


def rule(request: Request) -> Threshold:
    """Any score stands for all, so the simulation takes the square of one normal channel."""
    fitted, stream = request.detector, Stream(1)
    arguments = fitted.arguments | {"width": 1, "dense": True, "components": 1}
    plain = Whitening(np.zeros(1), np.ones((1, 1)), dense=True)
    kind = Spll if isinstance(fitted, Spll) else SpllCpm

    def draw(rng: Rng) -> Detector:
        twin = plain.kernel(kind, **arguments)
        return _hold(twin, rng.standard_normal(arguments["held"]) ** 2, fitted.width, rng)

    return simulate(Null(draw, stream, arguments["held"]), request.budget, request.progress)


def _learn(
    kind: type[L], baseline: Baseline, rng: Rng, components: int, most: int, **sizes: int
) -> tuple[L, Array]:
    """The detector with its mixture, and the scores of up to `most` rows kept from it."""
    width = baseline.width
    baseline.require(
        2 * max(32, 2 * width + 5 * components), f"{components} Gaussians on {width} channels"
    )
    held, rest = np.split(rng.permutation(baseline.rows), [min(baseline.count // 2, most)])
    mixture = fit_mixture(rest, components, rng)
    detector = mixture.whitening.kernel(kind, components=components, held=len(held), **sizes)
    detector.put(
        centres=mixture.centres.T.ravel(),
        penalties=-2 * np.log(mixture.weights),
        random=[int(rng.integers(2**63))],
    )
    return detector, np.array(detector.scores(held))


def _hold(detector: Likelihood, scores: Array, width: int, rng: Rng) -> Detector:
    if isinstance(detector, Spll):
        detector.put(held=np.sort(scores), worths=_chi_square_quantiles(width, len(scores) + 1))
    else:
        order = np.lexsort((rng.random(len(scores)), scores))
        detector.put(held=scores, held_ranks=order.argsort())
    detector.reset()
    return detector


@cache
def _chi_square_quantiles(freedom: int, count: int) -> Array:
    """What a score of each rank would be on Gaussian rows, by Wilson and Hilferty's cube."""
    normal = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    variance = 2 / (9 * freedom)
    return np.asarray(freedom * np.maximum(1 - variance + normal * variance**0.5, 0) ** 3)
