"""A pump that runs at three speeds by day and rests at night, until its inlet strainer clogs."""

import math
import random
from pathlib import Path

from tocsin.agent.events import format_time

# One row a minute.
DAY = 1440
LEARN = 14 * DAY
CLOGGED = range(17 * DAY + 600, 18 * DAY + 540)
ROWS = 19 * DAY
# The share of the flow that the clog takes. The pump still gives more than at its lowest speed.
CLOG = 0.12

_HOURS = (6, 22)
_SPEEDS = (0.6, 0.8, 1.0)


def record_pump(path: Path, midnight: float, seed: int = 1) -> None:
    rng = random.Random(seed)
    lines = ["time,flow,pressure,current,temperature"]
    speed, heat = 0.0, 0.0
    for row in range(ROWS):
        hour = row % DAY / 60
        if not _HOURS[0] <= hour < _HOURS[1]:
            speed = 0.0
        elif speed == 0 or rng.random() < 1 / 90:
            speed = rng.choice(_SPEEDS[row in CLOGGED :])
        heat += (25 * speed**2 - heat) / 40
        outdoors = 12 + 4 * math.sin(2 * math.pi * (hour - 9) / 24)
        readings = (
            (40 * speed * (1 - CLOG * (row in CLOGGED)) + rng.gauss(0, 0.3)) * (speed > 0),
            1 + 4 * speed**2 + rng.gauss(0, 0.03),
            (3 + 9 * speed**3 + rng.gauss(0, 0.08)) * (speed > 0),
            outdoors + heat + rng.gauss(0, 0.1),
        )
        cells = [str(format_time(midnight + 60 * row)), *(f"{value:.2f}" for value in readings)]
        lines.append(",".join(cells))
    path.write_text("\n".join(lines) + "\n")
