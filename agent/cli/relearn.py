"""`tocsin relearn`: makes a monitor learn a new baseline."""

import argparse

from tocsin.agent.cli.order import add_monitor_arguments, send_order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_monitor_arguments(parser)
    parser.add_argument(
        "--channel", metavar="NAME", help="only this channel, as after replacing its probe"
    )


def run(options: argparse.Namespace) -> int:
    return send_order(options, "relearn", channel=options.channel)
