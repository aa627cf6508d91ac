import doctest
import subprocess
import sys
from array import array

import numpy as np
import pytest

from support.detectors import copy_of
from tocsin.agent.learning.detectors import fit as fit_module
from tocsin.agent.learning.detectors.fit import fit
from tocsin.kernels import vector
from tocsin.kernels.detector import KNOT_ROWS
from tocsin.kernels.errors import InputError

ROWS = np.random.default_rng(0).normal(size=(200, 2))
BUDGET = {"arl0": 1000}
SCALAR_MODEL = dict.fromkeys(("transition", "observation", "process_noise", "sensor_noise"), 1)


def test_the_example_of_fit_runs():
    assert doctest.testmod(fit_module) == (0, 2)


@pytest.mark.parametrize(
    ("name", "baseline", "settings", "message"),
    [
        ("mewna", ROWS, BUDGET, 'did you mean "mewma"'),
        (None, ROWS, BUDGET, "no detector None"),
        ("mewma", ROWS, BUDGET | {"wieght": 0.1}, 'did you mean "weight"'),
        ("mewma", ROWS, BUDGET | {"weight": 2}, "weight of mewma must lie between"),
        ("glr", ROWS, BUDGET | {"window": 2.5}, "whole number"),
        ("mewma", ROWS, {}, "exactly one of"),
        ("mewma", ROWS, BUDGET | {"threshold": 3}, "exactly one of"),
        ("mewma", ROWS, BUDGET | {"hazard": 0.01}, "one budget only"),
        ("mewma", ROWS, {"horizon": 100}, "go together"),
        ("mewma", ROWS, {"arl0": np.nan}, "arl0 must be a number from"),
        ("mewma", ROWS, {"threshold": np.nan}, "not NaN"),
        ("mewma", ROWS, {"threshold": "3"}, "must be a number"),
        ("mewma", ROWS, BUDGET | {"seed": -1}, "seed must be"),
        ("mewma", ROWS, {"threshold": 1, "shift": 1}, "give a budget"),
        ("mewma", None, BUDGET, "give a baseline"),
        ("mewma", None, BUDGET | {"mean": [0, 0]}, "both mean and cov"),
        ("mewma", None, BUDGET | {"mean": [0, 0], "cov": [[1]]}, r"shape \(2, 2\)"),
        ("mewma", None, BUDGET | {"mean": [0, 0], "cov": [[1, 2], [2, 1]]}, "not positive"),
        ("mewma", None, BUDGET | {"mean": [0, 0], "cov": [[1, 0], [0.5, 1]]}, "symmetric"),
        ("mewma", [[1, 2], [3]], BUDGET, "equal length"),
        ("mewma", ROWS * np.nan, BUDGET, "0 rows with no missing value"),
        ("mewma", ROWS[:5], BUDGET, "at least 6 complete rows, not 5"),
        ("mewma", ROWS * [1, 0] + 0.1, BUDGET, "channel 1 .* does not vary"),
        ("mewma", ROWS[:, [0, 1, 0]], BUDGET, "channels 0 and 2"),
        ("sr", ROWS, BUDGET | {"direction": [1, 2, 3]}, "needs 2 numbers"),
        ("cusum", ROWS, BUDGET | {"rate": 0.1}, "needs a boundary"),
        ("kalman-cusum", ROWS, BUDGET | {"signature": "exact"}, "needs a window"),
        ("kalman-cusum", ROWS, BUDGET | {"transition": 0.5}, "give all of"),
        ("kalman-cusum", ROWS, BUDGET | SCALAR_MODEL, r"observation must have the shape \(2, 1\)"),
        ("kalman-cusum", ROWS[:, 0], BUDGET | SCALAR_MODEL, "must be stable"),
        ("kalman-cusum", ROWS, {"horizon": 2, "alpha": 0.5, "lags": 3}, "decides nothing"),
        ("any", ROWS, {"threshold": 1}, "shares a budget"),
        ("any", ROWS, BUDGET | {"members": ["mewma", "grl"]}, 'did you mean "glr"'),
        ("vote", ROWS, BUDGET | {"members": ["mewma", "any"]}, "neither an ensemble"),
        ("vote", ROWS, BUDGET | {"votes": 4}, "3 members cannot cast 4"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(name, baseline, settings, message):
    with pytest.raises(InputError, match=message):
        fit(name, baseline, **settings)


def test_baseline_rows_with_gaps_are_left_out():
    gappy = np.insert(ROWS, [3, 50], [[np.nan, 1], [2, np.inf]], axis=0)
    assert fit("mewma", gappy, threshold=1).save() == fit("mewma", ROWS, threshold=1).save()


def test_rows_may_come_in_any_container():
    rows = np.round(ROWS * 10)
    detector = fit("mewma", rows, threshold=0.1)
    expected = copy_of(detector).trace(rows)
    alarm = copy_of(detector).scan(rows)
    assert alarm > 0
    kinds = [rows.astype(int), rows.astype("f4"), np.asfortranarray(rows), rows.tolist()]
    for given in (*kinds, array("d", rows.ravel()), rows.ravel().tolist()):
        assert copy_of(detector).scan(given) == alarm
    assert copy_of(detector).scan(iter(rows)) == alarm
    for given in kinds:
        twin = copy_of(detector)
        assert [(twin.update(row), twin.statistic)[1] for row in given] == list(expected)
    assert detector.scan([]) is None


def test_one_channel_takes_bare_numbers():
    detector = fit("cusum", ROWS[:, 0], threshold=4)
    assert [detector.update(value) for value in (0, 3.0, np.float64(3))] == [False, False, True]


@pytest.mark.parametrize("row", [None, "ab", [1.0, None], 3.0, [[1.0], [2.0, 3.0]]])
def test_a_row_that_is_not_numbers_is_refused(row):
    detector = fit("mewma", ROWS, threshold=1)
    for take in (detector.update, detector.scan):
        with pytest.raises(InputError):
            take(row)


def test_a_threshold_follows_its_schedule():
    detector = fit("mewma", ROWS, threshold=1)
    profile = np.random.default_rng(1).random(14)
    detector.schedule([5, -2, 3], profile, quiet=4)
    found = [(detector.update(row), detector.threshold)[1] for row in ROWS]
    t = np.arange(1, len(ROWS) + 1)
    expected = 5 - 2 / t + 3 / t**2 + np.interp(t - 4, KNOT_ROWS[:14], profile)
    np.testing.assert_allclose(found, np.where(t > 4, expected, np.inf))
    detector.put(clock=[2**50])
    assert copy_of(detector).threshold == pytest.approx(5 + profile[-1])
    detector.threshold = 7
    assert detector.threshold == 7


def test_the_table_needs_no_numpy():
    code = "import sys, tocsin.agent.learning.detectors.catalogue; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_environment_chooses_the_vector_path(monkeypatch):
    code = "from tocsin.kernels import vector; print(vector.path())"
    for chosen, expected in (("scalar", "scalar"), ("", vector.PATHS[-1])):
        monkeypatch.setenv("TOCSIN_VECTOR", chosen)
        assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == expected
    with pytest.raises(InputError, match="choose from scalar"):
        vector.use("avx1024")
