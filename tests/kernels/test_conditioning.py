import math

import msgpack
import numpy as np
import pytest

from references import conditioning as reference
from support.signals import HEALTHY, make_monitor
from tocsin.agent.learning.shapes import mapped_shape
from tocsin.kernels.conditioning.couplings import DITHER
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.intake import normal_scores
from tocsin.kernels.conditioning.named import whiten
from tocsin.kernels.kernel import load

WIDTH = 3


def kernels(monitor):
    return load(msgpack.unpackb(monitor.save()[:-4])["watcher"]["model"]["watch"])


def by_lane(kernel, name, lanes):
    return np.array(kernel.get(name)).reshape(lanes, -1)


@pytest.mark.parametrize("family", ["white", "slow", "coupled", "wandering", "cyclic", "skewed"])
def test_the_compiled_stages_equal_their_formulas(family):
    rows = HEALTHY[family](np.random.default_rng(2), (1150, WIDTH))
    monitor = make_monitor(WIDTH, budget=10**9)
    monitor.scan(rows[:1000])
    before = kernels(monitor)
    assert monitor.scan(rows[1000:]) == []
    after, lanes = kernels(monitor), before.charts.lanes
    assert (lanes > WIDTH) == (family == "coupled")
    scores = []
    for j in range(WIDTH):
        centre, unit, shape, dither = (
            by_lane(before.intake, name, WIDTH)[j]
            for name in ("centre", "unit", "score_map", "dither")
        )
        values = [
            reference.normal_score(shape, value) for value in (rows[1000:, j] - centre) / unit
        ]
        memory, weights, bias, rates, error = (
            by_lane(before.forecast, name, WIDTH)[j]
            for name in ("memory", "weights", "bias", "rates", "error")
        )
        errors = list(reference.forecast_errors(values, memory, weights, bias[0], rates, error[0]))
        means, lane_scores = reference.running_means(
            errors,
            by_lane(before.charts, "score_map", lanes)[j],
            *(before.charts.get(name)[j] for name in ("clip", "followed", "offset", "scale")),
        )
        # The reference leaves out the trace of dither that a reshaped channel gets.
        tolerance = 1e-9 + 100 * dither[0]
        assert after.charts.recent(j, 150) == pytest.approx(errors, abs=tolerance)
        assert by_lane(after.charts, "value", lanes)[j, :5] == pytest.approx(means, abs=tolerance)
        scores.append(lane_scores)
    terms = np.c_[np.array(scores).T[1:], np.array(scores).T[:-1], np.zeros(149)]
    for at in range(lanes - WIDTH):
        target, partners, weights, bias, error, dither = (
            by_lane(before.couplings, name, lanes - WIDTH)[at]
            for name in ("target", "partners", "weights", "bias", "error", "dither")
        )
        rest = terms[:, target[0]] - terms[:, partners] @ weights - bias
        noise = np.array(after.charts.recent(WIDTH + at, 149)) * error - rest
        assert np.abs(noise).max() <= dither[0] / 2


def test_a_score_map_equals_its_formula_far_into_the_tails():
    rng = np.random.default_rng(0)
    score_map = mapped_shape(rng.lognormal(size=2000)).score_map
    values = np.r_[rng.standard_cauchy(300), score_map[:17], -1e90, 1e90]
    expected = [reference.normal_score(score_map, value) for value in values]
    assert list(normal_scores(score_map, values)) == pytest.approx(expected)


def test_whitening_solves_the_factor_and_gives_a_missing_score_no_say():
    factor = np.array([[1.0, 0.0], [0.6, 0.8]])
    scores = np.random.default_rng(0).normal(size=(4000, 2)) @ factor.T
    white = np.reshape(whiten(factor.ravel(), Feed(2, scores)), (-1, 2))
    assert white @ factor.T == pytest.approx(scores, abs=DITHER / 2)
    scores[:, 1] = math.nan
    white = np.reshape(whiten(factor.ravel(), Feed(2, scores)), (-1, 2))
    assert np.cov(white.T) == pytest.approx(np.eye(2), abs=4 * math.sqrt(2 / 4000))


def test_the_state_keeps_its_size_and_its_sight_on_a_long_run_with_a_large_offset():
    rng = np.random.default_rng(1)
    rows = 1e9 + rng.normal(size=(20_000, 2))
    monitor = make_monitor(2, budget=10**12)
    monitor.scan(rows)
    size = kernels(monitor).nbytes
    assert [event for _ in range(50) for event in monitor.scan(rows)] == []
    assert kernels(monitor).nbytes == size
    [raised] = monitor.scan(rows[:100] + np.array([0, 2]))
    assert raised["channels"][0]["to"] == pytest.approx(1e9 + 2, abs=1)
