"""What `seen`, `accept`, `relearn` and `mute` share."""

import argparse
import os

from tocsin.agent.config.load import find_state_dir
from tocsin.agent.config.option import add_config_option
from tocsin.agent.control.client import ask
from tocsin.agent.printable import printable


def add_monitor_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument(
        "monitor", nargs="?", metavar="MONITOR", help="may be left out if there is only one"
    )
    parser.add_argument(
        "--by",
        metavar="NAME",
        default=os.environ.get("SUDO_USER") or os.environ.get("USER"),
        help="who is giving the command; your login by default",
    )


def send_order(options: argparse.Namespace, command: str, **details: object) -> int:
    state_dir = find_state_dir(options.config)
    reply = ask(state_dir, command=command, monitor=options.monitor, by=options.by, **details)
    print(printable(reply["message"]))
    return 0
