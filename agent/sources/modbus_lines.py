"""What carries Modbus frames: a serial port, or a connection that is opened again as needed."""

import errno
import fcntl
import math
import os
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.port import Port, PortSettings, readable

# Seconds after connecting: while a device may still be getting ready, and until it is given up.
_WARM_UP = 2.0
_NEVER_READY = 15.0
# After this many requests in a row without a reply, a connection that once worked is taken for cut.
_MOST_UNANSWERED = 3
# A gateway's own line may be as slow as 9600 baud.
_GATEWAY_CHARACTER = 0.0012


class ClosedError(SourceError):
    def __init__(self, cause: str, had_worked: bool) -> None:
        super().__init__(cause)
        self.had_worked = had_worked


class Line(ABC):
    character_time: float
    # What to check when nothing answers.
    suspects: str
    # When a byte last came.
    heard_at = -math.inf

    @property
    def asked_too_soon(self) -> bool:
        """Whether the last request may have gone out before the other end was ready."""
        return False

    @contextmanager
    def turn(self) -> Iterator[None]:
        yield

    def prepare(self, pause: float) -> bool:
        """Waits until `pause` has passed since the last reply. True if the line is a new one."""
        if (early := self.heard_at + pause - time.monotonic()) > 0:
            time.sleep(early)
        return False

    @abstractmethod
    def send(self, frame: bytes) -> None: ...

    @abstractmethod
    def receive(self, seconds: float) -> bytes: ...

    @abstractmethod
    def close(self) -> None: ...


class SerialLine(Line):
    suspects = "the unit number, baud, parity and wiring"

    def __init__(self, settings: PortSettings) -> None:
        self.character_time = settings.character_time
        self._port = Port(settings, exclusive=False)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Other sources, and `tocsin read`, take turns on the line through this lock."""
        fcntl.flock(self._port.file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.flock(self._port.file, fcntl.LOCK_UN)

    def send(self, frame: bytes) -> None:
        self._port.send(frame)

    def receive(self, seconds: float) -> bytes:
        if data := self._port.receive(seconds):
            self.heard_at = time.monotonic()
        return data

    def close(self) -> None:
        self._port.close()


class NetworkLine(Line):
    character_time = _GATEWAY_CHARACTER
    suspects = "the unit number and the gateway's baud; if it converts to Modbus TCP, use tcp://"

    def __init__(self, host: str, port: int, timeout: float, pause: float) -> None:
        self.ever_heard = False
        self._address = host, port
        self._timeout = timeout
        # How long to leave a new connection alone.
        self._settling = pause
        self._socket: socket.socket | None = None
        self._opened_at = self._sent_at = 0.0
        self._worked = False
        self._unanswered = 0

    @property
    def asked_too_soon(self) -> bool:
        return not self._worked and self._sent_at - self._opened_at < _WARM_UP

    def prepare(self, pause: float) -> bool:
        if self._socket and self._unanswered >= _MOST_UNANSWERED:
            if self._worked:
                self.close()
            elif time.monotonic() - self._opened_at > _NEVER_READY:
                # Some devices never get over a request that came too soon.
                self._settling = max(self._settling, _WARM_UP)
                self.close()
        if new := self._socket is None:
            self._connect()
        super().prepare(pause)
        return new

    def send(self, frame: bytes) -> None:
        self._unanswered += 1
        self._sent_at = time.monotonic()
        with self._open_socket() as link:
            link.sendall(frame)

    def receive(self, seconds: float) -> bytes:
        with self._open_socket() as link:
            if not readable(link.fileno(), seconds):
                return b""
            if not (data := link.recv(4096)):
                raise OSError(errno.ECONNRESET, os.strerror(errno.ECONNRESET))
        self.heard_at, self._unanswered = time.monotonic(), 0
        self._worked = self.ever_heard = True
        return data

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _connect(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, self._timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            raise SourceError(self._explain(error)) from None
        self._opened_at, self._worked, self._unanswered = time.monotonic(), False, 0
        time.sleep(self._settling)

    @contextmanager
    def _open_socket(self) -> Iterator[socket.socket]:
        assert self._socket, "prepare comes first"
        try:
            yield self._socket
        except OSError as error:
            self.close()
            raise ClosedError(self._explain(error), self._worked) from None

    def _explain(self, error: OSError) -> str:
        return explain(error, "{}:{}".format(*self._address))
