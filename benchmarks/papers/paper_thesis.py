"""The thesis on multi-stream detection: thresholds, and delays after a change at row 260 of 100
channels. Delays are at our own thresholds, so they test the calibration as well.

Where a delay has a reason to differ, a plain implementation repeats its runs on the same rows.
"""

import math
from collections import defaultdict
from functools import cache, partial

import numpy as np
from cell import Band, Cell, same_rows
from recorder import Recorder
from thesis_tables import DELAYS, THRESHOLDS

from references import thesis_vectorised as plain
from support.runs import mean_and_error, run_length
from tocsin import fit
from tocsin.kernels.kernel import load
from tocsin.thresholds.budget import Budget
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Null, Stream

WIDTH, BEFORE, WINDOW, ARL0 = 100, 260, 200, 500
# Rows learnt from; the rest of those before the change are watched, and so fill the window.
LEARN = {"M": 60, "RP": 60, "PCA": 240, "Mmu": 0, "RPmu": 0}
# Refitting at each row is affordable only where the change is soon found.
LONGEST_REFITTED = 12
# A plain row of RP takes milliseconds. After this many runs, only the last two of each are scored.
WHOLE_RUNS = 2
# The slowest rules, RP and refitted PCA, take part in one run of this many.
SLOW_EVERY = 4
# The draws behind the constants of a regularised segment, ours and the plain ones alike.
DRAWS = 4096


def takes_variance(change, rule, setting):
    return change.table == "A.3" and rule.endswith("mu") and setting != 50


def feels_threshold(change, rule):
    """The mixture's statistic climbs slowly here, so a threshold 2% lower shortens the delay."""
    return (rule, change.table, change.spread) == ("M", "A.2", 0.75)


def reason(rule, setting, change):
    """docs/methods/thesis.md has the evidence for each."""
    if takes_variance(change, rule, setting):
        return "printed for sigma as a variance"
    if rule == "refitted PCA" and change.coupling != 1 and change.share < 1:
        return "the changed matrix is no correlation matrix"
    if feels_threshold(change, rule):
        return "our threshold is lower"
    return {"RP": "regularised short segments", "PCA": "a fixed basis"}.get(rule, "")


def detector(rule, setting, baseline, threshold=math.inf, **options):
    if rule.endswith("mu"):
        width = baseline.shape[1]
        baseline, options = None, options | {"mean": np.zeros(width), "cov": np.eye(width)}
    if rule.startswith("M"):
        name = "mixture-mean" if rule == "Mmu" else "mixture"
        options |= {"fraction": setting, "covariance": "diagonal"}
    else:
        name = "projection-mean" if rule == "RPmu" else "projection"
        options |= {"dimensions": setting} | ({"regularise": False} if rule == "PCA" else {})
    return fit(name, baseline, threshold=threshold, **options)


@cache
def threshold(rule, setting, effort):
    """By the shared calibration. A projection needs only as many channels as it has dimensions."""
    stream = Stream(WIDTH if rule.startswith("M") else setting)
    learn = BEFORE if LEARN[rule] else 0
    null = Null(lambda rng: detector(rule, setting, stream.rows(rng, learn)), stream, learn)
    return simulate(null, Budget("arl0", ARL0), effort=effort).polynomial[0]


class Plant:
    """A hundred channels, independent or with a correlation matrix drawn uniformly at random."""

    def __init__(self, rng, correlated):
        self.rng, self.correlation, self.roots = rng, None, {}
        if correlated:
            vectors = rng.standard_normal((WIDTH, WIDTH + 1))
            vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
            self.correlation = vectors @ vectors.T
        self.history = self.mixed(BEFORE, 0, 1)

    def mixed(self, count, changed, coupling):
        rows = self.rng.standard_normal((count, WIDTH))
        if self.correlation is None:
            return rows
        key = (changed, coupling) if coupling != 1 else None
        if key not in self.roots:
            matrix = self.correlation.copy()
            matrix[:changed, :changed] *= coupling
            np.fill_diagonal(matrix, 1)
            # Weakening one block can leave no correlation matrix; negative variances become zero.
            values, vectors = np.linalg.eigh(matrix)
            self.roots[key] = (vectors * np.sqrt(np.maximum(values, 0))).T
        return rows @ self.roots[key]

    def draw(self, change, count):
        changed = round(change.share * WIDTH)
        rows = self.mixed(count, changed, change.coupling)
        rows[:, :changed] = rows[:, :changed] * change.spread + change.shift
        return rows


def watching(rule, setting, plant, level):
    """A detector that has seen all the rows before the change."""
    options = {"basis": "pca"} if rule == "PCA" else {"seed": int(plant.rng.integers(1 << 32))}
    chart = detector(rule, setting, plant.history[: LEARN[rule]], level, **options)
    chart.trace(plant.history[LEARN[rule] or -WINDOW :])
    return chart


def plain_rule(rule, setting, history, chart):
    """Takes from `chart` only what it drew at random: a basis, and the constants of short segments,
    which `short_segments` checks.
    """
    watched = BEFORE - LEARN[rule] if LEARN[rule] else WINDOW
    if rule == "Mmu":
        return partial(plain.mixture_mean, history, watched, setting)
    if rule == "M":
        return partial(plain.mixture, history, watched, setting)
    if rule == "PCA":
        half = LEARN[rule] // 2
        basis = plain.least_varying(history[:half], setting)
        return plain.Projection(history[half:], watched, basis)
    basis = np.reshape(chart.get("basis"), (WIDTH, setting))
    if rule == "RPmu":
        return partial(plain.projection_mean, history, watched, basis)
    return plain.Projection(history, watched, basis, short_constants(chart))


def short_constants(chart):
    return np.array(chart.get("short_means")), np.array(chart.get("short_gains"))


def short_segments(size):
    """The thesis has no such figures, so a plain simulation stands in its column."""
    rng = np.random.default_rng(size)
    means, gains = short_constants(detector("RP", size, rng.standard_normal((BEFORE, size))))
    for length in (2, size):
        ratios = plain.regularised_ratios(rng, size, length, DRAWS)
        for name, ours, values in (
            ("mean", means[length - 2], ratios),
            ("variance", size * (size + 3) / gains[length - 2] ** 2, (ratios - ratios.mean()) ** 2),
        ):
            value, error = mean_and_error(values)
            band = Band("plain", value, error * math.sqrt(2))
            label = f"RP({size}), {length} rows: {name}"
            yield Cell("Short segments", label, value, ours, band.error, band=band)


def plain_delay(statistics, rows, level, first=0):
    """One more than the rows, if there is no alarm in them."""
    alarms = (row for row, value in enumerate(statistics(rows, first), first + 1) if value > level)
    return next(alarms, len(rows) + 1)


def refitted_delay(size, plant, level, draw):
    """The thesis's own way: the components, and so all the projected rows, anew at each row."""
    rows = plant.history
    while True:
        rows = np.vstack([rows, draw(1)])
        vectors = np.linalg.eigh(np.corrcoef(rows, rowvar=False))[1]
        y = rows / rows.std(axis=0) @ vectors[:, :size]
        if detector("PCA", size, y[: -WINDOW - 1]).trace(y[-WINDOW - 1 :])[-1] > level:
            return len(rows) - BEFORE


def plain_refitted(history, size, rows, first):
    for end in range(first + 1, len(rows) + 1):
        seen = np.vstack([history, rows[:end]])
        yield from plain.Projection(seen[:-1], WINDOW, plain.least_varying(seen, size))(
            seen[-1:], 0
        )


def both_delays(run, draw, statistics, level, whole=True):
    """Our delay from `run(draw)`, and the plain one if there are plain `statistics`."""
    recorder = Recorder(draw)
    delay = run(recorder)
    if statistics is None:
        return delay, math.nan
    rows = np.vstack(recorder.blocks)[:delay]
    return delay, plain_delay(statistics, rows, level, 0 if whole else max(delay - 2, 0))


def delays(wanted, runs, level_of):
    """Each run's plant serves all rules, and each detector all changes."""
    rng, found = np.random.default_rng(1), defaultdict(list)
    for run in range(runs):
        plants = {correlated: Plant(rng, correlated) for correlated in (False, True)}
        started = {}
        for change, rule, setting, paper, _ in wanted:
            if rule == "RP" and run % SLOW_EVERY:
                continue
            plant, level = plants[change.table >= "A.4"], level_of(rule, setting)
            if (rule, setting, plant) not in started:
                chart = watching(rule, setting, plant, level)
                statistics = plain_rule(rule, setting, plant.history, chart)
                started[rule, setting, plant] = chart.save(), statistics
            saved, statistics = started[rule, setting, plant]
            ways = {rule: (partial(run_length, load(saved)), statistics)}
            if rule == "PCA" and paper < LONGEST_REFITTED and run % SLOW_EVERY == 0:
                ways["refitted PCA"] = (
                    partial(refitted_delay, setting, plant, level),
                    partial(plain_refitted, plant.history, setting),
                )
            draw, whole = partial(plant.draw, change), rule != "RP" or run < WHOLE_RUNS * SLOW_EVERY
            for name, (ours, statistics) in ways.items():
                needed = statistics if reason(name, setting, change) else None
                found[change, name, setting].append(both_delays(ours, draw, needed, level, whole))
    return found


def cells(quick):
    effort = 0.05 if quick else 0.2
    wanted = [(change, *cell) for change, row in DELAYS.items() for cell in row]
    rules = [(rule, setting) for rule, levels in THRESHOLDS.items() for setting in levels]
    if quick:
        rules = [("Mmu", 0.1), ("RPmu", 10)]
        wanted = [cell for cell in wanted if cell[1:3] in rules and cell[3] < 15]
    for rule, setting in rules:
        paper, ours = THRESHOLDS[rule][setting], threshold(rule, setting, effort)
        yield Cell("Table 5.1", f"{rule}({setting})", paper, ours)
    for size in (10,) if quick else (10, 20, 30, 50):
        yield from short_segments(size)
    runs, level_of = 40 if quick else 200, partial(threshold, effort=effort)
    yield from delay_cells(wanted, delays(wanted, runs, level_of))
    as_variance = [
        (change._replace(table="A.3, spread as variance", spread=change.spread**0.5), *cell)
        for change, *cell in wanted
        if takes_variance(change, *cell[:2])
    ]
    yield from delay_cells(as_variance, delays(as_variance, runs, level_of))
    yield from at_printed_thresholds(wanted, runs)


def at_printed_thresholds(wanted, runs):
    """If our lower threshold is the reason, these agree with the thesis."""
    wanted = [
        (change._replace(table="A.2, at the printed thresholds"), rule, *cell)
        for change, rule, *cell in wanted
        if feels_threshold(change, rule)
    ]
    return delay_cells(wanted, delays(wanted, runs, lambda rule, p: THRESHOLDS[rule][p]))


def delay_cells(wanted, found):
    for change, rule, setting, paper, paper_error in wanted:
        changes = change._asdict().items()
        what = ", ".join(
            f"{k} {v:.3g}" for k, v in changes if change._field_defaults.get(k, v) != v
        )
        for name in (rule, f"refitted {rule}"):
            if (change, name, setting) in found:
                runs, expected = np.transpose(found[change, name, setting])
                (ours, error), why = mean_and_error(runs), reason(name, setting, change)
                yield Cell(
                    f"Table {change.table}",
                    f"{name}({setting}), p {change.share}, {what}",
                    paper,
                    ours,
                    math.hypot(error, paper_error),
                    why,
                    same_rows(runs, expected) if why else None,
                )
