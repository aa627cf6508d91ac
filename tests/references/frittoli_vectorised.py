"""QT-EWMA's first thresholds, by the paper's simulation over many paths at once."""

import numpy as np


def early_statistics(rng, paths, length, learnt, bins=32, weight=0.03):
    """Equations (4) to (6) for each path and row, on a histogram of its own for each path."""
    counts = np.append(np.full(bins - 1, learnt / bins), learnt / bins + 1)
    expected, edges = counts / counts.sum(), np.cumsum(rng.dirichlet(counts, paths), axis=1)
    averages, statistics = np.tile(expected, (paths, 1)), np.empty((paths, length))
    for t in range(length):
        averages *= 1 - weight
        averages[np.arange(paths), (rng.random((paths, 1)) > edges[:, :-1]).sum(axis=1)] += weight
        statistics[:, t] = (averages - expected) ** 2 @ (1 / expected)
    return statistics


def last_threshold(statistics, hazard, quiet):
    """At each row after the `quiet` ones, the highest `hazard` of the paths alarm and leave."""
    for t in range(quiet, statistics.shape[1]):
        level = np.quantile(statistics[:, t], 1 - hazard)
        statistics = statistics[statistics[:, t] <= level]
    return level
