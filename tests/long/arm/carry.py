"""A state saved on this machine must carry on under emulation just as it does here.

carry.py save FILE             here: every detector mid-stream, and monitors mid-alarm
carry.py check FILE PATH...    there: on each vector path, which must be exactly those named
"""

import platform
import sys
from pathlib import Path

import msgpack
import numpy as np

import tocsin
from support.detectors import example
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.kernels import vector
from tocsin.kernels.kernel import load

CHANNELS = ["flow", "pressure", "amps", "heat"]
MONITORED = ("auto", "qt-ewma", "mewma")
# Each platform's own exp and log may round the last bit differently.
TOLERANCE = 1e-9


def monitor(detector):
    return tocsin.Monitor(CHANNELS, detector=detector, learn=1000, false_alarm_every=100_000)


def plant():
    """Autocorrelated rows and their times: a fault, a second, recovery, an outage and a third."""
    rows = np.random.default_rng(0).normal(size=(4000, len(CHANNELS)))
    for t in range(1, len(rows)):
        rows[t] += 0.5 * rows[t - 1]
    rows[1200:2000, 0] -= 6
    rows[1600:2000, 2] += 6
    rows[2800:2900, 3] = np.nan
    rows[3500:, 1] += 6
    return rows.tolist(), [1.8e9 + t for t in range(len(rows))]


def save_detector(name):
    rows = np.random.default_rng(1).normal(size=(600, 3))
    rows[450:] += 1
    detector = example(name)
    detector.trace(rows[:333])
    saved, rest = detector.save(), rows[333:].tolist()
    return {"saved": saved, "rows": rest, "statistics": list(detector.trace(rest))}


def save_monitor(detector):
    rows, times = plant()
    watching = monitor(detector)
    watching.scan(rows[:1400], times[:1400])
    assert watching.state["phase"] == "alarm", detector
    saved, rest = watching.save(), (rows[1400:], times[1400:])
    events = watching.scan(*rest)
    assert {"cleared", "raised"} <= {event["event"] for event in events}, detector
    return {"saved": saved, "rest": rest, "events": events}


def save(file):
    record = {
        "machine": platform.machine(),
        "detectors": {name: save_detector(name) for name in DETECTORS},
        "monitors": {name: save_monitor(name) for name in MONITORED},
    }
    file.write_bytes(msgpack.packb(record))


def check_detectors(entries):
    """Gives how many agree to the bit."""
    exact = 0
    for name, entry in entries.items():
        found = list(load(entry["saved"]).trace(entry["rows"]))
        np.testing.assert_allclose(found, entry["statistics"], TOLERANCE, err_msg=name)
        exact += found == entry["statistics"]
    return exact


def check_monitors(entries):
    """Gives how many events were compared."""
    for name, entry in entries.items():
        watching = monitor(name)
        watching.restore(entry["saved"])
        assert watching.state["phase"] == "alarm", name
        events = watching.scan(*entry["rest"])
        assert events == entry["events"], f"{name}: {events} should be {entry['events']}"
    return sum(len(entry["events"]) for entry in entries.values())


def check(file, *paths):
    assert paths == vector.PATHS, f"the vector paths are {vector.PATHS}"
    assert vector.path() == paths[-1], f"{vector.path()} was chosen"
    record = msgpack.unpackb(file.read_bytes())
    for path in paths:
        vector.use(path)
        exact, events = check_detectors(record["detectors"]), check_monitors(record["monitors"])
        print(
            f"From {record['machine']} to {platform.machine()}, {path}: "
            f"{len(record['detectors'])} detectors carry on ({exact} to the bit), "
            f"and {len(record['monitors'])} monitors give the same {events} events"
        )


if __name__ == "__main__":
    {"save": save, "check": check}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
