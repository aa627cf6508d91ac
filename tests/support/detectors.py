"""Checks that any detector should pass. tests/detectors/test_every_detector.py has the rest."""

import math

import msgpack
import numpy as np

from support.runs import normal_rows, spending
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.agent.learning.detectors.fit import fit
from tocsin.kernels import vector
from tocsin.kernels.kernel import load

# Options that keep the tests of every detector quick, where the defaults would not.
SMALL = {
    "any": {"members": ["mewma", "glr"]},
    "vote": {"members": ["mewma", "mma", "glr"]},
}


def example(name, offset=0.0):
    """Any detector of the table on three channels, uncalibrated where it can be."""
    baseline = np.round(np.random.default_rng(0).normal(size=(512, 3)) * 2**24) / 2**24
    budget = {"arl0": 50} if "members" in DETECTORS[name].options else {"threshold": 1e9}
    return fit(name, baseline + offset, **budget, **SMALL.get(name, {}))


def copy_of(kernel):
    return load(msgpack.unpackb(msgpack.packb(kernel.save())))


def assert_matches(detector, rows, expected, rtol=1e-9, atol=1e-9):
    """The statistic is `expected` (-inf where no decision is due) on every vector path."""
    chosen = vector.path()
    try:
        for path in vector.PATHS:
            vector.use(path)
            twin = copy_of(detector)
            found = []
            for row in rows:
                twin.update(row)
                found.append(twin.statistic)
            np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol, err_msg=path)
            np.testing.assert_array_equal(copy_of(detector).trace(rows), found, err_msg=path)
    finally:
        vector.use(chosen)


def assert_keeps_budget(name, budget, *, width=2, learn=None, runs=1000, seed=1, **options):
    """On normal rows, with a fresh baseline of `learn` rows for each run, or known parameters."""
    rng = np.random.default_rng(seed)
    draw = normal_rows(rng, width)

    def make():
        if learn:
            return fit(name, draw(learn), seed=int(rng.integers(1 << 32)), **budget, **options)
        return fit(name, mean=np.zeros(width), cov=np.eye(width), **budget, **options)

    spent, error = spending(make, draw, runs, runs_each=1 if learn else runs, **budget)
    # The calibration has a standard error of its own, of up to 3%.
    assert abs(spent - 1) < 3.3 * math.hypot(error, 0.03), f"spent {spent:.3f} +- {error:.3f}"
