"""The keys of an OPC UA source. asyncua is imported only once a server is approached."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.credentials import as_login_name, existing_file, find_password
from tocsin.agent.extras import lack_of
from tocsin.agent.mqtt.broker import duration_within
from tocsin.agent.sources.contract import Reader, read_every
from tocsin.agent.sources.opcua_places import Place, as_node, as_path
from tocsin.agent.sources.points import PointSource, read_points
from tocsin.kernels.errors import InputError

SECURITIES = ("encrypt", "sign", "none")
_EXAMPLE = '"opc.tcp://192.168.1.50:4840"'
_FILES = ("cert_file", "key_file", "server_cert_file", "identity_cert_file", "identity_key_file")


@dataclass(frozen=True)
class Server:
    """Holds no secret: files are read at each connection."""

    url: str
    timeout: float
    security: str
    server_fingerprint: str | None
    username: str | None
    password_file: Path | None
    cert_file: Path | None
    key_file: Path | None
    server_cert_file: Path | None
    identity_cert_file: Path | None
    identity_key_file: Path | None


@dataclass(frozen=True, kw_only=True)
class OpcUa(PointSource[Place]):
    server: Server
    # What each namespace index of the config stood for when it was first met.
    first_uris: dict[int, str] = field(default_factory=dict, compare=False)

    def open(self) -> Reader:
        from tocsin.agent.sources.opcua_reader import OpcUaReader

        return OpcUaReader(self)


def configure(table: Table) -> OpcUa:
    server, every = read_server(table), read_every(table, least=0.01)
    return OpcUa(server=server, every=every, points=read_points(table, _read_place))


def read_server(table: Table) -> Server:
    if lack := lack_of("opcua"):
        table.complain("type", lack)
    table.require("url", _EXAMPLE)
    server = Server(
        table.read("url", _as_url, ""),
        duration_within(table, "timeout", 0.1, 60) or 5.0,
        table.choice("security", SECURITIES, "encrypt"),
        table.read("server_fingerprint", _as_fingerprint, None),
        table.read("username", as_login_name, None),
        find_password(table),
        *(existing_file(table, key) for key in _FILES),
    )
    _check_security(table, server.security)
    if table.has("identity_cert_file") or table.has("identity_key_file"):
        table.require("identity_cert_file", '"user.pem"')
        table.require("identity_key_file", '"user.key"')
        if table.has("username"):
            table.complain("username", "conflicts with identity_cert_file; remove one of them")
    return server


def _check_security(table: Table, security: str) -> None:
    pins = [key for key in ("server_fingerprint", "server_cert_file") if table.has(key)]
    own = [key for key in ("cert_file", "key_file") if table.has(key)]
    if security == "none":
        for key in (*pins, *own):
            table.complain(key, 'has no effect with security = "none"; remove one of them')
    elif not pins and not own:
        needs = "needs cert_file, key_file and server_fingerprint"
        table.complain(None, f'{needs}, or else security = "none" if the server allows that')
    else:
        table.require("cert_file", '"opcua.pem"')
        table.require("key_file", '"opcua.key"')
        if len(pins) != 1:
            fix = "`tocsin scan --browse URL` shows the fingerprint"
            table.complain(None, f"needs either server_fingerprint or server_cert_file; {fix}")


def _read_place(table: Table) -> Place:
    if table.has("node") == table.has("path"):
        table.complain(None, 'needs either node = "nsu=URI;s=NAME" or path = "Line1/Pump/Flow"')
    return table.read("node", as_node, None) or table.read("path", as_path, ())


def _as_url(value: object) -> str:
    text = as_text(value).strip()
    if "@" in text:
        raise InputError("must not hold a user name or password; use username and password_file")
    try:
        url = urlsplit(text)
        host = (url.hostname or "").encode("idna")
        if url.scheme == "opc.tcp" and host and url.port != 0 and text.isprintable():
            return text if url.port else url._replace(netloc=f"{url.netloc}:4840").geturl()
    except ValueError:
        pass
    raise InputError(f"cannot be {text!r}; write it like {_EXAMPLE}")


def _as_fingerprint(value: object) -> str:
    digits = re.sub("[: ]", "", as_text(value)).lower()
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise InputError("must be the 64 hex digits of a SHA-256, as `tocsin scan --browse` shows")
    return digits
