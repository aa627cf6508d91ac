"""The directions that a projection rule watches: one column each, to multiply a row by."""

from dataclasses import replace

import numpy as np

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.whitening import whiten
from tocsin.kernels.errors import InputError
from tocsin.thresholds.streams import Array, Rng

MOST_EPOCHS = 10


def starting_rows(baseline: Baseline, basis: str) -> Baseline:
    """What is left of the baseline to start the statistic.

    Rows that chose a direction look quieter or livelier along it than fresh rows do, which would
    pass for a change. So the first half of the rows choose, and the second half start.
    """
    if basis == "random" or (basis == "pca" and baseline.known_cov is not None):
        return baseline
    return replace(baseline, sample=baseline.rows[baseline.count // 2 :])


def choose_basis(
    baseline: Baseline, rng: Rng, basis: str, dimensions: int, epochs: int | None
) -> Array:
    if dimensions > baseline.width:
        raise InputError(f"dimensions is {dimensions}, but there are {baseline.width} channels")
    if epochs is not None and not basis.startswith("ssa"):
        raise InputError('epochs is only for basis="ssa" and basis="ssa-channels"')
    if basis == "random":
        mixes = np.linalg.qr(rng.standard_normal((baseline.width, dimensions)))[0]
        return np.asarray(whiten(baseline, "diagonal").matrix @ mixes)
    if basis == "pca" and baseline.known_cov is not None:
        return _least_varying(baseline, dimensions)
    if basis == "pca":
        baseline.require(2 * (baseline.width + 4), f"PCA of {baseline.width} channels")
        return _least_varying(_first_half(baseline), dimensions)
    # An epoch needs about twice as many rows as its covariance has channels.
    epoch_rows = 2 * (baseline.width if basis == "ssa" else dimensions) + 3
    baseline.require(2 * (epochs or 2) * epoch_rows, f"SSA with {epochs or 2} epochs")
    choosing = _first_half(baseline)
    epochs = epochs or min(choosing.count // epoch_rows, MOST_EPOCHS)
    choose = _least_stationary if basis == "ssa" else _least_stationary_channels
    return choose(choosing, dimensions, epochs)


def white_matrix(baseline: Baseline) -> Array:
    try:
        return whiten(baseline).matrix
    except InputError:
        # The usual advice, a diagonal covariance, is no option here.
        raise InputError(
            "the covariance is singular: some channels follow from others, or stand still for "
            "half the baseline or more; leave those out"
        ) from None


def _first_half(baseline: Baseline) -> Baseline:
    return Baseline(baseline.width, baseline.rows[: baseline.count // 2])


def _least_varying(baseline: Baseline, dimensions: int) -> Array:
    white_matrix(
        baseline
    )  # Refuses a singular covariance, whose least varying component is rounding.
    scales = whiten(baseline, "diagonal").matrix
    vectors = np.linalg.eigh(scales @ baseline.cov @ scales)[1]
    return np.asarray(scales @ vectors[:, :dimensions])


def _epoch_moments(baseline: Baseline, matrix: Array, epochs: int) -> tuple[Array, Array]:
    """Each epoch's mean, about the mean of them all, and its covariance."""
    parts = np.array_split((baseline.rows - baseline.mean) @ matrix, epochs)
    means = np.array([part.mean(axis=0) for part in parts])
    covariances = np.array([np.atleast_2d(np.cov(part, rowvar=False)) for part in parts])
    return means - means.mean(axis=0), covariances


def _least_stationary(baseline: Baseline, dimensions: int, epochs: int) -> Array:
    """Analytic SSA (Hara et al.). Whitening by the average epoch leaves a plain eigenproblem."""
    first = white_matrix(baseline)
    means, covariances = _epoch_moments(baseline, first, epochs)
    second = white_matrix(Baseline(baseline.width, None, means[0], covariances.mean(axis=0)))
    means, covariances = means @ second, second.T @ covariances @ second
    unrest = means.T @ means + 2 * (covariances @ covariances).sum(axis=0)
    return np.asarray(first @ second @ np.linalg.eigh(unrest)[1][:, ::-1][:, :dimensions])


def _least_stationary_channels(baseline: Baseline, dimensions: int, epochs: int) -> Array:
    """Adds, one at a time, the channel that takes the epochs furthest from their average."""
    scales = whiten(baseline, "diagonal").matrix
    means, covariances = _epoch_moments(baseline, scales, epochs)
    # The ridge keeps an epoch in which a channel stood still finite.
    covariances += 1e-9 * np.eye(baseline.width)
    chosen: list[int] = []
    for _ in range(dimensions):
        sets = [[*chosen, j] for j in range(baseline.width) if j not in chosen]
        chosen = max(sets, key=lambda s: _divergence(means[:, s], covariances[:, s][:, :, s]))
    return scales[:, chosen]


def _divergence(means: Array, covariances: Array) -> float:
    """Twice the mean Kullback-Leibler divergence of an epoch from the average one."""
    average = covariances.mean(axis=0)
    apart = np.sum(means.T * np.linalg.solve(average, means.T)) / len(means)
    return float(apart + np.linalg.slogdet(average)[1] - np.linalg.slogdet(covariances)[1].mean())
