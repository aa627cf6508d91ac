"""Installs the package in an ARM system, and takes its daemon to an alarm.

usage: emulated.py ROOT

The broker and the subscriber are this machine's own, so only Tocsin and apt are emulated.
"""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import openpyxl
from plant import CONFIG, PATIENCE, Tank, warm_until_alarm

ROOT = Path(sys.argv[1])
DBC = 'VERSION ""\nBO_ 256 Pump: 2 Node\n SG_ Speed : 0|16@1+ (1,0) [0|0] "rpm" Node\n'


def command(line, user="root"):
    variables = (
        f"PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive QEMU_CPU={os.environ['QEMU_CPU']}"
    )
    return shlex.split(f"chroot --userspec={user}:{user} {ROOT} env -i {variables} {line}")


def run(line):
    return subprocess.check_output(command(line), text=True, timeout=PATIENCE)


def traces():
    """Whatever of Tocsin's is in the system."""
    found = (path for top in ("etc", "usr", "var/lib") for path in (ROOT / top).rglob("*tocsin*"))
    return sorted(map(str, found))


def install():
    tools = [
        path for name in ("*cc", "*cc-[0-9]*", "pip*") for path in ROOT.glob(f"usr/bin/{name}")
    ]
    assert not tools and not traces(), (tools, traces())
    (package,) = ROOT.glob("root/tocsin_*.deb")
    run(f"apt-get install -qq /root/{package.name}")
    assert (ROOT / "etc/systemd/system/multi-user.target.wants/tocsin.service").is_symlink()
    print("ok: installs with no compiler and no network, on", run("uname -m").strip())


def raise_an_alarm():
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.Popen(["mosquitto"], stderr=subprocess.DEVNULL)
    tank = Tank(ROOT)
    (ROOT / "etc/tocsin/tocsin.toml").write_text(CONFIG)
    # As the unit's StateDirectory would.
    run("install -d -o tocsin -g tocsin /var/lib/tocsin")
    daemon = warm_until_alarm(tank, lambda: subprocess.Popen(command("tocsin run", "tocsin")))
    assert json.loads(run("tocsin status --json"))["monitors"]["tank"]["phase"] == "alarm"
    daemon.terminate()
    assert daemon.wait(PATIENCE) == 0


def use_the_other_libraries():
    book = openpyxl.Workbook()
    for row in [["flow"], *([number] for number in range(9))]:
        book.active.append(row)
    book.save(ROOT / "root/pump.xlsx")
    assert "flow" in run("tocsin inspect /root/pump.xlsx")

    (ROOT / "root/pump.dbc").write_text(DBC)
    bundled = "env PYTHONPATH=/usr/lib/tocsin python3"
    assert "Pump.Speed" in run(f"{bundled} -m tocsin.agent.sources.dbc /root/pump.dbc")
    modules = "gpiod, serial, charset_normalizer, tocsin.agent.sources._linux"
    asked = "print(gpiod.is_gpiochip_device('/dev/null'))"
    assert run(f'{bundled} -c "import {modules}; {asked}"') == "False\n"
    family = "from tocsin.agent.sources.sunspec_models import family; print(family(103))"
    assert run(f'{bundled} -c "{family}"') == "inverter\n"
    print("ok: workbooks, DBC files, SunSpec's models and the libraries of the buses work")


def purge():
    assert (ROOT / "var/lib/tocsin/outbox.sqlite").exists()
    run("dpkg --purge tocsin")
    assert not traces(), traces()
    print("ok: purging leaves nothing")


install()
raise_an_alarm()
use_the_other_libraries()
purge()
