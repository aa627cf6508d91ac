"""The flags by which `scan` and `init` listen to a broker."""

import argparse
import sys
from pathlib import Path

from tocsin.agent.config.option import add_wait_option
from tocsin.agent.config_table import Table
from tocsin.agent.mqtt.broker import read_broker
from tocsin.agent.mqtt.topics import as_filter
from tocsin.agent.sampling.scan import Finding
from tocsin.agent.spans import parse_duration
from tocsin.kernels.errors import InputError

_FILES = ("password_file", "ca_file", "cert_file", "key_file")


def add_listening_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sensors that publish to a broker").add_argument
    add("--listen", metavar="URL", help="find sensors on this broker instead of on this gateway")
    add("--topic", action="append", metavar="FILTER", help="listen only here; may be repeated")
    add("--username", metavar="NAME")
    for key in _FILES:
        add(flag_for(key), type=Path, metavar="FILE")
    add_wait_option(parser, "how long to --listen", "30s")


def login_keys(options: argparse.Namespace) -> dict[str, object]:
    """As the config has them, without the URL."""
    files = {key: str(path.absolute()) for key in _FILES if (path := getattr(options, key))}
    return ({"username": options.username} if options.username else {}) | files


def listen(options: argparse.Namespace) -> list[Finding] | None:
    """None if that was not asked for."""
    if options.listen is None:
        if options.topic or login_keys(options):
            raise InputError("--topic and the login flags are for a broker; add --listen URL")
        return None
    from tocsin.agent.sampling.broker_scan import describe
    from tocsin.agent.sampling.overhear import MOST_TOPICS, overhear

    login = {"url": options.listen, **login_keys(options)}
    table = Table(login)
    broker = read_broker(table)
    for mistake in table.mistakes:
        raise InputError(f"{flag_for(mistake.keys[0].replace('url', 'listen'))} {mistake.message}")
    try:
        filters = [as_filter(each) for each in options.topic or ["#"]]
    except InputError as error:
        raise InputError(f"--topic {error}") from None
    seconds = parse_duration(options.wait)
    print(f"Listening to {broker.url} for {options.wait}", file=sys.stderr)
    heard = overhear(broker, filters, seconds)
    if len(heard) == MOST_TOPICS:
        print(f"note: only {MOST_TOPICS} topics were kept; give --topic", file=sys.stderr)
    return describe(heard, login)


def flag_for(key: str) -> str:
    return f"--{key.replace('_', '-')}"
