"""A mixture of Gaussians that share a covariance, by expectation and maximisation."""

from dataclasses import dataclass

import numpy as np

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.whitening import Whitening, whiten
from tocsin.thresholds.streams import Array, Rng

STARTS = 3
STEPS = 10
# Of the whole baseline's variance. Keeps a component from shrinking onto one value of a switch.
LEAST_VARIANCE = 1e-3


@dataclass(frozen=True)
class Mixture:
    """Under `whitening`, each component has unit covariance about its row of `centres`."""

    whitening: Whitening
    centres: Array
    weights: Array


def fit_mixture(rows: Array, components: int, rng: Rng) -> Mixture:
    """The likeliest of a few fits from random starts."""
    overall = whiten(Baseline(rows.shape[1], rows))
    if components == 1:
        dense = Whitening(overall.mean, overall.matrix, dense=True)
        return Mixture(dense, np.zeros((1, rows.shape[1])), np.ones(1))
    centred = rows - overall.mean
    points = centred @ overall.matrix
    # Whitening squeezes modes together, so the starts are sought before it.
    standard = centred / centred.std(axis=0)
    fits = [_climb(points, _first_shares(standard, components, rng)) for _ in range(STARTS)]
    _, root, centres, weights = max(fits, key=lambda fit: fit[0])
    return Mixture(Whitening(overall.mean, overall.matrix @ root, dense=True), centres, weights)


def _first_shares(points: Array, components: int, rng: Rng) -> Array:
    """Gives each point to the nearest of some that are far apart, picked as k-means++ does."""
    gaps, odds = [], np.ones(len(points))
    for _ in range(components):
        centre = points[rng.choice(len(points), p=odds / odds.sum())]
        gaps.append(((points - centre) ** 2).sum(axis=1))
        odds = np.min(gaps, axis=0) + 1e-12
    return np.asarray(np.eye(components)[:, np.argmin(gaps, axis=0)])


def _climb(points: Array, shares: Array) -> tuple[float, Array, Array, Array]:
    """The mean log-likelihood reached, with the whitener, the centres under it and the weights."""
    scatter = points.T @ points / len(points)
    for _ in range(STEPS):
        counts = shares.sum(axis=1) + 1e-9
        weights, centres = counts / counts.sum(), shares @ points / counts[:, None]
        values, vectors = np.linalg.eigh(scatter - centres.T * weights @ centres)
        values = np.maximum(values, LEAST_VARIANCE)
        root = vectors / np.sqrt(values)
        centres = centres @ root
        odds = centres @ root.T @ points.T
        odds += (np.log(weights) - (centres**2).sum(axis=1) / 2)[:, None]
        highest = odds.max(axis=0)
        shares = np.exp(odds - highest)
        totals = shares.sum(axis=0)
        shares /= totals
    common = np.log(values).sum() + np.trace(root.T @ scatter @ root)
    return float(np.mean(highest + np.log(totals)) - common / 2), root, centres, weights
