import numpy as np
import pytest
from scipy import integrate, special

from references import wu
from support.detectors import assert_keeps_budget, assert_matches
from support.runs import normal_rows, run_length
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.agent.learning.detectors.fit import fit
from tocsin.agent.learning.detectors.normal_state import read_baseline
from tocsin.agent.learning.detectors.whitening import whiten
from tocsin.thresholds.mewma import best_weight, mean_run_length, mewma_threshold

CHARTS = [(name, {}) for name, entry in DETECTORS.items() if entry.build.startswith("wu.")] + [
    ("mewma-hard", {"weight": 0.3, "cut": 0.2}),
    ("mewma-soft", {"fraction": 0.4}),
    ("mma-hard", {"window": 7, "cut": 0.1}),
    ("mma", {"window": 1}),
    ("glr", {"window": 1}),
    ("glr", {"window": 37}),
    ("mcusum", {"window": 5, "shift": 3}),
    ("mcusum-recursive", {"shift": 2}),
    ("sr", {"two_sided": True, "shift": 1}),
    ("sr-sum", {"two_sided": True}),
]


@pytest.mark.parametrize("width", [1, 5, 29])
@pytest.mark.parametrize(("name", "options"), CHARTS, ids=str)
def test_a_chart_equals_its_formula(name, options, width):
    rng = np.random.default_rng(width)
    mixing = (np.eye(width) + 0.1 * rng.normal(size=(width, width))) * rng.lognormal(0, 3, width)
    baseline, rows = np.split(rng.normal(size=(390, width)) @ mixing + 50, [300])
    rows[60:] += 0.5 * mixing[0]
    z = wu.whitened(rows, baseline.mean(axis=0), np.atleast_2d(np.cov(baseline.T)))
    expected = getattr(wu, name.replace("-", "_"))(z, **options)
    assert_matches(fit(name, baseline, threshold=1, **options), rows, expected, rtol=1e-7)


def test_sr_watches_its_direction():
    rows = np.random.default_rng(0).normal(size=(50, 3))
    chart = fit("sr", mean=np.zeros(3), cov=np.eye(3), threshold=1, direction=np.array([2, 0, -1]))
    assert_matches(chart, rows, wu.sr(rows, direction=[2, 0, -1]))


@pytest.mark.parametrize("model", ["full", "diagonal", "intra-class", "one-factor"])
def test_a_covariance_model_whitens_its_own_kind(model):
    loadings = {"diagonal": np.zeros(6), "intra-class": np.full(6, 0.7)}.get(
        model, np.linspace(-0.5, 0.8, 6)
    )
    spread = np.geomspace(1e-3, 1e3, 6)
    cov = (np.outer(loadings, loadings) + np.diag(1 - loadings**2)) * np.outer(spread, spread)
    matrix = whiten(read_baseline(None, np.zeros(6), cov), model).matrix
    np.testing.assert_allclose(matrix.T @ cov @ matrix, np.eye(6), atol=0.01)
    rows = np.random.default_rng(0).normal(size=(20, 6)) * spread
    chart = fit("mewma-soft", mean=np.zeros(6), cov=cov, threshold=1, covariance=model)
    assert_matches(chart, rows, wu.mewma_soft(rows @ matrix))


def test_the_run_length_formula_is_theorem_1():
    weight, width, threshold = 0.05, 20, 1.07
    spread = np.sqrt(weight / (2 - weight))
    top = (np.sqrt(threshold) / spread + 0.5826 * weight / spread) ** 2 / 2
    half = width / 2
    area, _ = integrate.quad(
        lambda x: x**-half * np.exp(x) * special.gammainc(half, x) * special.gamma(half), 0, top
    )
    assert mean_run_length(threshold, width, weight) == pytest.approx(
        area / -2 / np.log(1 - weight)
    )
    assert mean_run_length(threshold, width, weight) == pytest.approx(1000.3, abs=0.1)


def test_the_closed_form_allows_for_the_baselines_length():
    known, learnt = (mewma_threshold(300, 8, 0.05, rows) for rows in (None, 700))
    assert learnt > 1.04 * known
    assert_keeps_budget("mewma", {"arl0": 300}, width=8, learn=700, runs=1000)


def test_a_shift_chooses_the_weight_that_finds_it_soonest():
    draw = normal_rows(np.random.default_rng(0), 2)

    def delay(**options):
        chart = fit("mewma", mean=[0, 0], cov=np.eye(2), arl0=300, **options)
        delays = []
        for _ in range(1500):
            chart.reset()
            if chart.scan(draw(100)) is None:
                delays.append(run_length(chart, lambda count: draw(count) + np.array([1, 0])))
        return np.mean(delays)

    best = best_weight(300, 2, 1.0)
    assert delay(shift=1.0) < min(delay(weight=best / 3), delay(weight=best * 3))
