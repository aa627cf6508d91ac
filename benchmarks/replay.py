"""`tocsin replay` of a clean CSV, start-up and learning included, beside pandas only reading it.

Replay is timed as a whole process, and pandas for the call to read_csv alone, with its import
left out and the times left as text. Both are CPU seconds, the best of a few runs.

Then `tocsin inspect` of a Home Assistant history, as a whole process, beside pandas reading and
pivoting it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHANNELS = 8
# How numbers are written, and whether there is a time column.
FORMS = {"6 digits": ("%.6g", 1), "17 digits": ("", 1), "no times": ("%.6g", 0)}
WRITE = """
import sys, numpy, pandas
path, rows, width, form, timed = sys.argv[1:]
rows, width = int(rows), int(width)
values = numpy.random.default_rng(1).normal(20, 2, (rows, width))
times = pandas.date_range("2026-01-01", periods=rows, freq="s", name="time")
table = pandas.DataFrame(values, times, [f"c{j}" for j in range(width)])
table.to_csv(path, float_format=form or None, index=timed == "1")
"""
READ = """
import sys, time, pandas
start = time.process_time()
pandas.read_csv(sys.argv[1])
print(time.process_time() - start)
"""
ENTITIES = 20
# As Home Assistant exports it: one entity after another, each with its own times. One has words.
WRITE_HISTORY = """
import sys, numpy, pandas
path, rows, entities = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
random, each, tables = numpy.random.default_rng(1), rows // entities, []
for entity in range(entities):
    millis = random.integers(5_000, 55_000, each).cumsum().astype("timedelta64[ms]")
    times = numpy.datetime_as_string(numpy.datetime64("2026-01-01") + millis, timezone="UTC")
    states = random.normal(20, 2, each).round(2).astype(str)
    states[random.random(each) < 0.01] = "unavailable"
    states = states if entity else random.choice(["sunny", "cloudy", "rainy"], each)
    name = f"sensor.room_{entity}_temperature"
    tables.append(pandas.DataFrame({"entity_id": name, "state": states, "last_changed": times}))
pandas.concat(tables).to_csv(path, index=False)
"""
PIVOT = """
import sys, time, pandas
start = time.process_time()
table = pandas.read_csv(sys.argv[1], low_memory=False)
table["state"] = pandas.to_numeric(table["state"], errors="coerce")
table["last_changed"] = pandas.to_datetime(table["last_changed"], format="ISO8601")
table.pivot(index="last_changed", columns="entity_id", values="state")
print(time.process_time() - start)
"""


def measure(*arguments: object) -> tuple[str, float, float]:
    """A Python process's output, its CPU seconds and its peak resident MiB."""
    command = [sys.executable, "-P", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        child = subprocess.Popen(command, stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            sys.exit(f"{command[:5]} exited {child.returncode}")
        output.seek(0)
        return output.read(), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare(path: Path, runs: int, peer: str, command: str, *flags: object) -> str:
    ours, theirs = [], []
    for _ in range(runs):
        ours.append(measure("-m", "tocsin", command, path, "--json", *flags)[1:])
        said, _, memory = measure("-c", peer, path)
        theirs.append((float(said), memory))
    (seconds, memory), (peer_seconds, peer_memory) = min(ours), min(theirs)
    return (
        f"{command} {seconds:5.2f} s {memory:4.0f} MiB   pandas {peer_seconds:5.2f} s "
        f"{peer_memory:4.0f} MiB   ratio {seconds / peer_seconds:4.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", choices=["wide", "history"])
    options = parser.parse_args()
    # The shorter file shows that replay's memory does not depend on the length.
    cases = [(options.rows // 10, "6 digits"), *((options.rows, form) for form in FORMS)]
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode; give a checkout the same, from the first run on.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = folder
        path = Path(folder, "rows.csv")
        for rows, form in cases if options.only != "history" else ():
            measure("-c", WRITE, path, rows, CHANNELS, *FORMS[form])
            spans = ["--learn", 2000, "--false-alarm-every", "1e7"]
            result = compare(path, options.runs, READ, "replay", *spans)
            print(f"{rows:>9,} rows, {form:>9}: {result}", flush=True)
        for rows in (options.rows // 10, options.rows) if options.only != "wide" else ():
            measure("-c", WRITE_HISTORY, path, rows, ENTITIES)
            result = compare(path, options.runs, PIVOT, "inspect")
            print(f"{rows:>9,} lines,  history: {result}", flush=True)


if __name__ == "__main__":
    main()
