"""Holds a server to the size of reply that it was told, which asyncua takes on trust."""

import asyncio
from collections.abc import Callable

LARGEST_REPLY = 1 << 20
_HEADER = 8
_KINDS = (b"ACK", b"ERR", b"OPN", b"MSG", b"CLO")
_NOT_LAST = ord("C")


class Meter(asyncio.Protocol):
    """Stands between a transport and its protocol, and reads only the header of each chunk."""

    def __init__(self, transport: asyncio.Transport, on_excess: Callable[[str], None]) -> None:
        inner = transport.get_protocol()
        assert isinstance(inner, asyncio.Protocol)
        self._inner, self._transport, self._on_excess = inner, transport, on_excess
        self._header = b""
        # The bytes still to come of this chunk, and those of its message so far.
        self._left = self._size = 0
        transport.set_protocol(self)

    def data_received(self, data: bytes) -> None:
        if problem := self._measure(data):
            self._on_excess(problem)
            self._transport.abort()
        else:
            self._inner.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._inner.connection_lost(exc)

    def _measure(self, data: bytes) -> str | None:
        at = 0
        while (at := at + self._left) < len(data):
            more = data[at : at + _HEADER - len(self._header)]
            self._header, self._left, at = self._header + more, 0, at + len(more)
            if len(header := self._header) == _HEADER:
                size = int.from_bytes(header[4:], "little")
                if header[:3] not in _KINDS or size < _HEADER:
                    return "what answers there does not speak OPC UA; check the port"
                if self._size + size > LARGEST_REPLY:
                    return f"the server sent a reply of over {LARGEST_REPLY >> 20} MiB"
                self._size = self._size + size if header[3] == _NOT_LAST else 0
                self._header, self._left = b"", size - _HEADER
        self._left = at - len(data)
        return None
