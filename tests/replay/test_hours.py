"""The hours that a replay goes by are the recording's, wherever it is run."""

import random
import time
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from tocsin.agent.cli.main import main
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.replay.hours import hours_of
from tocsin.agent.replay.recorded_baseline import learn_from_recording

SITE = ZoneInfo("America/Denver")
# Clocks at the site go forward on the 22nd day.
MOMENTS = [datetime(2025, 2, 16, tzinfo=UTC) + timedelta(minutes=20 * n) for n in range(72 * 30)]


def record(path, stamp):
    """Lamps that burn from 7 to 19 by the site's clock, but fail on the last day."""
    noise = random.Random(0)
    lit = (7 <= at.astimezone(SITE).hour < 19 and at < MOMENTS[-60] for at in MOMENTS)
    rows = (
        f"{stamp(at)},{noise.gauss(50 + 400 * on, 5):.0f}\n"
        for at, on in zip(MOMENTS, lit, strict=True)
    )
    path.write_text("time,lamps\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    ("stamp", "flags"),
    [
        (lambda at: at.astimezone(SITE).isoformat(), []),
        (lambda at: f"{at.astimezone(SITE):%F %T}", []),
        (lambda at: int(at.timestamp()), ["--timezone", "America/Denver"]),
    ],
    ids=["offsets", "wall clock", "unix"],
)
def test_the_events_are_the_same_on_any_computer(tmp_path, capsys, stamp, flags):
    path, outputs = record(tmp_path / "lamps.csv", stamp), set()
    for computer in (UTC, ZoneInfo("Australia/Adelaide")):
        with hours_of(computer):
            budget = ["--learn", "14d", "--false-alarm-every", "365d"]
            assert main(["replay", str(path), *budget, *flags]) == 0
        outputs.add(capsys.readouterr().out)
    [output] = outputs
    assert [line[:10] for line in output.splitlines() if "RAISED" in line] == ["2025-03-17"]


@pytest.mark.parametrize(
    "zone", [SITE, timezone(timedelta(hours=5, minutes=45)), timezone(timedelta(hours=-3.5))]
)
def test_offsets_give_the_hours_that_the_file_shows(tmp_path, zone):
    path = record(tmp_path / "lamps.csv", lambda at: at.astimezone(zone).isoformat())
    with open_recording(path) as recording, hours_of(recording.zone()):
        hours = [time.localtime(at.timestamp())[3:5] for at in MOMENTS]
    assert hours == [at.astimezone(zone).timetuple()[3:5] for at in MOMENTS]


def test_offsets_of_no_one_zone_get_a_note(tmp_path):
    path = record(tmp_path / "lamps.csv", lambda at: at.astimezone(SITE if at.hour else UTC))
    with open_recording(path) as recording:
        assert recording.zone().utcoffset(None) == timedelta(hours=-7)
        assert "--timezone" in recording.notes[0]


def test_a_baseline_that_names_no_zone_is_in_the_gateways(tmp_path):
    class Learner:
        def learn_from(self, blocks):
            self.times = [time for block in blocks for time in block.times]

    path = record(tmp_path / "lamps.csv", lambda at: f"{at.astimezone(SITE):%F %T}")
    with hours_of(SITE):
        learn_from_recording(learner := Learner(), ["hall.lamps"], path)
    assert learner.times == [at.timestamp() for at in MOMENTS]
