"""The keys of a BACnet/IP source, which reads one device."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.sources.bacnet_link import Address, Link
from tocsin.agent.sources.bacnet_objects import ANY_DEVICE, ObjectId, as_object
from tocsin.agent.sources.bacnet_reader import BacnetReader
from tocsin.agent.sources.contract import Reader, as_pause, read_every
from tocsin.agent.sources.points import PointSource, read_points
from tocsin.kernels.errors import InputError

TIMEOUT = 2.0
_PORT = 47808
_BEYOND = re.compile(r"/([0-9]{1,5})/(?:([0-9]{1,3})|((?:[0-9a-f]{2}:){1,6}[0-9a-f]{2}))", re.I)
# The next number of each is the broadcast.
_LAST_NETWORK, _LAST_STATION = 65534, 254


@dataclass(frozen=True, kw_only=True)
class Bacnet(PointSource[ObjectId | str]):
    address: Address
    instance: int | None
    timeout: float

    def open(self) -> Reader:
        link = Link(self.address, self.timeout)
        try:
            return BacnetReader(self.points, link, self.instance, self.every)
        except BaseException:
            link.close()
            raise


def configure(table: Table) -> Bacnet:
    address, instance = read_device(table)
    return Bacnet(
        address=address,
        instance=instance,
        every=read_every(table, default=10.0, least=0.01),
        timeout=table.read("timeout", as_pause, TIMEOUT),
        points=read_points(table, _read_place),
    )


def read_device(table: Table) -> tuple[Address, int | None]:
    table.require("url", '"bacnet://192.168.1.40"')
    address = table.read("url", _as_url, Address("", _PORT))
    return address, table.integer("device", None, 0, ANY_DEVICE - 1)


def _read_place(table: Table) -> ObjectId | str:
    if table.has("object") == table.has("name"):
        table.complain(None, 'needs either object = "analog-input:3" or name = "Supply Temp"')
    return table.read("object", as_object, None) or table.text("name", "")


def _as_url(value: object) -> Address:
    text = as_text(value)
    try:
        url = urlsplit(text)
        host = (url.hostname or "").encode("idna").decode()
        plain = not (url.query or url.fragment or "@" in url.netloc or url.port == 0)
        if url.scheme == "bacnet" and re.fullmatch(r"[\w.-]+", host) and plain:
            return Address(host, url.port or _PORT, *_beyond(url.path.rstrip("/")))
    except ValueError:
        pass
    raise InputError(
        f'cannot be {text!r}; write "bacnet://HOST", or "bacnet://ROUTER/NETWORK/MAC" for a device '
        f"behind a router, with a network up to {_LAST_NETWORK} and a MAC up to {_LAST_STATION}"
    )


def _beyond(path: str) -> tuple[int, bytes]:
    if not path:
        return 0, b""
    match = _BEYOND.fullmatch(path)
    if not match or not 0 < int(match[1]) <= _LAST_NETWORK or int(match[2] or 0) > _LAST_STATION:
        raise ValueError(path)
    mac = bytes([int(match[2])]) if match[2] else bytes.fromhex(match[3].replace(":", ""))
    return int(match[1]), mac
