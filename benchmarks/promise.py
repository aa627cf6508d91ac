"""The figures of docs/promise.md: false alarms and delays of `auto`, simulated and recorded.

The data folder is optional. It may hold any of:
  skab/healthy.csv and skab/*_*.csv   the anomaly-free run and the fault runs of SKAB
  river/*.csv                         Logan River stations, with columns temp, cond, ph and do
  tep/d00.dat and tep/d*_te.dat       the Tennessee Eastman runs
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.signals import FAULTS, HEALTHY, alarms, share_in_alarm, watch

WIDTH, LEARN = 8, 2000


def table(title, header, lines):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for line in lines:
        print(f"| {' | '.join(map(str, line))} |", flush=True)


def restraint(runs, learn, budget):
    """False alarms over those allowed, and the share of the time in alarm."""
    count = watched = active = 0
    for rows in runs:
        events = watch(rows, learn=learn, budget=budget)
        count += len(alarms(events))
        watched += len(rows) - learn
        active += share_in_alarm(events, learn, len(rows)) * (len(rows) - learn)
    return f"{count * budget / watched:.2f}x ({count})", f"{active / watched:.0%}"


def simulated_healthy(rng):
    for name, make in HEALTHY.items():
        tight = restraint((make(rng, (22_000, WIDTH)) for _ in range(4)), LEARN, 1000)
        loose = restraint((make(rng, (252_000, WIDTH)) for _ in range(2)), LEARN, 100_000)
        yield name, *tight, loose[0]


def simulated_faults(rng, runs=20, onset=2300):
    for name, make in FAULTS.items():
        cells = [name]
        for budget in (10_000, 10_000_000):
            tables = (make(rng, (4300, WIDTH), onset) for _ in range(runs))
            found = [alarms(watch(rows, learn=LEARN, budget=budget), onset) for rows in tables]
            delays = [events[0]["sample"] - onset if events else np.inf for events in found]
            named = sum(events[0]["channels"][0]["name"] == "c0" for events in found if events)
            cells += [f"{np.median(delays):.0f}", f"{named}/{runs}"]
        yield cells


def read_skab(path):
    """Seconds, the eight channels, and any labels."""
    cells = np.loadtxt(path, str, delimiter=";", skiprows=1)
    seconds = cells[:, 0].astype("datetime64[s]").astype(float)
    values = cells[:, 1:].astype(float)
    return seconds, values[:, :WIDTH], values[:, WIDTH:]


def recorded_healthy(data):
    cases = []
    for path in data.glob("skab/healthy.csv"):
        rows = read_skab(path)[1]
        cases.append(("pump, from three starts", [rows[start:] for start in (0, 2000, 4000)], 1000))
    for path in sorted(data.glob("river/*.csv")):
        named = np.genfromtxt(path, delimiter=",", names=True)
        rows = np.column_stack([named[name] for name in ("temp", "cond", "ph", "do")])
        cases.append((f"river {path.stem}", [rows[rows.min(axis=1) > -9000]], 14 * 96))
    for name, runs, learn in cases:
        looser = [restraint(runs, learn, budget)[0] for budget in (100_000, 10_000_000)]
        yield name, *restraint(runs, learn, 1000), *looser


def pump_faults(paths, learn=400, window=60):
    """The NAB score, standard profile, of alarms and clearings against SKAB's change points."""
    rewards, strays = [], 0
    for seconds, rows, labels in map(read_skab, paths):
        events = watch(rows, learn=learn, budget=10_000)
        told = [e["sample"] for e in events if e["event"] in ("raised", "changed", "cleared")]
        unexplained, previous_end = set(told), -np.inf
        for change in seconds[learn:][labels[learn:, -1] > 0]:
            start, end = max(change, previous_end), change + window
            hits = [row for row in told if start <= seconds[row] <= end]
            unexplained -= set(hits)
            previous_end = end
            if hits:
                lateness = (seconds[hits[0]] - start) / (end - start) - 0.5
                rewards.append(0.445 - 0.555 * np.tanh(np.pi * lateness) / np.tanh(np.pi / 2))
            else:
                rewards.append(-1.0)
        strays += len(unexplained)
    score = 50 * (1 + (sum(rewards) - 0.11 * strays) / len(rewards))
    missed = f"{rewards.count(-1.0)}/{len(rewards)}"
    yield len(paths), f"{score:.1f}", f"{strays / len(paths):.1f}", missed


def plant(folder):
    baseline = np.loadtxt(folder / "d00.dat").T
    # The seam between the baseline and a run is a real jump, so its first rows do not count.
    start, onset = len(baseline) + 20, len(baseline) + 160
    false = healthy_rows = 0
    caught = []
    for path in sorted(folder.glob("d*_te.dat")):
        rows = np.vstack([baseline, np.loadtxt(path)])
        events = watch(rows, learn=len(baseline), budget=1000)
        stop = len(rows) if path.name == "d00_te.dat" else onset
        false += len(alarms(events, start, stop))
        healthy_rows += stop - start
        if stop == onset:
            caught.append(bool(alarms(events, onset, onset + 100)))
    yield f"{false * 1000 / healthy_rows:.1f}x ({false})", f"{sum(caught)}/{len(caught)}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    rng = np.random.default_rng(options.seed)
    budgets = ["Budget 1,000", "In alarm", "Budget 100,000"]
    table("Simulated healthy rows", ["Signal", *budgets], simulated_healthy(rng))
    header = ["Fault", "Delay at 10,000", "Named", "Delay at 10,000,000", "Named"]
    table("Simulated faults", header, simulated_faults(rng))
    if not options.data:
        return
    header = ["Recording", *budgets, "Budget 10,000,000"]
    table("Recorded healthy rows", header, recorded_healthy(options.data))
    if paths := sorted(options.data.glob("skab/*_*.csv")):
        table("Pump faults", ["Runs", "NAB", "Stray events a run", "Missed"], pump_faults(paths))
    if (options.data / "tep/d00.dat").exists():
        table("Plant", ["False alarms", "Caught in 100 rows"], plant(options.data / "tep"))


if __name__ == "__main__":
    main()
