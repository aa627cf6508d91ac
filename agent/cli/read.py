"""`tocsin read`: one reading of each configured channel."""

import argparse
import logging
import sys

from tocsin.agent.cli.readings import format_readings
from tocsin.agent.config.load import load_config
from tocsin.agent.config.option import add_config_option, add_wait_option
from tocsin.agent.events import to_json
from tocsin.agent.printable import printable
from tocsin.agent.sampling.once import read_once
from tocsin.agent.spans import parse_duration
from tocsin.kernels.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_wait_option(parser, "how long to listen to serial, CAN and MQTT senders")


def run(options: argparse.Namespace) -> int:
    wait = parse_duration(options.wait)
    sources = load_config(options.config).sources
    if not sources:
        raise InputError(f"{options.config} has no [source.NAME] section; tocsin init writes some")
    # Each cause is printed below, once.
    logging.getLogger("tocsin").addHandler(logging.NullHandler())
    trials = read_once(sources, wait)
    readings = {
        f"{source}.{name}": reading
        for source, trial in trials.items()
        for name, reading in trial.readings.items()
    }
    if options.json:
        print(to_json({name: value for name, (value, _) in readings.items()}))
    else:
        for line in format_readings(readings):
            print(line)
    sys.stdout.flush()
    for source, trial in trials.items():
        for problem in trial.problems:
            print(printable(f"{source}: {problem}"), file=sys.stderr)
    return 0
