"""The daemon's end of the control socket. No client can hold up sampling for long."""

import json
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tocsin.agent.control.address import SOCKET_NAME, socket_address
from tocsin.agent.event_loop import Loop
from tocsin.agent.events import to_json
from tocsin.kernels.errors import InputError

MAX_REQUEST_BYTES = 1024
MAX_CLIENTS = 8
_SEND_SECONDS = 0.2

log = logging.getLogger(__name__)

Answer = Callable[[dict[str, Any]], dict[str, Any]]


class ControlServer:
    """Only the holder of the state folder's lock may make one, as it replaces a stale socket."""

    def __init__(self, state_dir: Path, loop: Loop, answer: Answer) -> None:
        self._path = state_dir / SOCKET_NAME
        self._loop = loop
        self._answer = answer
        self._clients: dict[socket.socket, bytes] = {}
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            self._path.unlink(missing_ok=True)
            with socket_address(state_dir) as address:
                self._listener.bind(address)
            self._path.chmod(0o660)
        except OSError as error:
            log.warning("%s: %s, so `tocsin status` will not work", self._path, error.strerror)
            return
        self._listener.listen(MAX_CLIENTS)
        loop.watch(self._listener.fileno(), self._accept)

    def close(self) -> None:
        for client in list(self._clients):
            self._drop(client)
        self._listener.close()
        with suppress(OSError):
            self._path.unlink()

    def _accept(self) -> None:
        try:
            client, _ = self._listener.accept()
        except OSError:
            return
        if len(self._clients) >= MAX_CLIENTS:
            self._drop(next(iter(self._clients)))
        client.settimeout(_SEND_SECONDS)
        self._clients[client] = b""
        self._loop.watch(client.fileno(), lambda: self._read(client))

    def _read(self, client: socket.socket) -> None:
        try:
            received = client.recv(MAX_REQUEST_BYTES + 1)
        except OSError:
            received = b""
        request = self._clients[client] = self._clients[client] + received
        if b"\n" in request or len(request) > MAX_REQUEST_BYTES:
            reply = to_json(self._reply(request)) + "\n"
            with suppress(OSError):
                client.sendall(reply.encode(errors="replace"))
        elif received:
            return
        self._drop(client)

    def _reply(self, line: bytes) -> dict[str, Any]:
        try:
            return self._answer(_parse(line))
        except InputError as error:
            return {"error": str(error)}

    def _drop(self, client: socket.socket) -> None:
        del self._clients[client]
        self._loop.forget(client.fileno())
        client.close()


def _parse(line: bytes) -> dict[str, Any]:
    if len(line) <= MAX_REQUEST_BYTES:
        with suppress(ValueError, RecursionError):
            if isinstance(request := json.loads(line), dict):
                return request
    raise InputError(f"a request is one line of at most {MAX_REQUEST_BYTES} bytes: a JSON object")
