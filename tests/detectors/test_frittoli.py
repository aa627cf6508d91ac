"""The methods that QT-EWMA's paper compares it with, and the one that it proposes for later."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

from references import frittoli as reference
from support.detectors import assert_keeps_budget, assert_matches
from support.qt_ewma import cauchy, gaussian, tied
from support.runs import mean_and_error, normal_rows, run_lengths
from tocsin.agent.learning.detectors.fit import fit
from tocsin.kernels.detectors.nonparametric import ScanB
from tocsin.kernels.errors import InputError


@pytest.fixture
def draw():
    return gaussian(np.random.default_rng(0), 3)


def test_refined_shares_count_the_first_rows_too(draw):
    detector = fit("qt-ewma-update", draw(70), threshold=1, refine=150)
    rows = draw(400)
    bins, expected = reference.bins_of(detector, rows), reference.expected_shares(64, 32)
    assert_matches(detector, rows, reference.qt_ewma_update(bins, expected, 0.03, 64, 150))


def test_refining_makes_up_for_a_short_baseline():
    draw = normal_rows(np.random.default_rng(0), 2)
    delays = {"qt-ewma": [], "qt-ewma-update": []}
    for name, found in delays.items():
        for seed in range(150):
            detector = fit(name, draw(128), arl0=5000, seed=seed)
            if detector.scan(draw(600)) is None:
                alarm = detector.scan(0.6 + draw(300))
                found.append(300 if alarm is None else alarm)
    assert np.mean(delays["qt-ewma-update"]) < 0.85 * np.mean(delays["qt-ewma"])


def test_quanttree_is_pearsons_statistic_on_each_batch(draw):
    detector = fit("quanttree", draw(160), threshold=1, bins=8, batch=20)
    rows = draw(410)
    pearson = partial(reference.pearson, expected=reference.expected_shares(160, 8))
    expected = reference.by_batch(reference.bins_of(detector, rows), 20, pearson)
    # Up to one of its steps, 2 * 8 / 20, is taken off.
    assert_matches(detector, rows, expected - 0.4, atol=0.4)
    # Those parts of a step differ from batch to batch.
    assert np.ptp(detector.trace(rows)[19::20] - expected[19::20]) > 0.5


def test_spll_averages_the_chi_square_quantile_of_each_scores_rank(draw):
    detector = fit("spll", draw(400), threshold=1, batch=10)
    rows = draw(305)
    ranks = np.searchsorted(detector.get("held"), reference.mixture_scores(detector, rows))
    worths = np.array(detector.get("worths"))
    assert_matches(detector, rows, reference.by_batch(worths[ranks], 10, np.mean))
    exact = stats.chi2(3).ppf((np.arange(201) + 0.5) / 201)
    np.testing.assert_allclose(worths, exact, rtol=0.02, atol=0.06)


@pytest.mark.parametrize("learn", [64, 200])
def test_spll_cpm_is_the_largest_lepage_statistic_in_its_window(draw, learn):
    detector = fit("spll-cpm", draw(learn), threshold=1, window=50)
    rows = draw(130)
    scores = reference.mixture_scores(detector, rows)
    assert_matches(detector, rows, reference.spll_cpm(detector.get("held"), scores, 50))


def test_the_mixture_sees_rows_that_fall_between_two_modes():
    rng = np.random.default_rng(0)

    def two_modes(count):
        return rng.standard_normal((count, 2)) + rng.choice([-6, 6], (count, 1))

    detector = fit("spll", two_modes(1000), threshold=4, components=2)
    assert detector.scan(two_modes(3200)) is None
    assert detector.scan(rng.standard_normal((32, 2))) == 31


@pytest.mark.parametrize(("width", "window", "blocks"), [(1, 4, 1), (3, 33, 2), (9, 20, 5)])
def test_scan_b_is_the_mean_discrepancy(width, window, blocks):
    draw = cauchy(np.random.default_rng(width), width)
    learnt, rows, bandwidth = draw(blocks * window), draw(120), 2.0 * width
    scale = math.sqrt(math.log2(math.e) / 2) / bandwidth
    detector = ScanB(width=width, window=window, blocks=blocks)
    detector.put(scale=[scale] * width, gain=[1]).learn(learnt)
    expected = reference.scan_b(learnt.reshape(blocks, window, width), rows, bandwidth)
    # The kernel is worked out in floats.
    assert_matches(detector, rows, expected, atol=1e-6)


@pytest.mark.parametrize("kind", [gaussian, cauchy, tied])
def test_scan_b_is_standardised(kind):
    draw = kind(np.random.default_rng(0), 3)
    settings = {"threshold": 1, "window": 20, "blocks": 2}
    statistics = [
        fit("scan-b", draw(150), seed=seed, **settings).trace(draw(400))[19::20]
        for seed in range(150)
    ]
    for power, expected in ((1, 0), (2, 1)):
        mean, error = mean_and_error(np.mean(np.power(statistics, power), axis=1))
        assert abs(mean - expected) < 3.5 * error


def test_scan_b_forgets_a_wild_row(draw):
    detector, rows = fit("scan-b", draw(200), threshold=1, window=20), draw(60)
    expected = detector.trace(rows, 60)
    rows[[5, 6]] = 1e99
    found = detector.trace(rows, 60)
    assert np.isfinite(found[19:]).all()
    assert found[30:] == expected[30:]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("qt-ewma-update", {"bins": 8, "weight": 0.1, "refine": 100}),
        ("quanttree", {"bins": 8, "batch": 16}),
        ("spll", {"components": 1, "batch": 8}),
    ],
)
def test_the_budget_is_kept(name, options):
    assert_keeps_budget(name, {"arl0": 200}, learn=64, runs=700, **options)


def test_spll_cpm_keeps_its_budget_on_rows_that_no_mixture_fits():
    draw = tied(np.random.default_rng(0), 2)
    make = lambda: fit("spll-cpm", draw(200), arl0=100, components=1, window=40)  # noqa: E731
    mean, error = mean_and_error(run_lengths(make, draw, 500))
    assert abs(mean - 100) < 3.5 * math.hypot(error, 3)


@pytest.mark.parametrize(
    ("name", "baseline", "options", "reason"),
    [
        ("qt-ewma-update", np.eye(63, 2), {}, "at least 64 complete rows"),
        ("quanttree", np.eye(127, 2), {}, "at least 128 complete rows"),
        ("spll", np.eye(100, 20), {}, "3 Gaussians on 20 channels needs .* 110"),
        ("spll-cpm", np.outer(range(100), [1, 2]), {}, "singular"),
        ("scan-b", np.eye(499, 2), {}, "5 blocks of 100 rows needs .* 500"),
        ("scan-b", np.ones((500, 2)), {}, "varies"),
        ("scan-b", np.arange(500), {"bandwidth": 1000}, "cannot tell the rows apart"),
    ],
)
def test_what_cannot_work_is_refused(name, baseline, options, reason):
    with pytest.raises(InputError, match=reason):
        fit(name, baseline, arl0=1000, **options)
