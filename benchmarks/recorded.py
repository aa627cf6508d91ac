"""False alarms, and planted faults told, on long recordings at the recommended settings.

Each file in the folder is a gzipped CSV: a header, the Unix time, then the channels, with no known
fault. Nobody answers the alarms, and those of the first two weeks do not count. Each planted fault
steps one channel by its own range, on day 28, and must be told within a day.
"""

import argparse
import gzip
from pathlib import Path

import numpy as np

import tocsin

DAY = 86400.0
GROWN, ONSET, BUDGET = 14 * DAY, 28.4 * DAY, 90 * DAY
MOST_PLANTED = 4


def with_tocsin(names, rows, times):
    """The seconds from the start to each alarm, and the share of the grown time in alarm."""
    events = tocsin.Monitor(names, learn="2h", false_alarm_every="90d").scan(rows, times)
    standing = np.zeros(len(rows), bool)
    for event in events:
        if event["event"] in ("raised", "cleared"):
            standing[event["sample"] :] = event["event"] == "raised"
    told = [event["sample"] for event in events if event["event"] in ("raised", "changed")]
    return times[told] - times[0], standing[times > times[0] + GROWN].mean()


def with_limits(names, rows, times):
    """A quarter of the range beyond all that two weeks showed, once a day at the most."""
    age = times - times[0]
    low, high = (end(rows[age < GROWN], axis=0) for end in (np.nanmin, np.nanmax))
    outside = (np.abs(rows - (low + high) / 2) > 0.75 * (high - low)).any(axis=1)
    told = []
    for second in age[np.diff(outside.astype(int), prepend=0) > 0]:
        if not told or second >= told[-1] + DAY:
            told.append(second)
    return np.array(told), outside[age > GROWN].mean()


def planted(rows, times):
    age = times - times[0]
    healthy, kept = rows[age < ONSET], age < ONSET + DAY
    varied = [j for j, column in enumerate(healthy.T) if len(np.unique(column)) > 20]
    for j in varied[:: max(len(varied) // MOST_PLANTED, 1)][:MOST_PLANTED]:
        faulty = rows[kept]
        faulty[age[kept] >= ONSET, j] += np.ptp(np.nanpercentile(healthy[:, j], [0.5, 99.5]))
        yield faulty, times[kept]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for path in sorted(parser.parse_args().folder.glob("*.csv.gz")):
        with gzip.open(path, "rt") as file:
            names = next(file).strip().split(",")[1:]
            table = np.loadtxt(file, delimiter=",", converters=lambda cell: float(cell or "nan"))
        times, rows = table[:, 0].copy(), table[:, 1 : len(names) + 1].copy()
        if times[-1] - times[0] < ONSET + DAY:
            continue
        allowed = (np.minimum(np.diff(times), DAY).sum() - GROWN) / BUDGET
        for watch in (with_tocsin, with_limits):
            told, share = watch(names, rows, times)
            caught = [(watch(names, *run)[0] >= ONSET).any() for run in planted(rows, times)]
            print(
                f"{path.name}, {watch.__name__}: {(told >= GROWN).sum()} alarms where "
                f"{allowed:.1f} are allowed, in alarm {share:.0%}; "
                f"{sum(caught)} of {len(caught)} planted faults told",
                flush=True,
            )


if __name__ == "__main__":
    main()
