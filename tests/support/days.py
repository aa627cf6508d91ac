"""Weeks of rows for a monitor at the recommended budget."""

import numpy as np

import tocsin
from support.signals import alarms

# Rows are five minutes apart, from a Monday's midnight.
HOUR, DAY = 12, 288


def monitor_of(width=1, learn="14d"):
    return tocsin.Monitor([f"c{j}" for j in range(width)], learn=learn, false_alarm_every="90d")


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
