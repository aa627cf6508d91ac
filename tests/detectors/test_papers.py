import math
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from tocsin import fit

FOLDER = Path(__file__).parents[2] / "benchmarks" / "papers"
PAPERS = sorted(path.stem.removeprefix("paper_") for path in FOLDER.glob("paper_*.py"))


@pytest.mark.parametrize("paper", PAPERS)
def test_a_few_of_the_papers_figures_are_reproduced(paper):
    done = subprocess.run(
        [sys.executable, FOLDER, "--quick", paper], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return import_module


def test_a_reason_counts_only_inside_a_band(script):
    module = script("cell")
    cell, band = module.Cell("table", "label", paper=10, ours=20), module.Band("plain", 20, 0.1)
    assert not cell.passes
    assert not replace(cell, reason="known").passes
    assert not replace(cell, band=band).passes
    explained = replace(cell, reason="known", band=band)
    assert explained.passes
    for wrong in (10, 19.6, 20.4, math.inf, math.nan):
        assert not replace(explained, ours=wrong).passes


def test_wild_runs_do_not_widen_their_band(script):
    plain = np.arange(100.0)
    ours = np.append(plain[:-1], 1e6)
    assert not script("cell").same_rows(ours, plain).holds(ours.mean())


class Overstating:
    """A detector whose statistic is too high by a share of its size, and by `offset`."""

    def __init__(self, detector, share, offset):
        self.detector, self.share, self.offset = detector, share, offset

    def trace(self, *arguments):
        return np.array(self.detector.trace(*arguments)) * (1 + self.share) + self.offset


def overstating(share=0.0, offset=0.0):
    return lambda *arguments, **options: Overstating(fit(*arguments, **options), share, offset)


class Late:
    """A detector that gives each statistic ten rows after it is due."""

    def __init__(self, *arguments, **options):
        self.detector = fit(*arguments, **options)

    def reset(self):
        self.detector.reset()
        self.owed = np.zeros(10)

    def trace(self, rows):
        given, self.owed = np.split(np.append(self.owed, self.detector.trace(rows)), [len(rows)])
        return given


def alarming_early(*arguments, **options):
    """A detector that does not keep to the threshold that it was given."""
    return fit(*arguments, **options | {"threshold": 0.8 * options["threshold"]})


@pytest.fixture
def assert_can_fail(monkeypatch):
    """`cells()` pass, but not with a figure changed, nor once `module` is given wrong detectors."""

    def check(module, cells, **wrong):
        right = list(cells())
        assert right
        for cell in right:
            assert cell.passes, cell.line
            assert not replace(cell, ours=1.3 * cell.ours + 0.01).passes, cell.line
        for name, value in wrong.items():
            monkeypatch.setattr(module, name, value)
        spoilt = list(cells())
        assert spoilt
        for cell in spoilt:
            assert not cell.passes, cell.line

    return check


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (6, "energy"),
        (8, "depth"),
        (9, "rank-ewma"),
        (5, "cusum-gof"),
        (6, "cusum-sum"),
        (7, "cusum-gof"),
        (8, "cusum-gof"),
        (9, "cusum-sum"),
    ],
)
def test_a_wrong_detector_fails_guos_cells(script, assert_can_fail, table, name):
    guo = script("paper_guo")
    source, change = {
        5: (guo.Rows(10), {"shift": 0.2}),
        6: (guo.Rows(3, 0.5), {"shift": 0.5}),
        7: (guo.Rows(2), {"variance": 2}),
        8: (guo.Rows(2, freedom=5), {"shift": 0.5}),
        9: (guo.Counts(5), {"first": 0.22}),
    }[table]

    def method():
        return guo.Method(name, source, guo.LEARN.get(name, 0), **guo.OPTIONS.get(name, {}))

    def peak(detector):
        detector.trace(trial.draw(before))
        return max(detector.trace(trial.draw(horizon, **change)))

    # About half the runs alarm at this level, so the share can err either way.
    trial, before, horizon = method(), 50, 60
    level = guo.Level(np.median([peak(trial.learnt()[0]) for _ in range(30)]), 0)

    def cells():
        fresh = method()
        learnt = [fresh.learnt() for _ in range(100)]
        paper = 1000, 0.01
        return fresh.cells(f"Table {table}", "", paper, learnt, level, horizon, before, **change)

    assert_can_fail(guo, cells, fit=Late)


@pytest.mark.parametrize(
    ("name", "setting", "change"),
    [
        ("RP", 10, ("A.4", 1, 0, 1.5)),
        ("PCA", 5, ("A.4", 1, 0, 1.5)),
        ("refitted PCA", 10, ("A.6", 0.1, 0, 1, 0)),
        ("M", 0.1, ("A.2", 1, 0, 0.75)),
        ("Mmu", 0.1, ("A.3", 0.5, 0.5, 0.5)),
        ("RPmu", 10, ("A.3", 1, 0.5, 0.75)),
    ],
)
def test_a_wrong_detector_fails_the_thesis_delays(script, assert_can_fail, name, setting, change):
    thesis, tables = script("paper_thesis"), script("thesis_tables")
    rule, refitted = name.removeprefix("refitted "), name.startswith("refitted")
    wanted = [(tables.Change(*change), rule, setting, 1 if refitted else 1000, 0)]

    def cells():
        found = thesis.delays(wanted, 40 if refitted else 20, lambda *_: level)
        return [cell for cell in thesis.delay_cells(wanted, found) if cell.label.startswith(name)]

    def refitting_wrongly(*arguments, **options):
        # The refitted charts are the ones with no threshold, as only their statistic is read.
        wrong = overstating(4) if options["threshold"] == math.inf else fit
        return wrong(*arguments, **options)

    level = tables.THRESHOLDS[rule][setting]
    assert_can_fail(thesis, cells, fit=refitting_wrongly if refitted else alarming_early)


def test_wrong_constants_fail_the_short_segments(script, assert_can_fail):
    thesis = script("paper_thesis")
    right = thesis.short_constants
    assert_can_fail(
        thesis,
        lambda: thesis.short_segments(10),
        short_constants=lambda chart: [1.3 * part for part in right(chart)],
    )


def test_a_wrong_detector_fails_kuhns_rates(script, assert_can_fail):
    kuhn = script("paper_kuhn")

    def cells():
        rng = np.random.default_rng(0)
        yield from kuhn.independent(rng, 5000, 0.05)
        yield from kuhn.state_space(rng, 5000, "sensor_shift", 0.2)

    assert_can_fail(kuhn, cells, fit=overstating(offset=0.3))


def test_a_wrong_detector_fails_wus_glr_delays(script, assert_can_fail):
    wu = script("paper_wu")
    right = wu.run_length

    def cells():
        experiment = wu.Experiment(np.eye(20), 200)
        chart = experiment.chart("glr", threshold=50.8)
        yield experiment.glr_cell("Table 3", "glr", 37.88, chart, np.eye(20)[0])

    assert_can_fail(wu, cells, run_length=lambda *arguments: right(*arguments) + 1)


def test_a_wrong_budget_fails_frittolis_first_thresholds(script, assert_can_fail):
    frittoli = script("paper_frittoli")
    assert_can_fail(
        frittoli,
        lambda: [cell for cell in frittoli.thresholds() if cell.reason],
        fit=lambda *arguments, arl0: fit(*arguments, arl0=2 * arl0),
    )
