"""The cost of the vibration features beside SciPy's, and of a whole daemon on three axes."""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.io import wavfile

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from references.vibration import BANDS, Reference
from support.vibration import GEOMETRY, Pump
from tocsin.agent.vibration.analysis import Analyser
from tocsin.agent.vibration.bearing import PARTS, as_bearing
from tocsin.agent.vibration.machine import MULTIPLES, SKID, Machine
from tocsin.agent.vibration.units import UNITS
from tocsin.kernels import vector

BEARING = as_bearing(list(GEOMETRY))
FEATURES = ["velocity", *MULTIPLES, *PARTS]
ROUNDS, CALLS = 15, 10
CONFIG = """
[device]
state_dir = "state"
[source.vib]
type = "stdin"
channels = ["x", "y", "z"]
rate = 25600
window = "1s"
measured_in = "g"
machine = { rpm = 1780, bearing = [9, 7.94, 39.04] }
[monitor.pump]
learn = "1h"
"""


def beside_scipy(rate, seconds):
    """SciPy is spared the search for the shaft's speed, and also gets single precision."""
    samples = Pump(rate, resonance=rate / 4).run(np.random.default_rng(0), seconds, "ball", 1)
    analyser = Analyser(Machine(rate / 2, bearing=BEARING), len(samples), rate)
    reference, shaft = Reference(len(samples), rate, rate / 2), Pump.rpm / 60
    single = samples.astype("f")

    def ours():
        analyser.load(samples, UNITS["g"], Pump.rpm)
        return [analyser.value(feature) for feature in FEATURES]

    velocity, tiers = ours()[0], {part: analyser.bands(part) // BANDS for part in PARTS}

    def scipy():
        reference.load(single)
        found = [reference.envelopes(tier) for tier in range(max(tiers.values()))]
        envelopes = np.vstack([each[:, : found[-1].shape[1]] for each in found])
        bands = [(10, 1000), *((n * shaft - 2.5, n * shaft + 2.5) for n in MULTIPLES.values())]
        return [UNITS["g"].size * reference.velocity(*band) for band in bands] + [
            reference.tone(envelopes[: BANDS * tiers[part]], *near(BEARING[part] * shaft))
            for part in PARTS
        ]

    if not math.isclose(scipy()[0], velocity, rel_tol=1e-3):
        sys.exit("the two do not give the same velocity")
    best = dict.fromkeys(["SciPy", *vector.PATHS], math.inf)
    for _ in range(ROUNDS):
        for name in best:
            vector.use(vector.PATHS[-1] if name == "SciPy" else name)
            began = time.process_time()
            for _ in range(CALLS):
                (scipy if name == "SciPy" else ours)()
            best[name] = min(best[name], (time.process_time() - began) / CALLS)
    costs = (
        f"{name} {1000 * cost:.2f} ms ({best['SciPy'] / cost:.1f}x)" for name, cost in best.items()
    )
    print(f"{seconds} s of one axis at {rate} Hz: {', '.join(costs)}")


def near(hertz):
    return hertz * (1 - SKID), hertz * (1 + SKID)


def whole_daemon(form, seconds=20):
    """Fed in real time, a tenth of a second at once. Starting up is left out."""
    rng = np.random.default_rng(1)
    second = np.column_stack([Pump(25_600).run(rng, 1) for _ in range(3)]).astype("f")
    with tempfile.TemporaryDirectory() as folder:
        config, sound = Path(folder, "tocsin.toml"), Path(folder, "head.wav")
        config.write_text(CONFIG)
        wavfile.write(sound, 25_600, second[:0])
        head, parts = sound.read_bytes(), [part.tobytes() for part in np.split(second, 10)]
        if form == "lines":
            rows = (
                ("{:.4f},{:.4f},{:.4f}\n".format(*row) for row in p) for p in np.split(second, 10)
            )
            head, parts = b"", ["".join(part).encode() for part in rows]
        command = [sys.executable, "-P", "-m", "tocsin", "run", "-c", config]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as daemon:
            daemon.stdin.write(head)
            for stage in (3, seconds):
                used, began = cpu_seconds(daemon.pid), time.monotonic()
                for at, part in enumerate(parts * stage):
                    time.sleep(max(began + at / 10 - time.monotonic(), 0))
                    daemon.stdin.write(part)
                    daemon.stdin.flush()
            share = (cpu_seconds(daemon.pid) - used) / seconds
            pages = int(Path(f"/proc/{daemon.pid}/statm").read_text().split()[1])
            daemon.terminate()
    memory = pages * os.sysconf("SC_PAGESIZE") / 2**20
    print(f"the daemon, three axes at 25600 Hz as {form}: {share:.1%} of a core, {memory:.0f} MiB")


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    for size in [(3200, 1), (25_600, 1), (25_600, 4)]:
        beside_scipy(*size)
    whole_daemon("WAV")
    whole_daemon("lines")
