"""Plays 1e8 rows with alarms through the daemon, and fails if it grows.

The rows come from a gzip file whose one member is repeated, which keeps the file small enough.
"""

import argparse
import gzip
import os
import random
import sys
import tempfile
import time

from support.broker import Broker
from support.daemon import Site, mqtt_section

CHANNELS = 8
CYCLE = 100_000
FAULT = range(60_000, 60_500)
MOST_GROWTH_KIB = 1024
CONFIG = """
[source.rig]
type = "file"
path = "rig.csv.gz"
speed = "max"

[monitor.pump]
channels = ["rig.*"]
learn = 5000
false_alarm_every = 10000000
# The same fault comes a thousand times, and would be learnt.
keep_learning = false
"""


def record(path, rows):
    rng = random.Random(0)
    lines = (
        ",".join(f"{rng.gauss(50 + 10 * (row in FAULT and not c), 1):.1f}" for c in range(CHANNELS))
        for row in range(CYCLE)
    )
    cycle = gzip.compress("\n".join([*lines, ""]).encode())
    with path.open("wb") as file:
        file.write(gzip.compress(",".join(f"c{c}" for c in range(CHANNELS)).encode() + b"\n"))
        for _ in range(rows // CYCLE):
            file.write(cycle)


def measure(site):
    rows, status = site.monitor().get("rows", 0), site.proc("status")
    with os.scandir(f"/proc/{site.process.pid}/fd") as entries:
        descriptors = sum(1 for _ in entries)
    return {"rows": rows, "KiB": status["VmRSS"], "threads": status["Threads"], "fds": descriptors}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=lambda text: int(float(text)), default=10**8)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder, Site(folder) as site, Broker(folder) as broker:
        # A little more than is measured, so that the daemon is still there to be looked at.
        record(site.folder / "rig.csv.gz", rows + 50 * CYCLE)
        subscriber = broker.subscribe("tocsin/+/+/event")
        site.configure(mqtt_section(broker.url) + CONFIG).start()
        tenths = [[] for _ in range(10)]
        while (sample := measure(site))["rows"] < rows:
            tenths[10 * sample["rows"] // rows].append(sample)
            time.sleep(0.05)
        site.stop()
        alarms = sum(event["event"] == "raised" for event in subscriber.events())
        disk = sum(path.stat().st_size for path in site.state_dir.rglob("*"))
    # The least of each tenth, since blocks in flight and files being written come and go.
    floors = [{key: min(each[key] for each in tenth) for key in sample} for tenth in tenths[1:]]
    for floor in floors:
        print("  ".join(f"{value:>11,} {key}" for key, value in floor.items()))
    print(f"{alarms} alarms for {rows // CYCLE} faults; the state folder holds {disk:,} bytes")
    first, last = floors[1], floors[-1]
    flat = last["KiB"] - first["KiB"] <= MOST_GROWTH_KIB
    flat = flat and last["threads"] <= first["threads"] and last["fds"] <= first["fds"]
    print("flat" if flat else "GROWING")
    return 0 if flat and alarms >= rows // CYCLE else 1


if __name__ == "__main__":
    sys.exit(main())
