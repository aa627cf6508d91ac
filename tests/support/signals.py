"""Simulated sensors, healthy and faulty, for the monitor's tests and the promise benchmark."""

from itertools import pairwise

import numpy as np

import tocsin

ALARMS = ("raised", "changed")


def serial(rng, shape, memory):
    """Unit-variance rows in which each channel keeps `memory` of its last value."""
    memory = np.broadcast_to(memory, shape[1:])
    rows = rng.normal(size=shape)
    rows[1:] *= np.sqrt(1 - memory**2)
    # A doubling scan does the recursion in a few passes over all rows.
    reach, factor = 1, memory.astype(float)
    while reach < len(rows) and factor.max() > 1e-12:
        rows[reach:] += factor * rows[:-reach]
        reach, factor = 2 * reach, factor**2
    return rows


def _cyclic(rng, shape):
    angles = 2 * np.pi * np.arange(shape[0])[:, None] / 288 + rng.uniform(0, 6, shape[1])
    return rng.normal(size=shape) + rng.uniform(2, 10, shape[1]) * np.sin(angles)


HEALTHY = {
    "white": lambda rng, shape: rng.normal(size=shape),
    "slow": lambda rng, shape: serial(rng, shape, rng.uniform(0.8, 0.99, shape[1])),
    "coupled": lambda rng, shape: (
        serial(rng, shape, rng.uniform(0, 0.9, shape[1])) @ rng.normal(size=(shape[1], shape[1]))
    ),
    "heavy tails": lambda rng, shape: rng.standard_t(3, shape),
    "skewed": lambda rng, shape: np.exp(serial(rng, shape, 0.5)),
    "coarse steps": lambda rng, shape: (
        np.round(serial(rng, shape, 0.8) * rng.uniform(0.4, 2, shape[1])) / 16
    ),
    "wandering": lambda rng, shape: (
        rng.normal(size=shape) + rng.normal(size=shape).cumsum(0) * rng.uniform(0.1, 0.5, shape[1])
    ),
    "cyclic": _cyclic,
    "mixed units": lambda rng, shape: (
        (serial(rng, shape, 0.6) + 1000) * 10 ** rng.uniform(-6, 6, shape[1])
    ),
}


def _step(memory, size):
    def make(rng, shape, onset):
        rows = serial(rng, shape, memory)
        rows[onset:, 0] += size * rng.choice([-1, 1])
        return rows

    return make


def _rescaled(factor):
    def make(rng, shape, onset):
        rows = rng.normal(size=shape)
        rows[onset:, 0] *= factor
        return rows

    return make


def _creep(rng, shape, onset):
    rows = serial(rng, shape, 0.5)
    rows[onset:, 0] += np.arange(shape[0] - onset) / 500
    return rows


def _uncoupled(rng, shape, onset):
    rows = 0.95 * rng.normal(size=(shape[0], 1)) + 0.31 * rng.normal(size=shape)
    rows[onset:, 0] = rng.normal(size=shape[0] - onset)
    return rows


# Each strikes channel 0 from the onset on.
FAULTS = {
    "1 sd step": _step(0, 1),
    "3 sd step, slow channel": _step(0.9, 3),
    "noise doubles": _rescaled(2),
    "sensor sticks": _rescaled(0),
    "creep of 1 sd in 500 rows": _creep,
    "coupling breaks": _uncoupled,
}


def make_monitor(width, learn=1000, budget=1_000_000, **settings):
    names = [f"c{j}" for j in range(width)]
    return tocsin.Monitor(names, learn=learn, false_alarm_every=budget, **settings)


def watch(rows, times=None, **settings):
    rows = np.asarray(rows, float).reshape(len(rows), -1)
    return make_monitor(rows.shape[1], **settings).scan(rows, times)


def alarms(events, start=0, stop=np.inf):
    return [e for e in events if e["event"] in ALARMS and start <= e["sample"] < stop]


def story(events):
    """The events but `armed` and reminders, each as its kind or, for `cleared`, its reason."""
    told = (event for event in events if event["event"] not in ("armed", "reminder"))
    return [event.get("reason", event["event"]) for event in told]


def share_in_alarm(events, learn, length):
    rows, since = 0, None
    for event in events:
        if event["event"] == "raised":
            since = event["sample"]
        elif event["event"] == "cleared":
            rows, since = rows + event["sample"] - since, None
    return (rows + (0 if since is None else length - since)) / (length - learn)


def news(events):
    """Without the `changed` by which a warning becomes critical."""
    told = alarms(events)
    grew = [
        b for a, b in pairwise(told) if b["event"] == "changed" and a["severity"] != b["severity"]
    ]
    return [event for event in events if event not in grew]
