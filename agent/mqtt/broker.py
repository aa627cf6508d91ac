"""Where a broker is and how to log in to it: the keys that [mqtt] and MQTT sources share."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from tocsin.agent.config_table import Table, as_choice
from tocsin.agent.credentials import as_login_name, existing_file, find_password
from tocsin.agent.spans import format_duration, parse_duration
from tocsin.kernels.errors import InputError

PROTOCOLS = ("auto", "5", "3.1.1")
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_EXAMPLE = '"mqtt://192.168.1.10:1883"'


@dataclass(frozen=True)
class BrokerSettings:
    """Holds no secret: files are read at each connection, so they can be replaced while running."""

    host: str = "127.0.0.1"
    port: int = 1883
    tls: bool = False
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    protocol: str = "auto"
    keepalive: int = 30
    client_id: str | None = None
    reconnect_spread: float = 1.0
    # For websockets, the rest of the URL.
    path: str | None = None
    retain: bool = True
    qos: int = 1

    @property
    def schemes(self) -> tuple[str, str]:
        """Without TLS and with it."""
        return ("mqtt", "mqtts") if self.path is None else ("ws", "wss")

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.schemes[self.tls]}://{host}:{self.port}{self.path or ''}"


def read_broker(table: Table) -> BrokerSettings:
    usual = BrokerSettings()
    table.require("url", _EXAMPLE)
    address = table.read("url", _as_url, None)
    host, port, tls, rest = address or (usual.host, usual.port, usual.tls, usual.path)
    files = {key: existing_file(table, key) for key in ("ca_file", "cert_file", "key_file")}
    for key, path in files.items():
        if path and address and not tls:
            table.complain(
                key, 'has no effect without TLS; begin the url with "mqtts://" or "wss://"'
            )
    if table.has("key_file"):
        table.require("cert_file", '"gateway.crt"')
    return BrokerSettings(
        host,
        port,
        tls,
        username=table.read("username", as_login_name, None),
        password_file=find_password(table),
        protocol=table.read("protocol", lambda value: as_choice(str(value), PROTOCOLS), "auto"),
        keepalive=round(duration_within(table, "keepalive", 2, 3600) or usual.keepalive),
        client_id=table.read("client_id", as_login_name, None),
        reconnect_spread=duration_within(table, "reconnect_spread", 0.01, 3600)
        or usual.reconnect_spread,
        path=rest,
        retain=table.flag("retain", usual.retain),
        qos=table.integer("qos", usual.qos, 0, 1),
        **files,
    )


def duration_within(table: Table, key: str, least: float, most: float) -> float | None:
    def parse(value: object) -> float:
        if not least <= (seconds := parse_duration(value)) <= most:
            limits = f"{format_duration(least)} and {format_duration(most)}"
            raise InputError(f"must lie between {limits}, not {value!r}")
        return seconds

    return table.read(key, parse, None)


def _as_url(value: object) -> tuple[str, int, bool, str | None]:
    # No message repeats the value, which may hold a password.
    text = value.strip() if isinstance(value, str) else ""
    if "@" in text:
        raise InputError("must not hold a user name or password; use username and password_file")
    try:
        parts = urlsplit(text)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise InputError(f"has a bad host or port; write it like {_EXAMPLE}") from None
    if parts.scheme not in _PORTS:
        raise InputError(
            f'must begin with "mqtt://", or "mqtts://" for TLS, as in {_EXAMPLE}; '
            'or with "ws://" or "wss://" for websockets'
        )
    if not host or " " in host or not text.isprintable() or port == 0:
        raise InputError(f"has a bad host or port; write it like {_EXAMPLE}")
    port, tls = port or _PORTS[parts.scheme], parts.scheme in ("mqtts", "wss")
    if parts.scheme.startswith("ws"):
        # A query would most likely hold a secret, and the URL is logged.
        if parts.query or parts.fragment or " " in parts.path or not parts.path.isascii():
            raise InputError('must end after a plain path, as in "wss://broker.local:443/mqtt"')
        return host, port, tls, parts.path or "/mqtt"
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise InputError(f"must end after the port, as in {_EXAMPLE}")
    return host, port, tls, None
