"""Weeks of rows for a monitor at the recommended budget."""

import numpy as np

import tocsin
from support.signals import alarms

# Rows are five minutes apart, from a Monday's midnight.
HOUR, DAY = 12, 288


def monitor_of(width=1, learn="14d", **settings):
    names = [f"c{j}" for j in range(width)]
    return tocsin.Monitor(names, learn=learn, false_alarm_every="90d", **settings)


def feed(monitor, rows, start=0, stop=None):
    times = 1767571200 + 300.0 * np.arange(len(rows))
    return monitor.scan(rows.reshape(len(rows), -1)[start:stop], times[start:stop])


def days_of(events):
    return [event["sample"] // DAY for event in alarms(events)]


def pump(days, late=()):
    """It runs from 6 to 18, but on some days not before noon."""
    row = np.arange(days * DAY)
    start = np.where(np.isin(row // DAY, late), 12, 6) * HOUR
    running = (row % DAY >= start) & (row % DAY < 18 * HOUR)
    return 30 * running + np.random.default_rng(0).normal(size=len(row))


def cold_room(days, seed=0):
    """It swings by a degree either side of 4, a little out of step with the clock."""
    row = np.arange(days * DAY)
    return 4 + np.sin(row / 1.7) + np.random.default_rng(seed).normal(0, 0.05, len(row))


def plant_room(days, warm=True, late=()):
    """A steady room, which may warm by 6 degrees on day 15, and a pump that keeps hours."""
    room = np.random.default_rng(1).normal(18, 0.3, days * DAY)
    return np.column_stack([room + 6 * warm * (np.arange(len(room)) >= 15 * DAY), pump(days, late)])
