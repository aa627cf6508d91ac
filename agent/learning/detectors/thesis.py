"""The mixture and projection rules, for a change in the mean or in the spread as well."""

from dataclasses import replace

import numpy as np

from tocsin.agent.learning.detectors.bases import choose_basis, starting_rows, white_matrix
from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import Request, null_model
from tocsin.agent.learning.detectors.whitening import whiten
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.projection import Projection, ProjectionMean
from tocsin.kernels.detectors.whitened import Mixture, MixtureMean
from tocsin.kernels.errors import InputError
from tocsin.thresholds.bartlett import mixture_corrections, regularised_moments
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Array, Null, Rng
from tocsin.thresholds.threshold import Threshold

WINDOW = 200
FRACTION = 0.1
DIMENSIONS = 5
MOST_DIMENSIONS = 100
# Known parameters count as a baseline this long, which no stream will outweigh.
ENDLESS = 1e15


def mixture_mean(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    fraction: float = FRACTION,
    window: int = WINDOW,
    two_sided: bool = False,
) -> Detector:
    return whiten(baseline, covariance).kernel(
        MixtureMean, fraction=fraction, window=window, two_sided=two_sided
    )


def mixture(
    baseline: Baseline,
    rng: Rng,
    covariance: str = "full",
    fraction: float = FRACTION,
    window: int = WINDOW,
) -> Detector:
    if _worth(baseline) < ENDLESS:
        baseline.require(10, "mixture")
    whitening = whiten(baseline, covariance)
    chart = whitening.kernel(Mixture, fraction=fraction, window=window, baseline=_worth(baseline))
    return chart.put(
        corrections=1 / mixture_corrections(fraction, window)[::-1],
        floors=_rounding(baseline) @ whitening.matrix**2,
    )


def projection_mean(
    baseline: Baseline,
    rng: Rng,
    window: int = WINDOW,
    dimensions: int | None = None,
    basis: str | None = None,
    epochs: int | None = None,
    missing: bool = False,
) -> Detector:
    width = baseline.width
    if missing:
        if basis or epochs or dimensions not in (None, width):
            raise InputError(
                "with missing=true each row is projected onto the channels that it has; "
                "leave out dimensions, basis and epochs"
            )
        scales = whiten(baseline, "diagonal").whitener[0]
        chart = ProjectionMean(width=width, dimensions=width, window=window, gaps=True)
        return chart.put(mean=baseline.mean, basis=scales)
    size = dimensions or min(width, DIMENSIONS)
    matrix, start = _white_basis(baseline, rng, basis or "random", size, epochs)
    chart = ProjectionMean(width=width, dimensions=size, window=window, gaps=False)
    return chart.put(mean=start.mean, basis=matrix.ravel())


def projection(
    baseline: Baseline,
    rng: Rng,
    window: int = WINDOW,
    dimensions: int | None = None,
    basis: str = "random",
    epochs: int | None = None,
    regularise: bool = True,
) -> Detector:
    size = dimensions or min(baseline.width, DIMENSIONS)
    if size > MOST_DIMENSIONS:
        raise InputError(f"projection takes at most {MOST_DIMENSIONS} dimensions, not {size}")
    if window < size:
        raise InputError(
            f"a window of {window} rows cannot show a covariance in {size} dimensions; "
            "make window at least dimensions"
        )
    matrix, start = _white_basis(baseline, rng, basis, size, epochs)
    chart = Projection(
        width=baseline.width,
        dimensions=size,
        window=window,
        baseline=_worth(start),
        regularise=regularise,
    )
    if regularise and size > 1:
        means, gains = regularised_moments(size)
        chart.put(short_means=means, short_gains=gains)
    return chart.put(mean=start.mean, basis=matrix.ravel(), floors=_rounding(baseline) @ matrix**2)


def projected_rule(request: Request) -> Threshold:
    return simulate(projected_null(request), request.budget, request.progress)


def projected_null(request: Request) -> Null:
    """Projected rows are normal whatever chose the basis, so only they need be simulated."""
    if request.options.get("missing"):
        return null_model(request)
    given, size = request.baseline, request.detector.arguments["dimensions"]
    start = starting_rows(given, request.options.get("basis", "random"))
    options = {key: request.options[key] for key in request.options.keys() - {"basis", "epochs"}}
    reduced = _project(start, np.eye(given.width, size))
    return null_model(replace(request, baseline=reduced, options=options | {"dimensions": size}))


def _white_basis(
    baseline: Baseline, rng: Rng, basis: str, size: int, epochs: int | None
) -> tuple[Array, Baseline]:
    """A basis under which the rows that start the statistic are white, and those rows."""
    directions = choose_basis(baseline, rng, basis, size, epochs)
    start = starting_rows(baseline, basis)
    if start.known_cov is None:
        baseline.require((size + 4) * baseline.count // start.count, f"{size} dimensions")
    return directions @ white_matrix(_project(start, directions)), start


def _project(baseline: Baseline, matrix: Array) -> Baseline:
    """About the baseline's mean."""
    return Baseline(
        matrix.shape[1],
        (baseline.rows - baseline.mean) @ matrix if baseline.count else None,
        None if baseline.known_mean is None else np.zeros(matrix.shape[1]),
        None if baseline.known_cov is None else matrix.T @ baseline.known_cov @ matrix,
    )


def _worth(baseline: Baseline) -> float:
    known = baseline.known_mean is not None and baseline.known_cov is not None
    return ENDLESS if known else baseline.count


def _rounding(baseline: Baseline) -> Array:
    """The variance of each channel's rounding, where equal readings show that it has steps."""
    variances = np.zeros(baseline.width)
    if baseline.count:
        gaps = np.diff(np.sort(baseline.rows.T))
        for j in np.flatnonzero((gaps == 0).any(axis=1) & gaps.any(axis=1)):
            variances[j] = np.median(gaps[j, gaps[j] > 0]) ** 2 / 12
    return variances
