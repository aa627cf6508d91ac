"""What each view, rule and constant of the monitor earns.

Each view and rule is turned off in turn, and each constant halved and doubled. A line gives the
change in false alarms and in faults told, on simulated machines and on any recordings given (see
recorded.py), and names the tests of a monitor left alone that then fail.
"""

import argparse
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests/monitor"))

import recorded
import test_left_alone

from support import machines
from support.signals import alarms
from tocsin import Monitor
from tocsin.agent.monitor import constants
from tocsin.agent.monitor.judges import views

DAY = machines.DAY
TUNED = {name: value for name, value in vars(constants).items() if name.isupper()}
VIEWS = frozenset(views.HEEDED)
# The value of its constant that turns a rule off.
RULES = {
    "HEAVY": 0,
    "PASSED_ON": math.inf,
    "CAP": math.inf,
    "CAUTION": 0,
    "CLIP": math.inf,
    "CREEP": math.inf,
    "DELAY": 0,
    "PATIENCE": math.inf,
    "FAR": math.inf,
    "UPSET": math.inf,
    "WILD": math.inf,
    "HOLD": 0,
    "RELAPSE": 0,
    "UNFOLDING": 0,
    "YOUNG_WIDENING": 1,
}
simulate = cache(machines.simulate)


def variations():
    yield from ((f"without {view}", {}, view) for view in sorted(VIEWS))
    yield from ((f"without {name}", {name: off}, None) for name, off in RULES.items())
    for name, value in TUNED.items():
        yield f"{name} halved", {name: value / 2}, None
        yield f"{name} doubled", {name: value * 2}, None


def alarm_rows(run):
    monitor = Monitor(run.names, learn="2h", false_alarm_every="90d")
    return [event["sample"] for event in alarms(monitor.scan(run.rows, run.times))]


def on_machines(total):
    onset = 29 * DAY + 600
    for machine, faults in machines.FAULTS.items():
        rows = alarm_rows(simulate(machine, 1, 104))
        total.update("early alarms" if row < 14 * DAY else "alarms" for row in rows)
        for fault, hours in faults.items():
            rows = alarm_rows(simulate(machine, 2, onset / DAY + hours / 24, fault, onset))
            total["faults told"] += max(rows, default=0) >= onset


def failing_tests():
    for name, test in vars(test_left_alone).items():
        if name.startswith("test_"):
            try:
                test()
            except (AssertionError, LookupError, ValueError):
                yield name.removeprefix("test_")


def measure(files, variation):
    _, changed, without = variation
    vars(constants).update(TUNED | changed)
    views.HEEDED = VIEWS - {without}
    total = Counter({"alarms": 0, "early alarms": 0, "faults told": 0, "% in alarm": 0})
    on_machines(total)
    for path in files:
        figures = recorded.measure(recorded.with_tocsin, recorded.load(path))
        total.update({"alarms": figures["alarms"], "faults told": figures["caught"]})
        total["% in alarm"] += 100 * figures["standing"] / len(files)
    return total, list(failing_tests())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="recordings, or folders of them")
    parser.add_argument("--only", default="", help="only the lines with this in their name")
    options = parser.parse_args()
    chosen = [("as it is", {}, None), *(v for v in variations() if options.only in v[0])]
    with ProcessPoolExecutor(2) as pool:
        results = pool.map(partial(measure, recorded.files_in(options.paths)), chosen)
        base, sign = Counter(), ""
        for (name, *_), (total, failing) in zip(chosen, results, strict=True):
            cells = [f"{round(total[key] - base[key]):{sign}3} {key}" for key in total]
            print(
                f"{name:28}{', '.join(cells)}", *(f"\n    fails: {f}" for f in failing), flush=True
            )
            base, sign = base or total, "+"


if __name__ == "__main__":
    main()
