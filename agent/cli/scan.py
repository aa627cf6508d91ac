"""`tocsin scan`: the sensors and buses that this gateway exposes."""

import argparse
import json
from pathlib import Path

from tocsin.agent.cli.browsing import add_browsing_flags, browse
from tocsin.agent.cli.listening import add_listening_flags, listen
from tocsin.agent.cli.readings import format_readings
from tocsin.agent.config.draft import key_lines
from tocsin.agent.events import to_json
from tocsin.agent.printable import printable
from tocsin.agent.sampling.scan import Finding, probe_i2c, scan
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.sysfs import SYSFS
from tocsin.kernels.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    parser.add_argument(
        "--probe",
        type=Path,
        metavar="BUS",
        help="also read a byte from each free address of an I2C bus, such as /dev/i2c-1",
    )
    parser.add_argument(
        "--root", type=Path, default=SYSFS, metavar="FOLDER", help="where sysfs is (default: /sys)"
    )
    add_listening_flags(parser)
    add_browsing_flags(parser)


def run(options: argparse.Namespace) -> int:
    if not options.root.is_dir():
        raise InputError(f"{options.root} is not a folder; give --root the place of sysfs")
    heard = browse(options) or listen(options)
    findings = scan(options.root) if heard is None else heard
    if options.probe:
        try:
            chips = probe_i2c(options.probe)
        except (SourceError, OSError) as error:
            raise InputError(explain(error)) from None
        findings += chips
        if not chips and not options.json:
            print(f"No free address answers on {options.probe}; check the wiring and power.\n")
    for finding in findings:
        print(_as_json(finding) if options.json else _as_text(finding))
    if not options.json and heard == []:
        print("No sensor spoke. Listen for longer with --wait, or check --topic.")
    elif not options.json and not any(each.settings["type"] != "system" for each in findings):
        print("No sensor was found. On a Raspberry Pi, each needs its overlay in config.txt.")
    return 0


def _as_json(finding: Finding) -> str:
    channels = {name: {"value": v, "unit": unit} for name, (v, unit) in finding.readings.items()}
    return to_json(
        {
            "name": finding.name,
            "settings": finding.settings,
            "channels": channels,
            "problem": finding.problem,
        }
    )


def _as_text(finding: Finding) -> str:
    keys = (
        f"{key} = {value:#04x}" if key == "address" else f"{key} = {json.dumps(value)}"
        for key, value in finding.settings.items()
        if key != "channel"
    )
    channels = key_lines({"channel": finding.settings.get("channel", {})})
    lines = [", ".join(keys), *channels, *format_readings(finding.readings)]
    if finding.problem:
        lines.append(f"problem: {printable(finding.problem)}")
    return printable(finding.title) + "".join(f"\n  {line}" for line in lines) + "\n"
