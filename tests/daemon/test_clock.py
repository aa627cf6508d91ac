"""Which clocks are trusted, on a sysfs laid out as the kernel's RTC drivers do."""

import os
import time

import pytest

from support.plant import PIPED
from tocsin.agent.daemon import clock

DAY = 86400


@pytest.fixture
def unsynced(tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "RTCS", tmp_path / "rtc")
    monkeypatch.setattr(clock, "clock_synced", lambda: False)


def add_chip(folder, number=0, behind=0, **files):
    (chip := folder / f"rtc/rtc{number}").mkdir(parents=True)
    for name, value in {"hctosys": 1, "since_epoch": int(time.time()) - behind, **files}.items():
        (chip / name).write_text(f"{value}\n")


@pytest.mark.usefixtures("unsynced")
@pytest.mark.parametrize(
    ("chips", "cause"),
    [
        ([], "there is no clock chip"),
        ([{}], None),
        ([{"battery_voltage": 2_950_000}], None),
        ([{"battery_voltage": 4273}], "no battery"),
        ([{"battery_voltage": 0}, {}], None),
        ([{"behind": 9000 * DAY}], "has lost the time"),
        ([{"since_epoch": ""}], "has lost the time"),
    ],
)
def test_without_ntp_a_chip_must_have_kept_the_time(tmp_path, chips, cause):
    for number, files in enumerate(chips):
        add_chip(tmp_path, number, **files)
    doubt = clock.Clock(tmp_path).doubt()
    assert doubt is None if cause is None else cause in doubt and "set-ntp" in doubt


@pytest.mark.usefixtures("unsynced")
def test_a_clock_behind_the_last_save_is_doubted_until_it_has_been_synchronised(
    tmp_path, monkeypatch
):
    add_chip(tmp_path)
    (tmp_path / "pump.state").touch()
    os.utime(tmp_path / "pump.state", (time.time() + DAY,) * 2)
    doubted = clock.Clock(tmp_path)
    assert "behind the last saved state" in doubted.doubt()
    for synced in (True, False):
        monkeypatch.setattr(clock, "clock_synced", lambda now=synced: now)
        assert doubted.doubt() is None


NO_CLOCK = """
import pathlib
from tocsin.agent.daemon import clock
clock.RTCS = pathlib.Path({folder!r}, "rtc")
clock.clock_synced = pathlib.Path({folder!r}, "synced").exists
"""


@pytest.mark.usefixtures("unsynced")
def test_check_status_and_the_state_say_that_the_time_of_day_is_not_used(plant):
    said = "the time of day is not used, as the clock is not synchronised"
    assert f"WARN   {said}" in plant.configure(PIPED).tocsin("check")
    [warning] = plant.start(NO_CLOCK.format(folder=str(plant.folder))).play(10)["warnings"]
    assert warning["code"] == "clock" and warning["message"].startswith(said)
    assert [plant.tocsin(command).count(said) for command in ("check", "status")] == [1, 1]
    (plant.folder / "synced").touch()
    assert plant.monitor()["warnings"] == []
    assert said not in plant.tocsin("check") + plant.tocsin("status")


def test_check_says_that_the_state_folder_cannot_be_written(plant):
    assert "cannot be written" not in plant.configure(PIPED).tocsin("check")
    plant.state_dir.touch()
    assert f"WARN   {plant.state_dir} cannot be written" in plant.tocsin("check")
