"""How often the time left to a limit holds, and how often a healthy channel is given one.

Each recording goes through a real monitor, which is asked up to 300 times on the way. Recordings
are gzipped CSV files: a header, a time in seconds, then the channels.
"""

import argparse
import gzip
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.machines import DAY, FAULTS, simulate
from tocsin.agent.config_table import Table
from tocsin.agent.creep import time_left
from tocsin.agent.monitor.blocking import fit_now
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import read_monitor

LOOKS, SEEDS, MOST_CHANNELS = 300, (11, 12, 13), 8
# The faults that creep are those that are given ten days or more to be told.
CREEPING_HOURS = 240


def looks(rows, times, limits):
    """For each limit (channel, sign, level): the row of each look, and what it said."""
    learn = max(min(len(rows) // 10, 1000), 50)
    settings = read_monitor("m", Table({"learn": learn, "false_alarm_every": "90d"}))
    pipeline = Pipeline(settings, [f"c{j}" for j in range(rows.shape[1])], "")
    found, step = {limit: [] for limit in limits}, -(-len(rows) // LOOKS)
    for at in range(step, len(rows), step):
        pipeline.feed_rows(np.ascontiguousarray(rows[at - step : at]), times[at - step : at])
        fit_now(pipeline)
        for j, sign, level in limits:
            sides = ([], [level]) if sign > 0 else ([level], [])
            found[j, sign, level].append((at - 1, time_left(pipeline.memory, j, *sides)))
    return found


@dataclass
class Arrivals:
    limits: int = 0
    told: int = 0
    # For each range: -1 if the limit came sooner, 1 if later, else 0; and its most over its least.
    outcomes: list = field(default_factory=list)
    widths: list = field(default_factory=list)

    def add(self, rows, times, limits):
        for (j, sign, level), said in looks(rows, times, limits).items():
            arrives = np.argmax(sign * rows[:, j] > sign * level)
            given = [
                (times[arrives] - times[at], left) for at, left in said if left and at < arrives
            ]
            self.limits, self.told = self.limits + 1, self.told + bool(given)
            self.outcomes += [int(s > left["most"]) - int(s < left["least"]) for s, left in given]
            self.widths += [left["most"] / left["least"] for _, left in given]

    def __str__(self):
        shares = (self.outcomes.count(each) / len(self.outcomes) for each in (0, -1, 1))
        return (
            f"{self.told} of {self.limits} limits were foretold; of {len(self.outcomes)} ranges, "
            + "{:.0%} held, {:.0%} came sooner and {:.0%} later".format(*shares)
            + f"; a range's end is usually {np.median(self.widths):.0f} times its start"
        )


def given_while_healthy(recordings):
    """Each channel has a limit on either side, a tenth of its whole range beyond that."""
    shares = []
    for rows, times in recordings:
        rows = rows[:, :MOST_CHANNELS]
        ends = enumerate(zip(np.nanmin(rows, axis=0), np.nanmax(rows, axis=0), strict=True))
        limits = [
            (j, sign, end + sign * (high - low) / 10)
            for j, (low, high) in ends
            for sign, end in ((-1, low), (1, high))
        ]
        said = looks(rows, times, limits).values()
        shares += [np.mean([left is not None for _, left in each]) for each in said]
    ever = np.count_nonzero(shares)
    return f"given in {np.mean(shares):.1%} of the looks, for {ever} of {len(shares)} limits"


def creeping_faults():
    """Limits half and nine tenths of the way from all that is healthy to where the fault ends."""
    arrivals = Arrivals()
    faults = [(m, f) for m, each in FAULTS.items() for f in each if each[f] >= CREEPING_HOURS]
    for machine, fault, seed in ((*each, seed) for each in faults for seed in SEEDS):
        run, sound = simulate(machine, seed, 41, fault, 28 * DAY), simulate(machine, seed, 41).rows
        limits = [
            (j, sign, sign * (usual + share * (worst - usual)))
            for j in range(len(run.names))
            for sign in (1, -1)
            for usual, worst in [(max(sign * sound[:, j]), max(sign * run.rows[:, j]))]
            for share in (0.5, 0.9)
            if worst - usual > np.ptp(sound[:, j]) / 10
        ]
        if limits:
            arrivals.add(run.rows, run.times, limits)
    return arrivals


def worn(recordings):
    """Limits at several multiples of the highest reading in the first quarter of its life."""
    arrivals = Arrivals()
    for rows, times in recordings:
        new = enumerate(rows[: len(rows) // 4].max(axis=0))
        limits = [(j, 1, k * level) for j, level in new for k in (1.25, 1.5, 2, 3)]
        arrivals.add(rows, times, [each for each in limits if rows[:, each[0]].max() > each[2]])
    return arrivals


def read(folders):
    for path in sorted(path for folder in folders for path in folder.glob("*.csv.gz")):
        with gzip.open(path, "rt") as file:
            table = np.loadtxt(
                file, delimiter=",", skiprows=1, converters=lambda c: float(c or "nan")
            )
        yield table[:, 1:], table[:, 0].copy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worn", type=Path, nargs="*", help="folders of runs to failure")
    parser.add_argument("--healthy", type=Path, nargs="*", help="folders with no known fault")
    options = parser.parse_args()
    print("simulated creeping faults:", creeping_faults(), flush=True)
    sound = (simulate(machine, seed, 60)[1:] for machine in FAULTS for seed in SEEDS)
    print("simulated healthy machines:", given_while_healthy(sound), flush=True)
    if options.worn:
        print("worn bearings:", worn(read(options.worn)), flush=True)
    if options.healthy:
        print("healthy recordings:", given_while_healthy(read(options.healthy)))
