"""Answers GET /metrics, and nothing else. No client can hold up another for long."""

import socket
import socketserver
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

MOST_CLIENTS = 8
_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Port(socketserver.ThreadingTCPServer):
    """Not an HTTPServer, which would look up the host's name on the daemon's main thread."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: str, port: int, text: Callable[[], bytes]) -> None:
        self.address_family = socket.AF_INET6 if ":" in address else socket.AF_INET
        super().__init__((address, port), _Handler)
        self.text = text
        self._clients: deque[socket.socket] = deque()
        self._closing = False
        self._thread = threading.Thread(target=self._accept, name="prometheus", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        # Ends the wait for a client, which therefore needs no timer.
        self.socket.shutdown(socket.SHUT_RDWR)
        self._thread.join(1)
        self.server_close()

    def process_request(self, request: Any, client_address: Any) -> None:
        """The oldest client makes room, so that idle ones cannot keep Prometheus out."""
        self._clients = deque(client for client in self._clients if client.fileno() >= 0)
        if len(self._clients) == MOST_CLIENTS:
            with suppress(OSError):
                self._clients.popleft().shutdown(socket.SHUT_RDWR)
        self._clients.append(request)
        super().process_request(request, client_address)

    def _accept(self) -> None:
        while not self._closing:
            self.handle_request()


class _Handler(BaseHTTPRequestHandler):
    server: Port
    timeout = 10

    def handle(self) -> None:
        with suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        if self.path.partition("?")[0] != "/metrics":
            self.send_error(HTTPStatus.NOT_FOUND, explain="The metrics are at /metrics")
            return
        body = self.server.text()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", _CONTENT_TYPE)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def version_string(self) -> str:
        return "tocsin"

    def log_message(self, format: str, *args: object) -> None:
        pass
