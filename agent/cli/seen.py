"""`tocsin seen`: tells others that someone is on an alarm."""

import argparse

from tocsin.agent.cli.order import add_monitor_arguments, send_order

add_arguments = add_monitor_arguments


def run(options: argparse.Namespace) -> int:
    return send_order(options, "seen")
