"""The features as channels: of recordings, of pipes, and of live sensors."""

import io
import json
import math
import re
import subprocess
import sys
from array import array
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.io import wavfile

from support.daemon import TOCSIN
from support.sampling import Rig, mistakes_of, settings_of
from support.vibration import Pump
from tocsin.agent.cli.main import main
from tocsin.agent.sources.contract import Channel, Reader, Source
from tocsin.agent.sources.reducer import Reducer
from tocsin.agent.sources.registry import SourceSettings
from tocsin.agent.vibration.bearing import PARTS
from tocsin.kernels.errors import InputError

RATE = 4000
PUMP = Pump(RATE, resonance=1400, noise=0.01)
SAMPLES = PUMP.run(np.random.default_rng(1), 6, "outer_race", 3)
MACHINE = "machine = { rpm = 1800, bearing = [9, 7.94, 39.04] }\n"
KEYS = 'window = "1s"\nmeasured_in = "g"\n'
FILE = 'type = "file"\npath = "pump"\n'
BUFFERED = f'type = "iio"\nname = "adxl345"\nrate = {RATE}\n{KEYS}'
ADXL = 'type = "spi"\npreset = "adxl345"\nevery = "1ms"\nwindow = "1s"\n'
X = [Channel("x")]


def played(folder, keys):
    """By channel, its values; and the ticks."""
    with closing(settings_of(FILE + keys, folder).source.open()) as rows:
        blocks = list(rows.blocks())
        values = np.concatenate([block.values for block in blocks]).reshape(-1, len(rows.channels))
        columns = dict(zip((channel.name for channel in rows.channels), values.T, strict=True))
    return columns, [tick for block in blocks for tick in block.ticks or ()]


def write_table(folder, head, *columns):
    np.savetxt(folder / "pump", np.column_stack(columns), "%.6f", ",", header=head, comments="")


def test_a_machine_gives_all_its_features_and_a_config_without_one_keeps_its_own(tmp_path):
    wavfile.write(tmp_path / "pump", RATE, SAMPLES)
    columns, ticks = played(tmp_path, KEYS + MACHINE)
    assert list(columns) == [f"ch1.{name}" for name in ("velocity", "1x", "2x", "3x", *PARTS)]
    assert ticks == [1, 2, 3, 4, 5, 6]
    assert columns["ch1.velocity"] == pytest.approx(1.07, rel=0.03)
    assert columns["ch1.1x"] == pytest.approx(1, rel=0.03)
    assert columns["ch1.outer_race"].min() > 2 * columns["ch1.inner_race"].max()
    plain = settings_of(ADXL + 'channels = ["x"]').channels
    assert plain == ("x.mean", "x.rms", "x.peak", "x.crest", "x.kurtosis")


def test_each_burst_of_a_table_is_a_row_at_its_own_time_and_speed(tmp_path):
    rng, speeds = np.random.default_rng(2), [1200, 1780, 1500, 1780, 900]
    bursts = [Pump(RATE, rpm, noise=0.001).run(rng, 1) for rpm in speeds]
    # One burst is just short, one is far too short, and one is too long.
    bursts[1], bursts[3], bursts[4] = bursts[1][:-9], bursts[3][:900], np.tile(bursts[4], 2)[:5000]
    times = [600 * n + np.arange(len(burst)) / RATE for n, burst in enumerate(bursts)]
    hertz = [np.full(len(burst), rpm / 29) for rpm, burst in zip(speeds, bursts, strict=True)]
    write_table(tmp_path, "time,x,hertz", *map(np.concatenate, (times, bursts, hertz)))
    keys = 'features = ["mean", "rpm", "1x"]\nmachine.rpm = { channel = "hertz", scale = 29.5 }'
    columns, ticks = played(tmp_path, KEYS + keys)
    assert ticks == pytest.approx([1, 601, 1201, 2401], abs=0.01)
    assert columns["x.rpm"] == pytest.approx([1200, 1780, 1500, 900], abs=2)
    assert columns["hertz"] == pytest.approx(columns["x.rpm"] / 29, abs=0.1)
    assert columns["x.1x"] == pytest.approx(1, rel=0.03)
    assert columns["x.mean"] == pytest.approx(1, abs=0.001)


def test_a_table_without_times_takes_a_rate_and_a_scale(tmp_path):
    write_table(tmp_path, "x", SAMPLES / 10)
    with pytest.raises(InputError, match="has no times; give --rate"):
        played(tmp_path, KEYS + MACHINE)
    columns, _ = played(tmp_path, f"window = '1s'\nrate = {RATE}\nscale = 10\nfeatures = ['rms']")
    assert columns["x.rms"] == pytest.approx(SAMPLES.reshape(6, -1).std(axis=1), rel=1e-3)


@pytest.mark.parametrize("form", ["wav", "lines", "padded lines"])
def test_a_pipe_gives_what_the_file_does(tmp_path, form):
    samples = SAMPLES.astype("f").astype(float)
    wavfile.write(tmp_path / "pump", RATE, samples)
    if form == "wav":
        data = (tmp_path / "pump").read_bytes()
    else:
        np.savetxt(text := io.BytesIO(), samples, "%.17g g" if " " in form else "%.17g")
        data = text.getvalue()
    keys = f'type = "stdin"\nchannels = ["ch1"]\nrate = {RATE}\n{KEYS}{MACHINE}'
    (tmp_path / "tocsin.toml").write_text(f"[source.vib]\n{keys}")
    code = (
        "import sys; from tocsin.agent.config.load import load_config\n"
        "rows = load_config(sys.argv[1]).sources['vib'].source.open()\n"
        "print([value for block in rows.blocks() for value in block.values])\n"
        "assert 'numpy' not in sys.modules"
    )
    command = [sys.executable, "-P", "-c", code, tmp_path / "tocsin.toml"]
    out = subprocess.run(command, input=data, capture_output=True, check=True).stdout
    expected = np.column_stack(list(played(tmp_path, KEYS + MACHINE)[0].values()))
    assert json.loads(out) == expected.ravel().tolist()


def taken(reducer, parts, speeds=None):
    rows = []
    for at, part in enumerate(parts):
        reducer.add(part)
        rows.append(reducer.take(speeds and (lambda at=at: speeds[at])))
    return np.array(rows)


def test_a_sensors_true_rate_is_found_from_its_count_of_samples():
    window = settings_of(f'{BUFFERED}features = ["rpm"]\n{MACHINE}').window
    fast = Pump(round(1.07 * RATE), noise=0.001).run(np.random.default_rng(3), 12)
    rows = taken(Reducer(window, X), fast.reshape(12, -1))
    assert np.isnan(rows[0, 0])
    assert rows[-1, 0] == pytest.approx(Pump.rpm, abs=1)


def test_a_rate_far_from_the_stated_one_or_many_lost_samples_give_no_figure():
    window = settings_of(f'{BUFFERED}features = ["velocity"]').window
    reducer = Reducer(window, X)
    assert np.isnan(taken(reducer, SAMPLES.reshape(10, -1))).all()
    assert "about 2400 samples a second arrive" in reducer.faults["spectrum"]
    reducer = Reducer(window, X)
    for lost, missing in [(0, False), (20, False), (400, True), (0, False)]:
        reducer.add(SAMPLES[:2000])
        reducer.skip(lost)
        reducer.add(SAMPLES[2000 + lost : RATE])
        assert math.isnan(reducer.take()[0]) == bool(reducer.faults) == missing


def test_lines_are_left_out_at_a_stop_a_change_of_speed_and_beyond_the_sensor():
    keys = 'features = ["velocity", "1x", "inner_race"]\n' + MACHINE.replace("1800", '"drive.rpm"')
    reducer = Reducer(settings_of(BUFFERED + keys).window, X)
    rows = taken(reducer, SAMPLES.reshape(6, -1), [0, 1780, 1780, 3000, 3000, 3000])
    assert np.isfinite(rows).astype(int).T.tolist() == [
        [1, 1, 1, 1, 1, 1],
        [0, 0, 1, 0, 1, 1],
        [0, 0, 1, 0, 0, 0],
    ]
    assert "needs 2167 Hz at 3000 rpm" in reducer.faults["inner_race"]


@dataclass(frozen=True, kw_only=True)
class Repeating(Source):
    """Gives the same samples at each read."""

    channel: Channel
    samples: tuple

    def open(self):
        class Open(Reader):
            channels = (self.channel,)
            read = staticmethod(lambda: array("d", self.samples))

        return Open()


def test_the_speed_may_come_from_a_source_that_no_monitor_uses():
    keys = 'features = ["rpm"]\nmachine.rpm = { channel = "drive.hertz", scale = 240 }'
    window = settings_of(BUFFERED.replace('"1s"', '"100ms"') + keys).window
    hum = Pump(RATE, 12_000, multiples=(1,), noise=0.001).run(np.random.default_rng(4), 0.1)
    drive = Repeating(every=0.05, channel=Channel("hertz"), samples=(51,))
    sensor = Repeating(every=0.1, channel=Channel("x", "g"), samples=tuple(hum))
    sources = {"vib": SourceSettings("iio", sensor, window), "drive": SourceSettings("can", drive)}
    with Rig(sources, pump=["vib.*"]) as rig:
        rig.until(lambda: any(row[0] for row in rig.rows["pump"]))
        assert max(row[0] or 0 for row in rig.rows["pump"]) == pytest.approx(12_000, rel=0.002)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            ADXL + 'features = ["velocity"]',
            "needs 1000 Hz, but only 400 Hz is measured (the sensor's",
        ),
        (ADXL + MACHINE, "outer_race needs 861 Hz at 1800 rpm"),
        (BUFFERED.replace("4000", "1600") + MACHINE, "(half the sampling rate)"),
        (BUFFERED.replace("1s", "200ms") + MACHINE, "window: velocity needs 0.4 s"),
        (BUFFERED + "machine.rpm = 300", "window: velocity needs 2 s"),
        (BUFFERED.replace("1s", "1h") + MACHINE, "must span 64 to 1,048,576 samples"),
        (BUFFERED + 'features = ["1x"]', "machine.rpm: is missing"),
        (BUFFERED + 'features = ["ball"]\nmachine.rpm = 900', "machine.bearing: is missing"),
        (BUFFERED + 'machine.rpm = "1780"', "a number without quotes"),
        (BUFFERED + 'machine.group = "medium"', "machine.mounting: is missing"),
        (BUFFERED + 'features = ["rms"]\nmachine = { group = 1, mounting = "rigid" }', "velocity"),
        ('type = "stdin"\nwindow = "1s"\nchannels = ["x"]\n' + MACHINE, 'measured_in = "g"'),
        (FILE + MACHINE, "window: is missing"),
    ],
)
def test_what_cannot_be_measured_is_refused_with_its_fix(keys, said):
    assert said in mistakes_of(keys)


def test_a_narrower_velocity_bears_its_band_in_its_name():
    keys = ADXL + 'channels = ["x"]\nfeatures = ["velocity"]\nvelocity_band = [10, 400]'
    assert settings_of(keys).channels == ("x.velocity_10-400Hz",)


@pytest.mark.parametrize(
    ("keys", "status", "said"),
    [
        (FILE + KEYS + MACHINE, 1, "velocity needs 1000 Hz, but only 800 Hz is measured"),
        (ADXL + "bands = [[100, 450]]", 0, "cannot measure all of 100-450Hz"),
        (BUFFERED + 'machine.rpm = "drve.load"', 2, 'did you mean "drive"'),
        (BUFFERED + 'machine.rpm = "drive.lod"', 2, 'did you mean "load"'),
    ],
)
def test_check_says_what_is_out_of_reach(tmp_path, capsys, keys, status, said):
    wavfile.write(tmp_path / "pump", 1600, SAMPLES)
    drive = '[source.drive]\ntype = "spi"\nchannel.load = { send = [1], format = "int16" }\n'
    (tmp_path / "tocsin.toml").write_text(
        f"{drive}[monitor.pump]\nchannels = ['vib.*']\n[source.vib]\n{keys}"
    )
    assert main(["check", "-c", str(tmp_path / "tocsin.toml")]) == status
    assert said in "".join(capsys.readouterr())


def test_read_shows_a_window_of_a_recording(tmp_path):
    wavfile.write(tmp_path / "pump", RATE, SAMPLES)
    (tmp_path / "tocsin.toml").write_text(f"[source.vib]\n{FILE}{KEYS}{MACHINE}")
    out = subprocess.check_output([*TOCSIN, "read", "-c", tmp_path / "tocsin.toml"], text=True)
    [line] = [line.split() for line in out.splitlines() if "velocity" in line]
    assert (float(line[1]), line[2]) == (pytest.approx(1.07, rel=0.03), "mm/s")


def test_replay_takes_a_table_of_samples_or_one_of_their_features(tmp_path, capsys):
    keys = 'window = "50ms"\nfeatures = ["rms"]\n[monitor.pump]\nlearn = "3s"'
    (tmp_path / "tocsin.toml").write_text(f'[source.vib]\ntype = "stdin"\n{keys}')
    times = 1.77e9 + np.arange(len(SAMPLES)) / RATE
    louder = np.random.default_rng(5).normal(size=len(times)) * (1 + (times >= 1.77e9 + 5))
    features = times[199::200], louder.reshape(-1, 200).std(axis=1)
    for head, columns in (("time,x", (times, louder)), ("time,vib.x.rms", features)):
        write_table(tmp_path, head, *columns)
        assert main(["replay", str(tmp_path / "pump"), "-c", str(tmp_path / "tocsin.toml")]) == 0
        assert re.search(
            r"T02:40:05\S+  row 10\d  pump  RAISED  vib.x.rms", capsys.readouterr().out
        )
