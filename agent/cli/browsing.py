"""The flags by which `scan` and `init` browse one server or device."""

import argparse
from importlib import import_module
from pathlib import Path

from tocsin.agent.cli.listening import flag_for, login_keys
from tocsin.agent.config_table import Table
from tocsin.agent.printable import printable
from tocsin.agent.sampling.scan import Finding
from tocsin.agent.sources.contract import SourceError
from tocsin.kernels.errors import InputError

_SCANS = {"opc.tcp": "opcua_scan", "bacnet": "bacnet_scan"}
_FILES = ("identity_cert_file", "identity_key_file")
_KEYS = ("security", "server_fingerprint", *_FILES, "device")


def add_browsing_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("points of an OPC UA server or a BACnet device").add_argument
    add("--browse", metavar="URL", help="find them at opc.tcp://HOST:PORT or bacnet://HOST")
    add("--under", metavar="PATH", help="only in this folder, or whose BACnet names start so")
    add("--security", metavar="MODE", help="encrypt, sign or none (default: by --cert-file)")
    add("--server-fingerprint", metavar="SHA256", help="of the OPC UA server's certificate")
    for key in _FILES:
        add(flag_for(key), type=Path, metavar="FILE")
    add("--device", type=int, metavar="INSTANCE", help="of a BACnet device that does not tell it")


def browse(options: argparse.Namespace) -> list[Finding] | None:
    """None if that was not asked for."""
    given = {key: value for key in _KEYS if (value := getattr(options, key)) is not None}
    if options.browse is None:
        for key in (*given, *["under"] * bool(options.under)):
            raise InputError(f"{flag_for(key)} is for a server or device; add --browse URL")
        return None
    if options.listen or options.topic:
        raise InputError("--listen and --topic are for a broker; give them or --browse")
    if (scheme := options.browse.partition("://")[0]) not in _SCANS:
        raise InputError('--browse must begin with "opc.tcp://" or "bacnet://"')
    keys = {k: str(v.absolute()) if isinstance(v, Path) else v for k, v in given.items()}
    table = Table({"url": options.browse, **login_keys(options), **keys})
    scan = import_module(f"tocsin.agent.sampling.{_SCANS[scheme]}")
    try:
        findings: list[Finding] = scan.browse(table, options.under)
    except SourceError as error:
        raise InputError(printable(str(error))) from None
    for mistake in table.mistakes:
        key = next((key for key in mistake.keys if key not in ("url", "type")), "browse")
        unknown = mistake.message.startswith("is not a known key")
        raise InputError(
            f"{flag_for(key)} {f'is not for {scheme}' if unknown else mistake.message}"
        )
    if not findings:
        raise InputError(
            "it has no points with numbers" + " there; check --under" * bool(options.under)
        )
    return findings
