"""`tocsin accept`: says that what a monitor alarms about is normal, or takes that back."""

import argparse

from tocsin.agent.cli.order import add_monitor_arguments, send_order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_monitor_arguments(parser)
    scope = parser.add_mutually_exclusive_group()
    scope.add_argument("--channel", metavar="NAME", help="accept only this channel")
    scope.add_argument("--alarm", metavar="ID", help="accept a past alarm from `tocsin history`")
    scope.add_argument("--undo", action="store_true", help="take the last accept back")


def run(options: argparse.Namespace) -> int:
    if options.undo:
        return send_order(options, "undo")
    return send_order(options, "accept", channel=options.channel, alarm=options.alarm)
