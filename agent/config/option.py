"""The options that several commands share."""

import argparse
from pathlib import Path

DEFAULT_CONFIG = Path("/etc/tocsin/tocsin.toml")


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c",
        "--config",
        type=Path,
        default=DEFAULT_CONFIG,
        metavar="FILE",
        help="the config file (default: %(default)s)",
    )


def add_wait_option(parser: argparse.ArgumentParser, meaning: str, default: str = "5s") -> None:
    parser.add_argument(
        "--wait", default=default, metavar="DURATION", help=f"{meaning} (default: %(default)s)"
    )
