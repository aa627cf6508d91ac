"""`tocsin init`: a working config from the sensors found, or from a recording."""

import argparse
import os
import shlex
from dataclasses import replace
from itertools import count
from pathlib import Path

from tocsin.agent.cli.browsing import add_browsing_flags, browse
from tocsin.agent.cli.listening import add_listening_flags, listen, login_keys
from tocsin.agent.cli.progress import show_progress
from tocsin.agent.cli.reading import add_reading_flags, print_notes, with_flags
from tocsin.agent.cli.readings import format_readings
from tocsin.agent.config.draft import Section, write_draft
from tocsin.agent.config.load import DEFAULT_STATE_DIR, MAX_SECTIONS, parse_config, tidy_name
from tocsin.agent.config.option import DEFAULT_CONFIG, add_config_option
from tocsin.agent.monitor.settings import (
    DEFAULT_BUDGET,
    LEAST_BASELINE,
    parse_budget,
    parse_learn,
)
from tocsin.agent.printable import printable
from tocsin.agent.recordings.options import OPTIONS, ReadOptions
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.sampling.scan import Finding, scan
from tocsin.agent.sources.sysfs import SYSFS
from tocsin.kernels.errors import InputError

_LEARN = "2h"
# Most report every few minutes, and follow the day.
_LEARN_OF_SENDERS = "2d"
_BUDGET = "90d"
_LONGEST_BASELINE = 20_000

Plan = tuple[list[Section], list[Section]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="RECORDING", help="play this instead of sensors")
    add_config_option(parser)
    add("--broker", metavar="URL", help="where to publish, such as mqtt://192.168.1.10")
    add("--learn", metavar="N|DURATION", help=f"default: {_LEARN}, or a third of the recording")
    add("--false-alarm-every", metavar="N|DURATION", help=f"default: {_BUDGET}")
    add("--force", action="store_true", help="replace the config, keeping the old one as a copy")
    add("--root", type=Path, default=SYSFS, metavar="FOLDER", help="where sysfs is (default: /sys)")
    add_listening_flags(parser)
    add_browsing_flags(parser)
    add_reading_flags(parser)


def run(options: argparse.Namespace) -> int:
    path: Path = options.config
    if os.path.lexists(path) and not (options.force and path.is_file()):
        raise InputError(f"{path} exists; name another file with -c, or replace it with --force")
    chosen = _chosen_keys(options)
    if options.file and (options.listen or options.browse):
        raise InputError(f"give either a recording or --{'listen' if options.listen else 'browse'}")
    heard = None
    if browsed := browse(options):
        sources, monitors = _from_server(browsed)
    elif (heard := listen(options)) is not None:
        sources, monitors = _from_broker(heard)
    else:
        plan = _from_recording(options, chosen) if options.file else _from_scan(options.root)
        sources, monitors = plan
    monitors = [replace(monitor, keys={**monitor.keys, **chosen}) for monitor in monitors]
    # Anywhere else, whoever writes the config can also write beside it.
    installed = path.absolute().parent == DEFAULT_CONFIG.parent
    state_dir = str(DEFAULT_STATE_DIR) if installed else f"{path.stem}-state"
    login = login_keys(options) if options.listen and options.broker == options.listen else {}
    broker = {"url": options.broker, **login} if options.broker else None
    text = write_draft(state_dir, broker, sources, monitors)
    parse_config(path, text, runnable=True)
    _save(path, text)
    watched = ", ".join(monitor.name for monitor in monitors if monitor.active)
    print(printable(f"Wrote {path}, to watch {watched}. Look it over, then:"))
    flag = "" if path == DEFAULT_CONFIG else printable(f" -c {shlex.quote(str(path))}")
    wait = f" --wait {options.wait}" if heard else ""
    print(f"  tocsin check{flag} --sensors{wait}{' --broker' if options.broker else ''}")
    print(f"  tocsin run{flag}" if flag else "  sudo systemctl restart tocsin")
    return 0


def _chosen_keys(options: argparse.Namespace) -> dict[str, object]:
    keys: dict[str, object] = {}
    for key, parse in (("learn", parse_learn), ("false_alarm_every", parse_budget)):
        if (given := getattr(options, key)) is not None:
            span = parse(given)
            keys[key] = given if span.timed else int(span.amount)
    return keys


def _monitor(source: str, learn: object, budget: object, active: bool = True) -> Section:
    keys = {"channels": [f"{source}.*"], "learn": learn, "false_alarm_every": budget}
    return Section(source, keys, active=active)


def _from_scan(root: Path) -> Plan:
    findings = scan(root)
    working = [f for f in findings if any(value is not None for value, _ in f.readings.values())]
    if not working:
        raise InputError(
            "no sensor gave a reading; see `tocsin scan`, or start from a recording: "
            "tocsin init FILE.csv"
        )
    # The gateway's own load changes with whatever runs on it, so it is watched only if asked for.
    watched = [each for each in working if each.settings["type"] != "system"] or working
    sources = [
        Section(
            each.name,
            each.settings,
            [each.title, *format_readings(each.readings), *filter(None, [each.problem])],
            active=each in watched,
        )
        for each in findings
    ]
    return sources, [_monitor(each.name, _LEARN, _BUDGET, each in watched) for each in working]


def _from_broker(findings: list[Finding]) -> Plan:
    if not findings:
        raise InputError("no sensor spoke; listen for longer with --wait, or check --topic")
    if len(findings) > MAX_SECTIONS:
        raise InputError(f"that would take over {MAX_SECTIONS} sources; narrow it with --topic")
    sources = [
        Section(each.name, each.settings, [each.title, *format_readings(each.readings)])
        for each in findings
    ]
    return sources, [_monitor(each.name, _LEARN_OF_SENDERS, _BUDGET) for each in findings]


def _from_server(findings: list[Finding]) -> Plan:
    advice = (
        "Take out what is no sensor, such as set points, and give each machine its own monitor."
    )
    sources = []
    for each in findings:
        notes = [each.title, *filter(None, [each.problem]), *format_readings(each.readings), advice]
        sources.append(Section(each.name, each.settings, notes))
    return sources, [_monitor(each.name, _LEARN, _BUDGET) for each in findings]


def _from_recording(options: argparse.Namespace, chosen: dict[str, object]) -> Plan:
    path: Path = options.file
    rows = 0
    with (
        open_recording(path, with_flags(ReadOptions(), options)) as recording,
        show_progress("Reading") as advance,
    ):
        for block in recording.blocks():
            rows += len(block)
            advance(*recording.position)
    print_notes(recording)
    _refuse_unfit(path, rows, recording.has_time, chosen)
    name = tidy_name(path.name.partition(".")[0])
    flags = {key: given for key in OPTIONS if (given := getattr(options, key)) is not None}
    keys = {"type": "file", "path": str(path.absolute()), "speed": "max", **flags}
    notes = [f"{rows:,} rows. For real time, set speed = 1."]
    learn = min(max(rows // 3, LEAST_BASELINE), _LONGEST_BASELINE)
    monitor = _monitor(name, learn, _BUDGET if recording.has_time else int(DEFAULT_BUDGET.amount))
    channels = [f"{name}.{channel}" for channel in recording.channels]
    monitor = replace(
        monitor,
        keys={**monitor.keys, "channels": channels},
        notes=["Take out any channel that is not a sensor, such as a label."],
    )
    return [Section(name, keys, notes)], [monitor]


def _refuse_unfit(path: Path, rows: int, has_time: bool, chosen: dict[str, object]) -> None:
    if rows <= LEAST_BASELINE:
        raise InputError(f"{path} has {rows} rows; learning takes more than {LEAST_BASELINE}")
    if isinstance(learn := chosen.get("learn"), int) and learn >= rows:
        raise InputError(f"{path} has {rows:,} rows, so none would be watched; shorten --learn")
    for key, given in chosen.items():
        if isinstance(given, str) and not has_time:
            flag = key.replace("_", "-")
            raise InputError(f"{path} has no times; give --{flag} as a number of rows")


def _save(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            names = (path.with_name(f"{path.name}.old{number or ''}") for number in count())
            copy = path.rename(next(name for name in names if not os.path.lexists(name)))
            print(printable(f"Kept the old config as {copy}"))
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except PermissionError:
        raise InputError(f"no permission to write {path}; use sudo, or -c tocsin.toml") from None
