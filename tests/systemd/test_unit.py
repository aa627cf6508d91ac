"""The unit, as systemd's own tools judge it. `make test-service` runs it under a real systemd."""

import subprocess
from pathlib import Path

import pytest

UNIT = (Path(__file__).parents[2] / "systemd" / "tocsin.service").read_text()


def analyze(folder, text, *arguments):
    unit = folder / "tocsin.service"
    unit.write_text(text.replace("/opt/tocsin/current/bin/tocsin", "/bin/true"))
    return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)


def values(key):
    lines = [line for line in UNIT.splitlines() if line.startswith(f"{key}=")]
    return [word for line in lines for word in line.partition("=")[2].split()]


def test_systemd_accepts_every_line(tmp_path):
    verify = "verify", "--man=no", "--recursive-errors=no"  # or else a misspelt key passes
    verdict = analyze(tmp_path, UNIT, *verify)
    assert (verdict.returncode, verdict.stderr) == (0, "")
    assert analyze(tmp_path, UNIT.replace("WatchdogSec", "WatchDogSec"), *verify).returncode


def test_exposure_is_at_most_2_5(tmp_path):
    security = "security", "--offline=true", "--threshold=25"
    verdict = analyze(tmp_path, UNIT, *security)
    assert verdict.returncode == 0, verdict.stdout
    assert analyze(tmp_path, UNIT.replace("CapabilityBoundingSet=\n", ""), *security).returncode


@pytest.mark.parametrize(
    "key",
    [
        "DeviceAllow",
        "DevicePolicy",
        "DynamicUser",
        "PrivateDevices",
        "PrivateNetwork",
        "PrivateUsers",
        "ProcSubset",
        "ProtectClock",
        "ProtectKernelTunables",
    ],
)
def test_no_setting_cuts_off_a_bus_or_the_clock(key):
    assert not values(key)


def test_what_the_buses_and_an_unattended_gateway_need():
    assert {"AF_UNIX", "AF_INET", "AF_INET6", "AF_CAN"} <= set(values("RestrictAddressFamilies"))
    assert {"dialout", "gpio", "i2c", "spi"} <= set(values("SupplementaryGroups"))
    assert values("Type") == ["notify"] and values("ExecReload") and values("WatchdogSec")
    assert values("StartLimitIntervalSec") == ["0"]
    assert "network-online.target" not in values("After")
