"""The installer under a scratch root. Small wheels stand in for releases, to save compiling."""

import os
import subprocess
import zipfile
from pathlib import Path

import pytest

INSTALL = Path(__file__).parents[2] / "systemd" / "install"

PARSER = """
import argparse
COMMANDS = {}
def _parser(chosen): return argparse.ArgumentParser()
"""


def make_wheel(folder, version, learning=""):
    files = {
        "tocsin/__init__.py": f"__version__ = '{version}'\ndef main(): print('tocsin {version}')",
        "tocsin/agent/cli/main.py": PARSER,
        "tocsin/agent/learning/fit_charts.py": learning,
    }
    about = {
        "METADATA": f"Metadata-Version: 2.1\nName: tocsin\nVersion: {version}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\ntocsin = tocsin:main\n",
        "RECORD": "",
    }
    files |= {f"tocsin-{version}.dist-info/{name}": text for name, text in about.items()}
    path = folder / f"tocsin-{version}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
    return path


def install(*arguments, **variables):
    as_root = [] if os.geteuid() == 0 else ["unshare", "--map-root-user"]
    environment = os.environ | {"PIP_NO_INDEX": "1"} | variables
    command = [*as_root, INSTALL, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, umask=0o077)


def system(folder, architecture, pip_config):
    """The variables that make this machine pass for another."""
    (folder / "pip.conf").write_text(pip_config)
    (folder / "dpkg").write_text(f"#!/bin/sh\necho {architecture}\n")
    (folder / "dpkg").chmod(0o755)
    path = f"{folder}:{os.environ['PATH']}"
    return {"PATH": path, "PIP_CONFIG_FILE": str(folder / "pip.conf"), "PIP_EXTRA_INDEX_URL": ""}


def test_install_upgrade_and_remove_keep_config_and_state(tmp_path):
    root = tmp_path / "root"
    root.mkdir()
    enabled = root / "etc/systemd/system/multi-user.target.wants/tocsin.service"

    def installed():
        (release,) = (root / "opt/tocsin").glob("release-*")
        assert release.stat().st_mode & 0o777 == 0o755
        version = subprocess.check_output([root / "usr/local/bin/tocsin"], text=True).strip()
        assert version in (root / "usr/local/share/man/man1/tocsin.1").read_text()
        return version

    def sees_debians_numpy():
        return "site-packages = true" in (root / "opt/tocsin/current/pyvenv.cfg").read_text()

    wheel, arm64 = make_wheel(tmp_path, "1.0"), system(tmp_path, "arm64", "")
    first = install("--root", root, "--extras", "dbc", "--wheel", wheel, **arm64)
    assert first.returncode == 0, first.stderr
    assert installed() == "tocsin 1.0" and "sudo tocsin init" in first.stdout
    assert enabled.is_symlink() and (root / "etc/udev/rules.d/60-tocsin.rules").exists()
    assert "nologin" in (root / "etc/passwd").read_text()
    groups = {line.split(":")[0] for line in (root / "etc/group").read_text().splitlines()}
    assert groups == {"tocsin", "dialout", "gpio", "i2c", "spi"}

    kept = [root / "etc/tocsin/tocsin.toml", root / "var/lib/tocsin/outbox.sqlite"]
    for path in kept:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    enabled.unlink()

    broken = install("--root", root, "--wheel", make_wheel(tmp_path, "2.0", "import numpy"))
    assert broken.returncode == 1 and "unchanged" in broken.stderr
    assert installed() == "tocsin 1.0"
    assert not sees_debians_numpy()

    plain_armhf = system(tmp_path, "armhf", "")
    upgrade = install("--root", root, "--wheel", make_wheel(tmp_path, "3.0"), **plain_armhf)
    assert upgrade.returncode == 0 and sees_debians_numpy()
    assert installed() == "tocsin 3.0" and not enabled.is_symlink()
    assert (root / "opt/tocsin/extras").read_text() == "dbc\n"

    for _ in range(2):
        assert install("--root", root, "--remove").returncode == 0
    assert set(root.rglob("*tocsin*")) == {kept[0], *(path.parent for path in kept)}
    assert [path.read_text() for path in kept] == ["mine", "mine"]


@pytest.mark.parametrize("arguments", [["--purge"], ["--wheel"], ["--wheel", "none.whl"]])
def test_bad_usage_changes_nothing(tmp_path, arguments):
    refused = install("--root", tmp_path, *arguments)
    assert refused.returncode == 2 and arguments[-1] in refused.stderr
    assert not list(tmp_path.iterdir())


def test_it_does_not_install_over_the_debian_package(tmp_path):
    unit = tmp_path / "usr/lib/systemd/system/tocsin.service"
    unit.parent.mkdir(parents=True)
    unit.touch()
    refused = install("--root", tmp_path)
    assert refused.returncode == 2 and "apt remove tocsin" in refused.stderr
    assert not (tmp_path / "opt").exists()


@pytest.mark.parametrize(("line", "plain"), [("", False), ("# ", True)])
def test_armhf_is_plain_unless_pip_has_wheels_for_it(tmp_path, line, plain):
    variables = system(tmp_path, "armhf", f"[global]\n{line}extra-index-url=file:///piwheels\n")
    script = INSTALL.parents[1] / "scripts/plain-armhf"
    assert (subprocess.run([script], env=variables).returncode == 0) == plain
