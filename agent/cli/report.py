"""`tocsin report`: a page with charts, from what the daemon remembers."""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

from tocsin.agent.config.load import find_state_dir, load_config
from tocsin.agent.config.option import add_config_option
from tocsin.agent.control.client import NotRunningError, ask
from tocsin.agent.names import suggest
from tocsin.agent.printable import printable
from tocsin.agent.report.monitor_page import write_monitor_report
from tocsin.agent.report.saved import saved_names
from tocsin.kernels.errors import InputError

_STALE = "so this is what it saved last"


class _Site(NamedTuple):
    name: str
    # By channel, as the sources give them.
    units: dict[str, str | None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("monitor", nargs="?", metavar="MONITOR", help="all, if left out")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("tocsin-report.html"),
        metavar="FILE.html",
        help="the page to write (default: %(default)s)",
    )


def run(options: argparse.Namespace) -> int:
    state_dir, path = find_state_dir(options.config), options.output
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"--output: {path} is not a file in a folder that exists; name one that is"
        )
    ours = path.resolve().is_relative_to(state_dir.resolve()) and path.suffix != ".html"
    if ours or path.resolve() == options.config.resolve():
        raise InputError(f"--output: Tocsin may need {path}; name another file, such as out.html")
    site, notes = _have_saved(options.config, state_dir, options.monitor)
    write_monitor_report(path, site.name, state_dir, notes, site.units)
    for name, warnings in notes.items():
        for warning in warnings:
            print(printable(f"note: {name}: {warning}"), file=sys.stderr)
    print(f"wrote {path}")
    return 0


def _have_saved(
    config: Path, state_dir: Path, monitor: str | None
) -> tuple[_Site, dict[str, list[str]]]:
    """The site, and the monitors with any warnings about their saved states."""
    notes = {}
    try:
        status = ask(state_dir, command="status")
        # One at a time, so that the daemon goes on sampling in between.
        for name in _chosen(monitor, list(status["monitors"])):
            problem = ask(state_dir, command="save", monitor=name)["problem"]
            notes[name] = [f"The daemon cannot save ({problem}), {_STALE}."] if problem else []
    except NotRunningError:
        if not (names := saved_names(state_dir)):
            raise
        stopped = f"The daemon is not running, {_STALE}."
        return _configured(config), {name: [stopped] for name in _chosen(monitor, names)}
    channels = (each.get("channels", {}) for each in status["monitors"].values())
    units = {name: about["unit"] for each in channels for name, about in each.items()}
    return _Site(status["device"], units), notes


def _configured(path: Path) -> _Site:
    """A mistake in the config is no reason to withhold the page."""
    try:
        config = load_config(path)
    except InputError:
        return _Site(path.name, {})
    units: dict[str, str | None] = {
        f"{name}.{channel.name}": channel.unit
        for name, each in config.sources.items()
        if each.source.channels is not None
        for channel in each.describe(each.source.channels)
    }
    return _Site(config.device, units)


def _chosen(monitor: str | None, names: list[str]) -> list[str]:
    if monitor is not None and monitor not in names:
        raise InputError(f'there is no monitor "{monitor}"; {suggest(monitor, names)}')
    return names if monitor is None else [monitor]
