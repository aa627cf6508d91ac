"""`tocsin mute`: holds back a monitor's alarms for a time."""

import argparse

from tocsin.agent.cli.order import add_monitor_arguments, send_order
from tocsin.agent.mqtt.commands import mute_seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_monitor_arguments(parser)
    parser.add_argument("length", metavar="DURATION", help='such as 30m or 2h; "off" unmutes')
    parser.add_argument("--channel", metavar="NAME", help="hold back only this channel")
    parser.add_argument(
        "--warnings", action="store_true", help="hold back only warnings, and nothing critical"
    )


def run(options: argparse.Namespace) -> int:
    return send_order(
        options,
        "mute",
        seconds=mute_seconds(options.length),
        channel=options.channel,
        warnings=options.warnings,
    )
