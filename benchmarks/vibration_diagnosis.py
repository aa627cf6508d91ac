"""How often `tocsin spectrum` names the right part, on simulated rigs and on real recordings.

A folder of recordings has NAME.wav files in g, and a facts.json that gives for each NAME its
`fault`, `rpm`, `bearing` and `velocity_rms`.
"""

import json
import sys
from array import array
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.io import wavfile

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.vibration import any_pump
from tocsin.agent.vibration.bearing import PARTS, as_bearing
from tocsin.agent.vibration.machine import Machine
from tocsin.agent.vibration.survey import survey
from tocsin.agent.vibration.units import UNITS

RIGS, SECONDS = 100, 4


def surveyed(samples, rate, rpm, geometry):
    machine = Machine(rate / 2, bearing=as_bearing(list(geometry)))
    return survey(array("d", samples.astype(float).tobytes()), rate, UNITS["g"], machine, rpm)


def tally(title, named, right):
    counts = Counter(
        "right" if part == right else "none" if not part else "wrong" for part in named
    )
    print(f"{title:<44} {', '.join(f'{count} {what}' for what, count in counts.most_common())}")


def on_any_rig(rng, part, severity, wrong_bearing=False):
    pump = any_pump(rng)
    samples = pump.run(rng, SECONDS, part, severity)
    geometry = (any_pump(rng) if wrong_bearing else pump).geometry
    return surveyed(
        samples, pump.rate, pump.rpm * rng.choice([0.98, 1.02]), geometry
    ).diagnosis.part


def simulated(rng):
    tally("sound", [on_any_rig(rng, None, 0) for _ in range(4 * RIGS)], None)
    for severity in (0.3, 1, 3):
        for part in PARTS:
            named = [on_any_rig(rng, part, severity) for _ in range(RIGS)]
            tally(f"{part}, impacts at {severity} times the noise", named, part)
    # Nearly every cage turns at about the same rate, so another bearing is no test of that.
    struck = [part for part in PARTS if part != "cage"]
    named = [on_any_rig(rng, part, 3, wrong_bearing=True) for part in struck for _ in range(RIGS)]
    tally("damaged, but given another bearing at random", named, None)


def recorded(rng, folder):
    for name, facts in json.loads((folder / "facts.json").read_text()).items():
        rate, samples = wavfile.read(folder / f"{name}.wav")
        found = [
            surveyed(samples, rate, k * facts["rpm"], facts["bearing"]) for k in (1, 0.98, 1.02)
        ]
        error = max(abs(each.velocity / facts["velocity_rms"] - 1) for each in found)
        named = [each.diagnosis.part for each in found]
        tally(f"{name} (velocity {error:.1%} out)", named, facts["fault"])
        others = (any_pump(rng).geometry for _ in range(RIGS))
        named = [surveyed(samples, rate, facts["rpm"], other).diagnosis.part for other in others]
        tally("  given another bearing at random", named, None)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        recorded(np.random.default_rng(7), Path(folder))
    simulated(np.random.default_rng(8))
