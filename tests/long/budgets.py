"""The detectors against each of the three budgets, on normal rows and fresh baselines.

Prints the false alarms raised over those allowed. The mean run length must be within 10%, and the
others within three standard errors, the calibration's own included.
"""

import argparse
import math
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from support.runs import normal_rows, spending
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.agent.learning.detectors.fit import fit

BUDGETS = [{"arl0": 1000}, {"horizon": 300, "alpha": 0.2}, {"hazard": 0.002}]
CALIBRATION_ERROR = 0.03
# Runs from one baseline are all but independent, at this length of baseline.
RUNS_EACH = 3
# The others are calibrated anew for each baseline, and resampled_budgets.py checks them.
NAMES = [name for name, entry in DETECTORS.items() if entry.null == "standard"]


def learn(name, draw, rng, rows, budget):
    return fit(name, draw(rows), seed=int(rng.integers(1 << 32)), **budget)


def measure(name, budget, arguments):
    rng = np.random.default_rng(arguments.seed)
    draw = normal_rows(rng, arguments.channels)
    make = partial(learn, name, draw, rng, arguments.learn, budget)
    return spending(make, draw, arguments.runs, runs_each=RUNS_EACH, **budget)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--channels", type=int, default=4)
    parser.add_argument("--learn", type=int, default=1024)
    parser.add_argument("--runs", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print(f"{'':<18}", *(f"{' '.join(f'{k}={v}' for k, v in b.items()):<24}" for b in BUDGETS))
    misses = 0
    for name in arguments.names:
        print(f"{name:<18}", end=" ")
        for budget in BUDGETS:
            spent, error = measure(name, budget, arguments)
            if "arl0" in budget:
                kept = abs(1 / spent - 1) <= 0.1
            else:
                kept = abs(spent - 1) <= 3 * math.hypot(error, CALIBRATION_ERROR)
            misses += not kept
            print(f"{spent:.3f} +- {error:.3f} {'' if kept else 'MISSED':<9}", end=" ", flush=True)
        print()
    print(f"{misses} missed")
    return misses > 0


sys.exit(main())
