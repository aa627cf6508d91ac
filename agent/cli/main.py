"""Picks the command, and turns its outcome into an exit status.

A command's module offers `add_arguments(parser)` and `run(options) -> int`. Only the chosen one is
imported, which keeps the daemon small and quick to start.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from tocsin import __version__
from tocsin.kernels.errors import InputError

COMMANDS = {
    "demo": "watch a simulated pump fail, through a real daemon and broker",
    "scan": "list the sensors that this gateway exposes",
    "init": "write a working config from the sensors found, or from a recording",
    "check": "validate a config, and optionally try its broker and sensors",
    "read": "read each configured channel once",
    "run": "run the daemon",
    "status": "show what the running daemon is doing",
    "watch": "follow the running daemon live",
    "history": "list past alarms, with who answered them and how",
    "report": "write a page with charts of what the daemon remembers",
    "seen": "tell others that someone is on an alarm; nothing is learnt",
    "accept": "say that what a monitor alarms about is normal, or take that back",
    "ack": "the same as accept",
    "relearn": "make a monitor, or one channel, learn a new baseline",
    "mute": "hold back a monitor's alarms for a time",
    "inspect": "show how a recording is read",
    "replay": "run a monitor over a recording",
    "spectrum": "give a vibration recording's velocity, and name any bearing fault",
    "thresholds": "regenerate the shipped threshold tables",
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # JSON is UTF-8 whatever the locale, and no channel's name may stop the output.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        options = _parser(arguments[0] if arguments else None).parse_args(arguments)
        status: int = options.run_command(options)
        if sys.stdout is not None:
            sys.stdout.flush()
    except InputError as error:
        print(f"tocsin: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader has gone, as under `| head`; keep the flush at exit quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"tocsin: {place}{error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 1
    return status


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    # Asking for the terminal's width would import half a MiB of archive modules into the daemon.
    formatter = partial(argparse.HelpFormatter, width=80)
    parser = argparse.ArgumentParser(
        prog="tocsin",
        description="Learns what is normal for your sensors, and alarms on change.",
        formatter_class=formatter,
    )
    parser.add_argument("--version", action="version", version=f"tocsin {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, formatter_class=formatter
        )
        if name == chosen:
            module = import_module(f"tocsin.agent.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run_command=module.run)
    return parser
