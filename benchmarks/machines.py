"""The headline figures: false alarms and faults told on simulated machines, at a 90-day budget.

Tocsin runs with nobody answering its alarms. Its peers get the first two weeks to set their
thresholds, and their alarms count once a day at the most.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import tocsin
from support.machines import DAY, FAULTS, simulate
from support.signals import alarms

GROWN, BUDGET = 14 * DAY, 90 * DAY


def with_tocsin(run, **settings):
    monitor = tocsin.Monitor(run.names, false_alarm_every="90d", **settings)
    return [event["sample"] for event in alarms(monitor.scan(run.rows, run.times))]


def once_a_day(rows):
    kept = []
    for row in sorted(rows):
        if row >= GROWN and (not kept or row >= kept[-1] + DAY):
            kept.append(row)
    return kept


def with_limits(run):
    """A quarter of the range beyond all that two weeks showed. An alarm stands while outside."""
    low, high = run.rows[:GROWN].min(axis=0), run.rows[:GROWN].max(axis=0)
    outside = (np.abs(run.rows - (low + high) / 2) > 0.75 * (high - low)).any(axis=1)
    return once_a_day(np.flatnonzero(np.diff(outside.astype(int), prepend=0) > 0).tolist())


def standardised(run):
    return ((run.rows - run.rows[:GROWN].mean(axis=0)) / run.rows[:GROWN].std(axis=0)).T.tolist()


def with_adwin(run):
    """At about the most cautious setting that a double can hold."""
    from river.drift import ADWIN

    found = []
    for column in standardised(run):
        detector = ADWIN(delta=1e-300)
        for row, value in enumerate(column):
            detector.update(value)
            if detector.drift_detected:
                found.append(row)
    return once_a_day(found)


CONTENDERS = {
    'Tocsin, `learn = "2h"`': partial(with_tocsin, learn="2h"),
    'Tocsin, `learn = "14d"`': partial(with_tocsin, learn="14d"),
    'Tocsin, `qt-ewma`, `learn = "14d"`': partial(with_tocsin, learn="14d", detector="qt-ewma"),
    "Fixed limits": with_limits,
    "river's ADWIN": with_adwin,
}


def healthy(job):
    name, machine, seed = job
    found = np.array(CONTENDERS[name](simulate(machine, seed, (GROWN + BUDGET) / DAY)))
    return int((found < GROWN).sum()), int((found >= GROWN).sum())


def faulty(job):
    """The hours to the first alarm after the fault, which begins in week five."""
    name, machine, fault, seed = job
    onset, deadline = (28 + seed[1]) * DAY + 600, FAULTS[machine][fault]
    run = simulate(machine, seed, onset / DAY + deadline / 24, fault, onset)
    return min((row - onset for row in CONTENDERS[name](run) if row >= onset), default=np.inf) / 60


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="words in the names of the contenders to run")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    seeds = [(options.seed, run) for run in range(options.runs)]
    cases = [(machine, fault) for machine, faults in FAULTS.items() for fault in faults]
    with ProcessPoolExecutor(2) as pool:
        for name in CONTENDERS:
            if options.only and not any(word in name for word in options.only):
                continue
            counts = list(pool.map(healthy, [(name, m, seed) for m in FAULTS for seed in seeds]))
            early, late = np.sum(counts, axis=0)
            hours = list(pool.map(faulty, [(name, *case, s) for case in cases for s in seeds]))
            print(
                f"{name}: {late / len(counts):.2f}x the budget ({late} alarms), "
                f"{early / len(counts):.1f} a machine in the first two weeks, "
                f"{np.isfinite(hours).sum()} of {len(hours)} faults told in time"
            )
            for (machine, fault), taken in zip(
                cases, np.reshape(hours, (len(cases), -1)), strict=True
            ):
                cells = ", ".join(f"{h:.1f}" if np.isfinite(h) else "missed" for h in taken)
                print(
                    f"    {machine.__name__}, {fault} ({FAULTS[machine][fault]} h): {cells}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
