"""`tocsin run`: the daemon."""

import argparse
import signal
import sys

from tocsin.agent.config.option import add_config_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)


def run(options: argparse.Namespace) -> int:
    # Importing takes seconds on a small board, so signals are seen to first. A reload can wait.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    from tocsin.agent.daemon.footprint import defer_import, keep_heap_small

    # On Python 3.11, dataclasses uses this 1 MiB only to make up a missing docstring.
    defer_import("inspect")
    from tocsin.agent.config.load import load_config
    from tocsin.agent.daemon.logs import start_logging
    from tocsin.agent.daemon.service import Daemon

    # paho imports 2 MiB of HTTP and mail code, which it needs only behind a proxy.
    defer_import("urllib.request")
    # Only odd recordings are spooled, and this brings in the archive modules.
    defer_import("tempfile")
    # paho needs this only for websockets, and for a client without an id.
    defer_import("uuid")
    keep_heap_small()
    config = load_config(options.config, runnable=True)
    start_logging()
    return Daemon(config).run()
