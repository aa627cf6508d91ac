"""A simulated year of 8 channels at 1 Hz: what the monitor keeps, and what its refits cost.

It fails if the process or the saved state grows in the second half. The charts are fitted as in
the daemon, in a child process. The longest pause is an hour's rows with a refit of the views.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import msgpack
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.machines import DAY, MONDAY, heat_pump, server_room, simulate
from tocsin.agent.events import ALARMS
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.spans import parse_span

CHILD = """
import runpy, sys
runpy.run_module("tocsin.agent.learning.job", run_name="__main__")
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0], file=sys.stderr)
"""
MOST_GROWTH_MIB = 2


def resident_mib():
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def fit(job):
    """The answer, the seconds of processor time, and the child's peak in MiB."""
    before = os.times()
    child = subprocess.run(
        [sys.executable, "-P", "-c", CHILD], input=job, capture_output=True, check=True
    )
    return child.stdout, sum(os.times()[2:4]) - sum(before[2:4]), int(child.stderr) / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=364)
    days = parser.parse_args().days
    minutes = np.hstack([simulate(m, 1, days + 1).rows[:, -4:] for m in (heat_pump, server_room)])
    noise = np.random.default_rng(0).normal(0, 0.03, (86400 + 997, 8))
    settings = MonitorSettings("rig", learn=parse_span("2h"), budget=parse_span("90d"))
    pipeline = Pipeline(settings, [f"c{j}" for j in range(8)], "")
    fits, months, alarms, spent = [], [], 0, []
    for day in range(days):
        for hour in range(24):
            first, offset = day * DAY + 60 * hour, 3600 * hour + day * 31 % 997
            rows = minutes[first : first + 60].repeat(60, axis=0) + noise[offset : offset + 3600]
            start = time.process_time()
            events = pipeline.feed_rows(rows, MONDAY + 60 * first + np.arange(3600.0))
            spent.append(time.process_time() - start)
            while pipeline.job is not None:
                answer, *cost = fit(pipeline.job)
                fits.append(cost)
                events += pipeline.install(answer)
            alarms += sum(event["event"] in ALARMS for event in events)
        if day % 14 == 13:
            months.append((resident_mib(), len(msgpack.packb(pipeline.save())) / 1e6))
            print(
                f"day {day + 1:3}: {months[-1][0]:.1f} MiB resident, {months[-1][1]:.2f} MB saved",
                flush=True,
            )
    seconds, peak = np.max(fits, axis=0)
    print(f"{len(fits)} fits, of at most {seconds:.1f} s and {peak:.0f} MiB; {alarms} alarms")
    print(f"{sum(spent) / days / 86400 * 1e9:.0f} ns a row; longest pause {max(spent[3:]):.3f} s")
    early, late = (half.max(axis=0) for half in np.array_split(np.array(months), 2))
    flat = late[0] <= early[0] + MOST_GROWTH_MIB and late[1] <= 1.15 * early[1]
    print("flat" if flat else "GROWING")
    return 0 if flat else 1


if __name__ == "__main__":
    sys.exit(main())
