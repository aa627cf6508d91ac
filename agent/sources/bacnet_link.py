"""One request and its reply over BACnet/IP, straight to a device or through a router."""

import random
import socket
import time
from collections.abc import Callable
from typing import NamedTuple

from tocsin.agent.sources.bacnet_tags import Denied, GarbledError, Value, unpack_error, unpack_first
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError

READ_ONE, READ_MANY = 12, 14
LARGEST_APDU = 1476

_UNICAST = b"\x81\x0a"
# Flags of the network header.
_FOR_ROUTERS, _HAS_DESTINATION, _HAS_SOURCE, _EXPECTS_REPLY = 0x80, 0x20, 0x08, 0x04
_ROUTER_REJECTS, _ROUTER_BUSY, _TOO_LONG = 3, 2, 4
# A confirmed request, whose reply must come whole and within LARGEST_APDU.
_REQUEST = b"\x00\x05"
_WHO_IS, _I_AM = b"\x10\x08", b"\x10\x00"
_ANSWER, _ERROR, _REJECT, _ABORT = 3, 5, 6, 7
_SEGMENTED = 0x08
_UNKNOWN_SERVICE = 9
_TRIES = 2


class Address(NamedTuple):
    host: str
    port: int
    # If the host is a router: the network beyond it, and the device's MAC address there.
    network: int = 0
    mac: bytes = b""

    def __str__(self) -> str:
        beyond = f"/{self.network}/{self.mac[0] if len(self.mac) == 1 else self.mac.hex(':')}"
        return f"{self.host}:{self.port}{beyond if self.network else ''}"


class SilentError(SourceError):
    pass


class RefusedError(SourceError):
    """The request as a whole was turned down, which a smaller one may not be."""

    def __init__(self, how: str, unknown_service: bool = False) -> None:
        super().__init__(f"the device will not be read ({how}); read it less often")
        self.unknown_service = unknown_service


class Link:
    """The socket is tied to one address and may not broadcast, so no one else is sent anything."""

    def __init__(self, address: Address, timeout: float) -> None:
        self._address = address
        self._timeout = timeout
        self._invoke_id = random.randrange(256)
        self._route = address.network.to_bytes(2) + bytes([len(address.mac)]) + address.mac
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.connect(address[:2])
        except OSError as error:
            self.close()
            raise self._failure(error) from None

    def close(self) -> None:
        self._socket.close()

    def ask(self, service: int, body: bytes) -> bytes | Denied:
        self._invoke_id = (self._invoke_id + 1) % 256

        def is_reply(apdu: bytes) -> bool:
            """A late reply to an earlier request has another id."""
            return apdu[0] >> 4 >= _ANSWER and apdu[1] == self._invoke_id

        request = _REQUEST + bytes([self._invoke_id, service]) + body
        for _ in range(_TRIES):
            if reply := self._exchange(request, _EXPECTS_REPLY, is_reply):
                return _outcome(reply, service)
        fix = "the network and MAC address" if self._address.network else "the address and port"
        raise SilentError(f"{self._address} does not answer; check {fix}, or raise timeout")

    def who_is(self) -> Value:
        """The device's own id. None if it answers only by broadcast, which is not heard."""
        reply = self._exchange(_WHO_IS, 0, lambda apdu: apdu.startswith(_I_AM))
        return unpack_first(reply[len(_I_AM) :]) if reply else None

    def _exchange(self, apdu: bytes, flags: int, wanted: Callable[[bytes], bool]) -> bytes | None:
        routed = bytes([_HAS_DESTINATION | flags]) + self._route + b"\xff"
        packet = b"\x01" + (routed if self._address.network else bytes([flags])) + apdu
        try:
            self._socket.send(_UNICAST + (len(packet) + 4).to_bytes(2) + packet)
            return self._await(wanted)
        except OSError as error:
            raise self._failure(error) from None

    def _await(self, wanted: Callable[[bytes], bool]) -> bytes | None:
        deadline, garbled = time.monotonic() + self._timeout, False
        while (left := deadline - time.monotonic()) > 0:
            self._socket.settimeout(left)
            try:
                apdu = self._unwrap(self._socket.recv(2 * LARGEST_APDU))
            except TimeoutError:
                break
            except (GarbledError, IndexError):
                garbled = True
                continue
            if len(apdu) > 2 and wanted(apdu):
                return apdu
        if garbled:
            raise GarbledError
        return None

    def _unwrap(self, frame: bytes) -> bytes:
        """Empty if it is from another device, or only routers' talk."""
        if frame[0] != _UNICAST[0] or int.from_bytes(frame[2:4]) != len(frame):
            raise GarbledError
        if frame[:2] != _UNICAST or frame[4] != 1:
            return b""
        flags, at, source = frame[5], 6, b"\0\0\0"
        if flags & _HAS_DESTINATION:
            at += 3 + frame[at + 2]
        if flags & _HAS_SOURCE:
            source = frame[at : at + 3 + frame[at + 2]]
            at += len(source)
        at += bool(flags & _HAS_DESTINATION)
        if not flags & _FOR_ROUTERS:
            return frame[at:] if source == self._route else b""
        if frame[at] != _ROUTER_REJECTS:
            return b""
        if frame[at + 1] == _TOO_LONG:
            raise RefusedError("too long for the router")
        if frame[at + 1] == _ROUTER_BUSY:
            raise SourceError(f"the router {self._address.host} is busy; read less often")
        network = self._address.network
        raise SourceError(f"the router has no way to network {network}; check that number")

    def _failure(self, error: OSError) -> SourceError:
        if isinstance(error, PermissionError):
            return SourceError(f"{self._address} is a broadcast address or barred; name one device")
        return SourceError(explain(error, self._address))


def _outcome(apdu: bytes, service: int) -> bytes | Denied:
    kind = apdu[0] >> 4
    if kind in (_REJECT, _ABORT):
        how = f"{'reject' if kind == _REJECT else 'abort'} {apdu[2]}"
        raise RefusedError(how, (kind, apdu[2]) == (_REJECT, _UNKNOWN_SERVICE))
    if kind == _ANSWER and (apdu[0] & _SEGMENTED or len(apdu) > LARGEST_APDU):
        raise RefusedError("its reply is too long")
    if kind not in (_ANSWER, _ERROR) or apdu[2] != service:
        raise GarbledError
    return apdu[3:] if kind == _ANSWER else unpack_error(apdu[3:])
