"""Covariance models, and the maps under which their rows become uncorrelated with unit spread.

Each map is the symmetric root on standardised channels, so whitened channel j stays as close as
it can to channel j, whatever the units.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.kernels.detectors.whitened import Whitened
from tocsin.kernels.errors import InputError
from tocsin.thresholds.streams import Array

W = TypeVar("W", bound=Whitened)

SINGULAR = 1e-10
# A factor may not explain more of a channel than this leaves, or that channel would dominate.
LEAST_OWN_VARIANCE = 0.005


@dataclass(frozen=True)
class Whitening:
    """`whitener` is laid out as `Whitened` takes it."""

    mean: Array
    whitener: Array
    dense: bool

    @property
    def matrix(self) -> Array:
        """The M of z = (x - mean) @ M."""
        if self.dense:
            return self.whitener
        scales, into, out = self.whitener
        return np.asarray(scales[:, None] * (np.eye(len(scales)) + np.outer(into, out)))

    def kernel(self, kind: type[W], **arguments: Any) -> W:
        made = kind(**{"width": len(self.mean), "dense": self.dense, **arguments})
        return made.put(mean=self.mean, whitener=self.whitener.ravel())


def whiten(baseline: Baseline, covariance: str = "full") -> Whitening:
    """`covariance` is the model: full, diagonal, intra-class or one-factor."""
    spread = _spreads(baseline)
    correlation = baseline.cov / np.outer(spread, spread)
    if covariance == "diagonal" or np.count_nonzero(correlation) == baseline.width:
        own, loadings = np.ones(baseline.width), np.zeros(baseline.width)
    elif covariance == "intra-class":
        return _intra_class(baseline.mean, spread, correlation)
    elif covariance == "one-factor":
        own, loadings = _fit_factor(correlation)
    else:
        if baseline.known_cov is None:
            baseline.require(baseline.width + 4, f"a full covariance of {baseline.width} channels")
        return Whitening(baseline.mean, _inverse_root(correlation) / spread[:, None], dense=True)
    scaled = loadings / np.sqrt(own)
    strength = float(scaled @ scaled)
    return _rank_one(baseline.mean, spread * np.sqrt(own), scaled, 1 + strength)


def unit_direction(direction: list[float] | None, width: int) -> Array:
    """By default, equal in all whitened channels."""
    along = np.ones(width) if direction is None else np.array(direction)
    if len(along) != width or not along.any():
        raise InputError(f"direction needs {width} numbers, not all of them zero")
    along /= np.abs(along).max()
    return np.asarray(along / np.linalg.norm(along))


def _spreads(baseline: Baseline) -> Array:
    variance = np.diag(baseline.cov)
    flat = variance <= 1e-100
    if baseline.known_cov is None:
        baseline.require(5, "a variance")
        flat |= np.ptp(baseline.rows, axis=0) == 0
    if flat.any():
        raise InputError(
            f"channel {np.argmax(flat)} (counting from 0) does not vary, so the covariance is "
            "singular; leave it out"
        )
    return np.sqrt(variance)


def _inverse_root(correlation: Array) -> Array:
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < SINGULAR * values[-1]:
        involved = sorted(np.argsort(-np.abs(vectors[:, 0]))[:2].tolist())
        raise InputError(
            f"the covariance is singular or not positive: channels {involved[0]} and "
            f"{involved[1]} (counting from 0) are among some that follow from each other; "
            'leave one out, or use covariance="diagonal"'
        )
    return np.asarray((vectors / np.sqrt(values)) @ vectors.T)


def _intra_class(mean: Array, spread: Array, correlation: Array) -> Whitening:
    width = len(mean)
    along = float(correlation.sum()) / width
    across = (width - along) / (width - 1)
    if min(along, across) < SINGULAR:
        raise InputError("the covariance is singular: the channels move as one; keep only one")
    return _rank_one(mean, spread * np.sqrt(across), np.ones(width), along / across)


def _rank_one(mean: Array, spread: Array, direction: Array, variance: float) -> Whitening:
    """For rows that, divided by `spread`, have `variance` along `direction` and 1 across it."""
    unit = direction / (np.linalg.norm(direction) or 1.0)
    return Whitening(mean, np.stack([1 / spread, unit, (variance**-0.5 - 1) * unit]), dense=False)


def _fit_factor(correlation: Array) -> tuple[Array, Array]:
    """Each channel's own variance and its loading, by the EM steps of maximum likelihood."""
    loadings = np.asarray(correlation[np.argmax((correlation**2).sum(axis=0))] * 0.7)
    own = 1 - loadings**2
    for _ in range(60):
        weights = loadings / own / (1 + loadings @ (loadings / own))
        shared = correlation @ weights
        loadings = shared / (1 - weights @ loadings + weights @ shared)
        own = np.maximum(1 - loadings * shared, LEAST_OWN_VARIANCE)
    return own, loadings
