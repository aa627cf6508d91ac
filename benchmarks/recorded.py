"""Alarms, time in alarm and planted faults told, on long recordings that nobody answers.

Each file is a gzipped CSV: a header, the Unix time, then the channels, with no known fault. Alarms
count from the third week. Faults are planted on day 35, one at a time, in up to four channels: a
step by the channel's range, to be told within a day, and a creep by three ranges in a week.
"""

import argparse
import gzip
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tocsin

DAY = 86400.0
GROWN, ONSET, BUDGET = 14 * DAY, 35.4 * DAY, 90 * DAY
MOST_PLANTED = 4


class Recording(NamedTuple):
    names: list[str]
    rows: np.ndarray
    times: np.ndarray

    @property
    def ages(self):
        return self.times - self.times[0]


@cache
def load(path):
    with gzip.open(path, "rt") as file:
        names = next(file).strip().split(",")[1:]
        table = np.loadtxt(file, delimiter=",", converters=lambda cell: float(cell or "nan"))
    return Recording(names, table[:, 1:].copy(), table[:, 0].copy())


def files_in(paths):
    return [
        f for path in paths for f in (sorted(path.glob("*.csv.gz")) if path.is_dir() else [path])
    ]


def with_tocsin(run):
    """Each alarm's row with the channels that it names first, and by row whether one stands."""
    events = tocsin.Monitor(run.names, learn="2h", false_alarm_every="90d").scan(
        run.rows, run.times
    )
    standing = np.zeros(len(run.rows), bool)
    for event in events:
        if event["event"] in ("raised", "cleared"):
            standing[event["sample"] :] = event["event"] == "raised"
    told = (event for event in events if event["event"] in ("raised", "changed"))
    return [(e["sample"], [c["name"] for c in e["channels"][:2]]) for e in told], standing


def once_a_day(run, found):
    """A peer's crossings, each a row and a channel, as one alarm a day at the most."""
    told = []
    for row, channel in sorted(found):
        if not told or run.times[row] >= run.times[told[-1][0]] + DAY:
            told.append((row, []))
        told[-1][1].append(run.names[channel])
    return told


def with_limits(run):
    """A quarter of the range beyond all that two weeks showed."""
    low, high = (end(run.rows[run.ages < GROWN], axis=0) for end in (np.nanmin, np.nanmax))
    outside = np.abs(run.rows - (low + high) / 2) > 0.75 * (high - low)
    found = np.argwhere(np.diff(outside.astype(int), axis=0, prepend=0) > 0).tolist()
    return once_a_day(run, found), outside.any(axis=1)


def with_adwin(run):
    """On each channel, at about the most cautious setting that a double can hold."""
    from river.drift import ADWIN

    early, found = run.rows[run.ages < GROWN], []
    scores = (run.rows - np.nanmean(early, axis=0)) / (np.nanstd(early, axis=0) + 1e-9)
    for channel, column in enumerate(scores.T):
        detector, known = ADWIN(delta=1e-300), np.flatnonzero(np.isfinite(column))
        for row, value in zip(known.tolist(), column[known].tolist(), strict=True):
            detector.update(value)
            if detector.drift_detected:
                found.append((row, channel))
    return once_a_day(run, found), None


CONTENDERS = {"Tocsin": with_tocsin, "Fixed limits": with_limits, "river's ADWIN": with_adwin}


def planted(run):
    """Each faulty copy of the recording, cut at its deadline, with the channel's name."""
    days = (run.ages - ONSET) / DAY
    past, coming = run.rows[(days > -28) & (days < 0)], run.rows[(days >= 0) & (days < 1)]
    if not len(coming):
        return
    read = np.isfinite(coming).mean(axis=0) > 0.9
    varied = [j for j, column in enumerate(past.T) if read[j] and len(np.unique(column)) > 20]
    for at, j in enumerate(varied[:: max(len(varied) // MOST_PLANTED, 1)][:MOST_PLANTED]):
        span = np.ptp(np.nanpercentile(past[:, j], [0.5, 99.5])) * (-1) ** at
        for deadline, ranges in ((1, days >= 0), (7, np.maximum(days, 0) * 3 / 7)):
            kept = days < deadline
            rows = run.rows[kept]
            rows[:, j] += span * ranges[kept]
            yield Recording(run.names, rows, run.times[kept]), run.names[j]


def measure(watch, run):
    (told, standing), grown = watch(run), run.ages > GROWN
    onset = np.searchsorted(run.ages, ONSET)
    caught = [
        any(row >= onset and name in named for row, named in watch(faulty)[0])
        for faulty, name in planted(run)
    ]
    return Counter(
        recordings=1,
        allowed=np.minimum(np.diff(run.times), DAY)[grown[1:]].sum() / BUDGET,
        alarms=sum(bool(grown[row]) for row, _ in told),
        standing=0 if standing is None else standing[grown].mean(),
        faults=len(caught),
        caught=sum(caught),
    )


def in_words(total):
    return (
        f"{total['alarms']} alarms, {total['alarms'] / total['allowed']:.2f}x the budget, "
        f"in alarm {total['standing'] / total['recordings']:.0%}; "
        f"{total['caught']} of {total['faults']} planted faults told"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="files, or folders of them")
    files = files_in(parser.parse_args().paths)
    for name, watch in CONTENDERS.items():
        total = Counter()
        for path in files:
            total.update(figures := measure(watch, load(path)))
            print(f"    {path.name}: {in_words(figures)}", flush=True)
        print(f"{name}: {in_words(total)}", flush=True)


if __name__ == "__main__":
    main()
