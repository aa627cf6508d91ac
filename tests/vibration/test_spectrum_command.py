import json
import struct
import subprocess
import wave

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from support.daemon import TOCSIN
from support.vibration import G, Pump
from tocsin.agent.cli.main import main
from tocsin.agent.events import format_time

RATE = 8000
PUMP = Pump(RATE, resonance=2500)
DAMAGED = PUMP.run(np.random.default_rng(1), 2, "outer_race", 2)
SOUND = PUMP.run(np.random.default_rng(2), 2)
TIMES = np.arange(len(DAMAGED)) / RATE
FLAGS = ["--unit", "g", "--rpm", "1800", "--bearing", "9,7.94,39.04"]


def welch_velocity(samples):
    hertz, density = signal.welch(G * samples, RATE, nperseg=RATE)
    return np.sqrt(np.sum(density[10:1001] / (2 * np.pi * hertz[10:1001]) ** 2))


VELOCITY = pytest.approx(welch_velocity(DAMAGED), rel=0.02)


@pytest.fixture
def spectrum(capsys):
    def run(path, *flags, status=0):
        assert main(["spectrum", str(path), "--json", *map(str, flags)]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


@pytest.fixture
def wav(tmp_path):
    def write(samples, rate=RATE):
        wavfile.write(tmp_path / "pump.wav", rate, samples)
        return tmp_path / "pump.wav"

    return write


def table(folder, head, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    (folder / "pump.csv").write_text(head + "\n".join(rows) + "\n")
    return folder / "pump.csv"


@pytest.mark.parametrize("kind", ["f4", "f8", "i2", "i4"])
def test_any_wav_gives_velocity_and_diagnosis(spectrum, wav, kind):
    whole = kind[0] == "i"
    path = wav((DAMAGED * (np.iinfo(kind).max / 8 if whole else 1)).astype(kind))
    found = spectrum(path, *FLAGS, *["--scale", 8] * whole)
    assert (found["velocity_rms"], found["diagnosis"], found["notes"]) == (
        VELOCITY,
        "outer_race",
        [],
    )
    assert ("full scale" in str(spectrum(path, *FLAGS)["notes"])) == whole


def test_of_three_axes_in_24_bits_the_damaged_and_the_roughest_lead(spectrum, tmp_path):
    counts = (np.column_stack([SOUND, DAMAGED, 3 * SOUND]) * 2**23 / 16).astype("<i4")
    with wave.open(str(tmp_path / "axes.wav"), "wb") as file:
        file.setparams((3, 3, RATE, 0, "NONE", ""))
        file.writeframes(counts.view("B").reshape(-1, 4)[:, :3].tobytes())
    flags = [*FLAGS, "--scale", 16, "--group", "medium", "--mounting", "rigid"]
    found = spectrum(tmp_path / "axes.wav", *flags)
    assert (found["channel"], found["diagnosis"], found["zone"]) == ("ch2", "outer_race", "C")
    assert found["velocity_rms"] == pytest.approx(welch_velocity(3 * SOUND), rel=0.02)
    assert spectrum(tmp_path / "axes.wav", *flags, "--channel", "ch1")["diagnosis"] is None


@pytest.mark.parametrize(
    ("head", "times", "flags"),
    [
        ("time,x\n", TIMES, []),
        ("Time (ms),x\n", 1000 * TIMES, []),
        ("time,x\n", TIMES.round(3), []),
        ("time,x\n", [format_time(1.77e9 + time) for time in TIMES], []),
        ("sample,x\n", range(len(TIMES)), ["--rate", RATE]),
        ("", None, ["--rate", RATE]),
    ],
    ids=["seconds", "milliseconds", "rounded", "dates", "numbered", "bare"],
)
def test_a_table_gives_the_same_however_it_is_timed(spectrum, tmp_path, head, times, flags):
    path = table(tmp_path, head, *[times] * (times is not None), DAMAGED.round(5))
    found = spectrum(path, *FLAGS, *flags)
    assert (found["velocity_rms"], found["diagnosis"]) == (VELOCITY, "outer_race")
    assert (found["rpm"], len(found["channels"])) == (pytest.approx(PUMP.rpm, abs=2), 1)


def test_headings_give_units_and_a_column_the_speed(spectrum, tmp_path):
    noise = np.random.default_rng(3).normal(size=len(TIMES)).round(2)
    head = "Time;Accel [m/s2];Case (°C);Speed\n"
    path = table(tmp_path, head, TIMES, 9.80665 * DAMAGED, 40 + noise, 1790 + noise, separator=";")
    found = spectrum(path, "--rpm", "Speed", *FLAGS[4:])
    assert (found["velocity_rms"], found["diagnosis"]) == (VELOCITY, "outer_race")
    assert found["notes"] == ["Case (°C) is left out, as it is no vibration"]


def test_of_bursts_the_longest_is_taken(spectrum, tmp_path):
    times, samples = np.concatenate([TIMES[:3000], 600 + TIMES]), [*SOUND[:3000], *DAMAGED]
    found = spectrum(table(tmp_path, "time,x\n", times, samples), *FLAGS)
    assert (found["seconds"], found["diagnosis"]) == (2, "outer_race")


def test_a_velocity_sensor_is_not_integrated(spectrum, wav):
    found = spectrum(wav(0.1 * np.sin(2 * np.pi * 50 * TIMES)), "--unit", "in/s")
    assert found["velocity_rms"] == pytest.approx(2.54 / np.sqrt(2), rel=1e-3)


def test_a_slow_machine_is_measured_from_2_hz(spectrum, wav):
    pump = Pump(2500, rpm=300, multiples=(3,), noise=0.0001)
    found = spectrum(wav(pump.run(np.random.default_rng(4), 6), 2500), "--unit", "g", "--rpm", 300)
    assert (found["velocity_band"], found["velocity_rms"]) == (
        [2, 1000],
        pytest.approx(3, rel=0.01),
    )


def test_a_band_that_was_not_measured_gets_no_figure(spectrum, wav):
    found = spectrum(wav(DAMAGED), *FLAGS, "--bandwidth", 400)
    assert (found["velocity_rms"], found["diagnosis"]) == (None, None)
    assert not any(found["tones"].values())
    assert found["1x"] == pytest.approx(1, rel=0.05)
    assert "velocity needs 1000 Hz, but only 400 Hz is measured" in found["notes"]
    assert spectrum(wav(DAMAGED[:2000]), *FLAGS)["velocity_rms"] is None


def test_a_few_lost_samples_or_a_lost_end_do_no_harm(spectrum, wav):
    path = wav(np.where(np.arange(len(TIMES)) % 500 == 7, np.nan, DAMAGED))
    path.write_bytes(path.read_bytes()[:-20_003])
    found = spectrum(path, *FLAGS)
    assert (found["velocity_rms"], found["diagnosis"]) == (VELOCITY, "outer_race")
    assert found["notes"] == ["it is cut short, after 1.69 s"]


def test_words_and_a_report_from_a_pipe(tmp_path):
    path = table(tmp_path, "time,<b>x</b>,y\n", TIMES, DAMAGED, SOUND)
    command = [*TOCSIN, "spectrum", "-", *FLAGS, "--report", tmp_path / "page.html"]
    done = subprocess.run(command, input=path.read_bytes(), capture_output=True, check=True)
    page = (tmp_path / "page.html").read_text()
    for text in (page, done.stdout.decode()):
        assert "outer race damage; its tone (105." in text
        assert "no bearing fault found" in text
    assert (page.count("<svg"), page.count('<path class="blame"')) == (6, 3)
    assert "<b>x" not in page
    assert all(f">{label}</span>" in page for label in ("1x", "3x", "inner race", "cage"))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], "add one, as in --unit g"),
        (["--unit", "volts"], "--unit: cannot be 'volts'"),
        (["--unit", "g", "--bearing", "9,7.94,39.04"], "add --rpm"),
        ([*FLAGS, "--rpm", "nan"], "--rpm: must be a number"),
        ([*FLAGS, "--rpm", "fast"], "--rpm: is neither a number nor a column"),
        ([*FLAGS, "--bearing", "9,39.04,7.94"], "the balls' diameter first"),
        ([*FLAGS, "--bearing", "6205"], "the number of balls"),
        ([*FLAGS, "--group", "medium"], "--mounting rigid"),
        ([*FLAGS, "--channel", "ch9"], 'did you mean "ch1"'),
    ],
)
def test_a_wrong_flag_is_named_with_its_fix(spectrum, wav, flags, said):
    assert said in spectrum(wav(DAMAGED), *flags, status=2)


def test_a_bad_file_is_named_with_its_fix(spectrum, wav, tmp_path):
    whole = wav(DAMAGED).read_bytes()
    for data, said in [
        (whole[:30], "ends before its samples begin"),
        (whole[:200], "too few for a spectrum"),
        (whole[:20] + struct.pack("<H", 85) + whole[22:], "is compressed"),
        (wav(np.zeros(RATE)).read_bytes(), "holds vibration"),
        (wav(DAMAGED * 1e200).read_bytes(), "oversized samples"),
        (b"x\n" + b"1\n-1\n" * 500, "give --rate 12000"),
    ]:
        (tmp_path / "bad").write_bytes(data)
        message = spectrum(tmp_path / "bad", *FLAGS, status=2)
        assert said in message
        assert str(tmp_path / "bad") in message
