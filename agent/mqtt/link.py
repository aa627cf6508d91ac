"""A thread that keeps a connection to the broker up, whatever goes wrong with it."""

import logging
import random
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from tocsin.agent.mqtt.connection import Connection, Login, Message, Receipt, connect
from tocsin.agent.mqtt.failures import LinkError

log = logging.getLogger("tocsin.mqtt")

_LONGEST_WAIT = 30.0
_STUCK_AFTER = 300.0
_SUSPICIOUS_DROPS = 3


class Link:
    """Calls `serve` with each new connection. That loops on `exchange` until `stopping` is set."""

    def __init__(self, login: Login, serve: Callable[[Connection], None]) -> None:
        self.protocol: str | None = None
        self.problem: str | None = None
        self.stopping = threading.Event()
        self._login = login
        self._serve = serve
        self._bell, self._bell_push = socket.socketpair()
        self._bell.setblocking(False)
        self._bell_push.setblocking(False)
        self._due = time.monotonic()
        self._brief_connections = 0
        self._spoke_5 = False
        self._thread: threading.Thread | None = None

    @property
    def connected(self) -> bool:
        return self.protocol is not None

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._thread.start()

    def set_will(self, will: tuple[str, bytes]) -> None:
        """For the next connection."""
        self._login = replace(self._login, will=will)

    def wake(self) -> None:
        """Ends the wait in `exchange`, from any thread."""
        with suppress(OSError):
            self._bell_push.send(b"!")

    def exchange(self, connection: Connection, wait: float) -> tuple[list[Receipt], list[Message]]:
        self._due = time.monotonic() + wait
        news = connection.exchange(wait, self._bell)
        with suppress(BlockingIOError):
            self._bell.recv(4096)
        while connection.refused_filters:
            self.report(f"the broker refuses a subscription to {connection.refused_filters.pop()}")
        return news

    def alive(self) -> bool:
        """Replaces a thread that has died. False if it is stuck, which only a restart mends."""
        if self._thread and not self._thread.is_alive() and not self.stopping.is_set():
            log.error("the network thread died; starting another")
            self.start()
        return time.monotonic() < self._due + _STUCK_AFTER

    def stop(self, timeout: float = 2.0) -> None:
        """A thread still inside a name lookup or a handshake is left to end by itself."""
        self.stopping.set()
        self.wake()
        if self._thread:
            self._thread.join(timeout if self.connected else 0.1)

    def report(self, problem: str) -> None:
        """Logs a problem once, however often it recurs."""
        if problem != self.problem:
            log.warning("%s: %s", self._login.broker.url, problem)
        self.problem = problem

    def _run(self) -> None:
        ceiling = spread = self._login.broker.reconnect_spread
        while not self.stopping.is_set():
            # Only a connection that lasts resets the wait, so that rivals for an id slow down.
            if self._attempt() > 2 * spread:
                ceiling = spread
            delay = random.uniform(0, ceiling)
            self._due = time.monotonic() + delay
            self.stopping.wait(delay)
            ceiling = min(2 * ceiling, max(_LONGEST_WAIT, spread))
        self._bell.close()
        self._bell_push.close()

    def _attempt(self) -> float:
        """Gives the seconds for which there was a connection."""
        began = None
        try:
            connection = connect(self._login, expect_5=self._spoke_5)
            began, self._spoke_5 = time.monotonic(), connection.version == "5"
            self._use(connection)
        except LinkError as error:
            self.report(self._describe(error, began))
        except Exception as error:
            if self.problem != (problem := f"internal error: {error!r}"):
                log.exception("the link failed, and will be opened again")
            self.problem = problem
        return 0 if began is None else time.monotonic() - began

    def _use(self, connection: Connection) -> None:
        try:
            if not self.stopping.is_set():
                log.info("connected to %s (MQTT %s)", self._login.broker.url, connection.version)
                self.protocol, self.problem = connection.version, None
                self._serve(connection)
        finally:
            self.protocol = None
            connection.close()

    def _describe(self, error: LinkError, began: float | None) -> str:
        brief = began is not None and time.monotonic() - began < 2 * _LONGEST_WAIT
        self._brief_connections = self._brief_connections + 1 if brief else 0
        if self._brief_connections >= _SUSPICIOUS_DROPS:
            rival = f'does another client use the id "{self._login.client_id}"?'
            return f"{error}, again and again; {rival}"
        return str(error)
