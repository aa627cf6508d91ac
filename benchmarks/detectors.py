"""Every detector at an equal budget: its state, its time a row, and its delay for some changes.

Rows are independent and normal. Each detector has its default settings, learns from fresh
baselines, and watches quiet rows before the change. Runs that alarm before it are left out.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.runs import normal_rows, run_length
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.agent.learning.detectors.fit import fit

BEFORE = 300
LONGEST = 1000
BASELINES = 20


def step_in_one(rows, size=1.0):
    rows[:, 0] += size
    return rows


def correlate(rows):
    rows[:, 1] = 0.8 * rows[:, 0] + 0.6 * rows[:, 1]
    return rows


CHANGES = {
    "+0.5 in one": lambda rows: step_in_one(rows, 0.5),
    "+1 in one": step_in_one,
    "-1 in one": lambda rows: step_in_one(rows, -1.0),
    "+3 in one": lambda rows: step_in_one(rows, 3.0),
    "+0.35 in all": lambda rows: rows + 0.35,
    "Spread x1.5": lambda rows: rows * 1.5,
    "Spread x0.5": lambda rows: rows * 0.5,
    "Correlation": correlate,
}


def mean_delay(detectors, draw, change, runs):
    delays = []
    for run in range(runs):
        detector = detectors[run % len(detectors)]
        detector.reset()
        if detector.scan(draw(BEFORE)) is None:
            delays.append(run_length(detector, lambda count: change(draw(count)), LONGEST))
    mean = np.minimum(delays, LONGEST).mean()
    # False alarms alone would give about 630.
    return f"{mean:.0f}" if mean < 450 else "blind"


def nanoseconds(detector, rows):
    detector.threshold = np.inf
    times = []
    for _ in range(5):
        start = time.process_time()
        detector.scan(rows)
        times.append(time.process_time() - start)
    return f"{min(times) / len(rows) * 1e9:,.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=DETECTORS)
    parser.add_argument("--channels", type=int, default=8)
    parser.add_argument("--learn", type=int, default=2048)
    parser.add_argument("--runs", type=int, default=600)
    arguments = parser.parse_args()
    print("| Detector | Bytes |", " | ".join(CHANGES), "| ns a row |")
    print("|---|" + "--:|" * (len(CHANGES) + 2))
    for name in arguments.names:
        draw = normal_rows(np.random.default_rng(1), arguments.channels)
        # A threshold that depends on the baseline takes a simulation for each.
        count = BASELINES if DETECTORS[name].null == "standard" else 3
        detectors = [fit(name, draw(arguments.learn), arl0=1000, seed=k) for k in range(count)]
        delays = [
            mean_delay(detectors, draw, change, arguments.runs) for change in CHANGES.values()
        ]
        speed = nanoseconds(detectors[0], draw(8192))
        print(
            f"| `{name}` | {detectors[0].nbytes:,} | {' | '.join(delays)} | {speed} |", flush=True
        )


main()
