"""Kuhn, Mandjes and Taimre: the chance that one window alarms, beside the chance asked for.

The paper shows these as plots, against the rate asked for, and says on which side each method
lies. So the first column is that rate, and a cell may differ only on the side that the paper says.
How far it differs is held to a plain implementation on the same rows.
"""

import numpy as np
from cell import Cell, same_rows

from references import kuhn_vectorised as plain
from support.runs import mean_and_error
from tocsin import fit

WINDOW = 50
# The sides of the rate asked for on which the paper finds each method.
FINDINGS = {
    "ld": ({1}, "above, as the paper finds"),
    "ev": ({-1, 1}, "an approximation, the closest in the paper"),
    "clt": ({-1}, "conservative, as the paper finds"),
}


def cells(quick):
    rng = np.random.default_rng(1)
    runs = 20_000 if quick else 200_000
    for rate in (0.01,) if quick else (0.01, 0.02, 0.05):
        yield from independent(rng, runs, rate)
    for shifted in ("sensor_shift", "state_shift"):
        for coupling in (0.2,) if quick else (-0.4, 0, 0.2, 0.4):
            yield from state_space(rng, runs // 5, shifted, coupling)


def independent(rng, runs, rate):
    for kind in FINDINGS:
        test = fit(
            "cusum", mean=[0], cov=[[1]], threshold=0, window=WINDOW, boundary=kind, rate=rate
        )
        rows = rng.standard_normal((runs, WINDOW, 1))
        expected = plain.last_alarms(rows, np.eye(1), np.ones(1), kind, rate, WINDOW)
        yield cell("Figure 7, independent rows", kind, "", rate, last_alarms(test, rows), expected)


def state_space(rng, runs, shifted, coupling):
    transition, observation = np.array([[0.5, coupling], [coupling, 0.5]]), np.eye(2) / 2
    rows = rng.standard_normal((runs, WINDOW + 10, 2))
    state = np.zeros((runs, 2))
    for t in range(-50, WINDOW + 10):
        state = state @ transition.T + rng.standard_normal((runs, 2))
        if t >= 0:
            rows[:, t] += state @ observation.T
    shift = {shifted: [2, 2]}
    filtered = plain.kalman(rows, transition, observation, np.eye(2), np.eye(2), **shift)
    for kind in FINDINGS:
        test = fit(
            "kalman-cusum",
            mean=[0, 0],
            threshold=0,
            window=WINDOW,
            boundary=kind,
            rate=0.05,
            transition=transition,
            observation=observation,
            process_noise=np.eye(2),
            sensor_noise=np.eye(2),
            **shift,
        )
        label = f", {shifted}, coupling {coupling}"
        alarms = last_alarms(test, rows), plain.last_alarms(*filtered, kind, 0.05, WINDOW)
        yield cell("Figures 10 and 11, state space", kind, label, 0.05, *alarms)


def last_alarms(test, rows):
    _, length, width = rows.shape
    return np.frombuffer(test.trace(rows.reshape(-1, width), length))[length - 1 :: length] > 0


def cell(table, kind, label, rate, alarms, expected):
    ours, error = mean_and_error(alarms)
    sides, finding = FINDINGS[kind]
    reason = finding if np.sign(ours - rate) in sides else ""
    return Cell(table, f"{kind}{label}", rate, ours, error, reason, same_rows(alarms, expected))
