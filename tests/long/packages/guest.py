"""Runs as root in the container that `boot` starts: the package's life, from install to purge."""

import json
import shutil
import subprocess
from pathlib import Path

import plant

INSTALL = "DEBIAN_FRONTEND=noninteractive apt-get install -qq /root/tocsin_*.deb"
CONFIG = Path("/etc/tocsin/tocsin.toml")
DROP_IN = Path("/etc/systemd/system/tocsin.service.d/mine.conf")
OUTBOX = Path("/var/lib/tocsin/outbox.sqlite")


def sh(command):
    return subprocess.check_output(command, shell=True, text=True).strip()


def unit(name):
    return sh(f"systemctl show --value -p {name} tocsin")


def alarm():
    return json.loads(sh("tocsin status --json"))["monitors"]["tank"]["alarm"]["sample"]


def program():
    return sh(f"ps -o user=,args= -p {unit('MainPID')}")


def traces():
    return set(sh("find /etc /opt /usr /var/lib -name '*tocsin*' -prune").split())


def install():
    assert not any(map(shutil.which, ["cc", "gcc", "pip", "pip3"])) and not traces()
    DROP_IN.parent.mkdir()
    DROP_IN.write_text("[Service]\nTimeoutStartSec=900\n")
    assert "sudo tocsin init" in sh(INSTALL)
    assert unit("UnitFileState") == "enabled" and unit("ActiveState") == "inactive"
    print(
        "ok: installs with no compiler and no network, under", sh("systemctl --version | head -1")
    )


def raise_an_alarm():
    tank = plant.Tank(Path("/"))
    sh("tocsin init --broker mqtt://127.0.0.1 --root /srv/sys && tocsin check --sensors --broker")
    # The same, but quick to learn.
    CONFIG.write_text(plant.CONFIG)
    plant.warm_until_alarm(tank, lambda: sh("systemctl start tocsin"))


def show_the_demo():
    assert "Other alarms: 0" in sh(
        "setpriv --reuid=nobody --regid=nogroup --clear-groups tocsin demo"
    )
    print("ok: the demo runs on Debian's Mosquitto")


def upgrade():
    pid, raised = unit("MainPID"), alarm()
    # To dpkg, a package over the same one is an upgrade like any other.
    sh("dpkg --install /root/tocsin_*.deb")
    assert unit("MainPID") not in (pid, "0") and program().startswith("tocsin ")
    assert alarm() == raised
    print("ok: an upgrade restarts it, in the same alarm")


def remove_and_take_over():
    raised, config = alarm(), CONFIG.read_text()
    sh("dpkg --remove tocsin")
    assert unit("MainPID") == "0" and OUTBOX.exists() and CONFIG.read_text() == config
    assert not [path for path in traces() if path.startswith("/usr")], traces()
    print("ok: removing stops it, and keeps the config and the state")

    sh("tar -C / -xf /root/earlier.tar && systemctl daemon-reload && systemctl start tocsin")
    assert "/opt/tocsin/" in program()
    assert "Took over" in sh(INSTALL)
    assert "/usr/bin/tocsin" in program() and shutil.which("tocsin") == "/usr/bin/tocsin"
    assert unit("UnitFileState") == "enabled" and unit("DropInPaths") == str(DROP_IN)
    left = [path for path in traces() if path.startswith(("/opt", "/usr/local", "/etc/udev"))]
    assert not left and CONFIG.read_text() == config, left
    assert alarm() == raised
    print("ok: takes over from systemd/install, in the same alarm")


def purge():
    sh("dpkg --purge tocsin")
    assert unit("MainPID") == "0" and traces() == {str(DROP_IN.parent)}, traces()
    print("ok: purging leaves only the owner's drop-in")


try:
    for step in (install, raise_an_alarm, show_the_demo, upgrade, remove_and_take_over, purge):
        step()
    print("ALL PASSED")
except BaseException:
    print(sh("journalctl -u tocsin -o cat | tail -60"))
    raise
