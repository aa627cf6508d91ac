"""The waveform that the flight recorder keeps with an alarm."""

import json
from array import array
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from support.daemon import Site, essence
from support.vibration import Pump
from tocsin.agent.cli.main import main
from tocsin.agent.rows import Block
from tocsin.agent.storage.recorder import FILES_KEPT, Recorder
from tocsin.agent.storage.waveform import Waveform

FIXTURE = Path(__file__).parents[1] / "fixtures" / "waveform-1.wav"
RATE = 4000
CONFIG = """
[source.vib]
type = "file"
path = "pump.wav"
window = "1s"
measured_in = "g"
features = ["velocity", "outer_race"]
machine = { rpm = 1800, bearing = [9, 7.94, 39.04] }

[monitor.pump]
learn = 100
"""


def spectrum(capsys, path):
    assert main(["spectrum", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.filterwarnings("ignore:Chunk")
def test_the_daemon_keeps_the_very_samples_that_led_to_an_alarm(tmp_path, capsys):
    rng, pump = np.random.default_rng(1), Pump(RATE, resonance=1400, noise=0.01)
    samples = np.concatenate([pump.run(rng, 150), pump.run(rng, 50, "outer_race", 4)]).astype("f")
    wavfile.write(tmp_path / "pump.wav", RATE, samples)
    with Site(tmp_path) as site:
        assert site.configure(CONFIG).run() == 0
        row = site.events("raised")[0]["sample"]
    assert main(["replay", str(tmp_path / "pump.wav"), "-c", str(site.config), "--json"]) == 0
    replayed = map(json.loads, capsys.readouterr().out.splitlines())
    assert essence(replayed) == essence(site.events())
    rows = site.state_dir / "alarms" / "pump" / f"000001-row-{row}.csv"
    rate, kept = wavfile.read(rows.with_suffix(".vib.wav"))
    assert rate == RATE
    assert np.array_equal(kept, samples[(row - 3) * RATE : (row + 1) * RATE])
    found = spectrum(capsys, rows.with_suffix(".vib.wav"))
    assert (found["diagnosis"], found["rpm"]) == ("outer_race", pytest.approx(pump.rpm, abs=5))
    assert main(["spectrum", str(rows)]) == 2
    assert f"name 000001-row-{row}.vib.wav" in capsys.readouterr().err


def test_waveforms_go_when_their_rows_do(tmp_path):
    waveform = Waveform(100, ["x"], array("f", [1, 2]), {})
    recorder = Recorder(tmp_path, ["a"], 4, lambda: {"front": waveform, "rear [2]": waveform})
    for row in range(10 * (FILES_KEPT + 3)):
        recorder.add(Block(1, array("d", [row])), row)
        recorder.note([{"event": "raised", "sample": row}] * (row % 10 == 5))
    stems = [path.name.partition(".")[0] for path in sorted(tmp_path.glob("*.wav"))]
    assert stems[::2] == stems[1::2] == [path.stem for path in sorted(tmp_path.glob("*.csv"))]
    assert len(stems) == 2 * FILES_KEPT


def test_a_waveform_of_format_1_needs_no_flags(capsys):
    found = spectrum(capsys, FIXTURE)
    assert (found["channel"], found["diagnosis"], found["zone"]) == ("x", "inner_race", "B")
    assert found["notes"] == ["spin is left out, as it is no vibration"]


def test_a_newer_waveform_is_refused(tmp_path, capsys):
    (tmp_path / "new.wav").write_bytes(FIXTURE.read_bytes().replace(b'"format": 1', b'"format": 2'))
    assert main(["spectrum", str(tmp_path / "new.wav")]) == 2
    assert "has format 2; upgrade tocsin" in capsys.readouterr().err
