"""Fits a named detector for a monitor, on conditioned or on raw rows."""

from typing import Any

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.learning.detectors.fit import fit
from tocsin.kernels.conditioning.couplings import DITHER
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.named import NamedDetector, whiten
from tocsin.kernels.errors import InputError
from tocsin.thresholds.budget import LONGEST, Progress

# The sample is saved with the model, so that a new budget needs no new baseline.
_MOST_ROWS = 4096
# The share of the budget that is left for chance, where the views must speak for some channels.
_SHARE_BESIDE_VIEWS = 0.25


def take_sample(rows: Reals, scores: Reals, conditioned: bool) -> dict[str, Any]:
    """The rows that the detector is fitted to, and the factor that whitened them."""
    width = rows.shape[1]
    if not conditioned:
        whole = rows[~np.isnan(rows).any(axis=1)][-_MOST_ROWS:]
        if not len(whole):
            raise InputError("no baseline row has all its channels; set condition = true")
        return {"width": width, "rows": whole.tobytes(), "factor": []}
    return _whitened_sample(np.ascontiguousarray(scores[-_MOST_ROWS:]))


def _whitened_sample(scores: Reals) -> dict[str, Any]:
    width = scores.shape[1]
    known = np.nan_to_num(scores)
    # As if as many independent rows again as there are channels had been seen.
    covariance = (known.T @ known + width * np.eye(width)) / (len(known) + width)
    # A missing score adds nothing to its variance, which is known to be 1.
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 1) + DITHER**2 / 12)
    factor = np.linalg.cholesky(covariance)
    whitened = whiten(factor.ravel(), Feed(width, scores))
    return {"width": width, "rows": whitened.tobytes(), "factor": factor.ravel().tolist()}


def fit_named(
    sample: dict[str, Any],
    request: dict[str, Any],
    progress: Progress | None,
) -> NamedDetector:
    width, arl0 = sample["width"], request["budget"]
    if unheeded := sample.get("unheeded"):
        # The detector must be fitted to the noise that it will be given for these channels.
        factor = np.reshape(sample["factor"], (width, width))
        scores = np.frombuffer(sample["rows"]).reshape(-1, width) @ factor.T
        scores[:, unheeded] = np.nan
        sample, arl0 = _whitened_sample(scores), min(arl0 / _SHARE_BESIDE_VIEWS, LONGEST)
    rows = np.frombuffer(sample["rows"]).reshape(-1, width)
    budget = {} if "threshold" in request["options"] else {"arl0": arl0}
    detector = fit(request["detector"], rows, progress=progress, **budget, **request["options"])
    return NamedDetector(detector=detector, conditioned=request["condition"]).put(
        factor=sample["factor"]
    )
