"""libmodbus servers, and a serial line made of ptys that can misbehave as RS-485 does."""

import os
import select
import socket
import subprocess
import tempfile
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

from support.broker import wait_until


def build_server(folder):
    source = Path(__file__).with_name("modbus_server.c")
    subprocess.run(["cc", source, "-o", folder / "modbus_server", "-lmodbus"], check=True)
    return folder / "modbus_server"


def open_pty():
    """The test's end, the far end, and the far end's path."""
    near, far = os.openpty()
    tty.setraw(far)
    return near, far, os.ttyname(far)


class Server:
    """`tables` give values by address, as in holding={10: 7}."""

    def __init__(self, program, kind, where, unit=1, **tables):
        values = [f"{name}:{at}={v}" for name, table in tables.items() for at, v in table.items()]
        self._log = Path(tempfile.mkdtemp(dir=program.parent)) / "requests"
        with self._log.open("w") as log:
            command = [program, kind, str(where), str(unit), *values]
            self._process = subprocess.Popen(command, stdout=log)
        wait_until(self._log.read_text, "the Modbus server")

    @property
    def requests(self):
        """Function, address and count."""
        return [tuple(map(int, line.split())) for line in self._log.read_text().splitlines()[1:]]

    def stop(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Line:
    """Carries requests to the unit they name, and its replies back.

    `echo` returns each request to its sender. `noise` precedes each reply. A unit in `dead` hears
    nothing. After `delay_next`, a reply is kept until the next request has been sent. A request
    within `deaf_for` seconds of a reply is lost.
    """

    def __init__(self, program, units):
        self._near, far, self.path = open_pty()
        self._files = [self._near, far]
        self.echo, self.noise, self.dead, self.delay_next = False, b"", set(), False
        self.asked, self.deaf_for = [], 0
        self.servers, self._ends = {}, {}
        for unit, tables in units.items():
            self._ends[unit], far, path = open_pty()
            self._files += [self._ends[unit], far]
            self.servers[unit] = Server(program, "rtu", path, unit, **tables)
        self._stopping = False
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def _carry(self):
        late, replied = b"", 0
        while not self._stopping:
            if not select.select([self._near], [], [], 0.05)[0]:
                continue
            request = os.read(self._near, 8)
            self.asked.append(request[0])
            os.write(self._near, request * self.echo + late)
            late = b""
            if request[0] in self.dead or request[0] not in self._ends:
                continue
            if time.monotonic() - replied < self.deaf_for:
                continue
            os.write(self._ends[request[0]], request)
            reply = os.read(self._ends[request[0]], 512)
            if self.delay_next:
                self.delay_next, late = False, reply
            else:
                replied = time.monotonic()
                os.write(self._near, self.noise + reply)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        for server in self.servers.values():
            server.stop()
        for file in self._files:
            os.close(file)


class Gateway:
    """A TCP port that hands each request to `answer`, and misbehaves as cheap devices do.

    It ignores requests for `warm_up` seconds after a connection and `deaf_for` after a reply, and
    closes a connection after `closes_after` replies.
    """

    def __init__(self, answer, warm_up=0, deaf_for=0, closes_after=None):
        self._answer, self._warm_up, self._deaf_for = answer, warm_up, deaf_for
        self._closes_after = closes_after
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.connections = self.ignored = 0
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                with self._listener.accept()[0] as link, suppress(ConnectionError):
                    self.connections += 1
                    self._serve(link)

    def _serve(self, link):
        ready, replies = time.monotonic() + self._warm_up, 0
        while replies != self._closes_after and (request := link.recv(12)):
            if time.monotonic() < ready:
                self.ignored += 1
            elif reply := self._answer(request):
                ready, replies = time.monotonic() + self._deaf_for, replies + 1
                link.sendall(reply)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


def through_tcp(port):
    def answer(request):
        with socket.create_connection(("127.0.0.1", port)) as link:
            link.sendall(request)
            return link.recv(512)

    return answer


def through_line(line):
    """Passes bytes to a serial line as they are. What is no RTU request there gets no reply."""

    def answer(request):
        if len(request) != 8:
            return b""
        file = os.open(line.path, os.O_RDWR | os.O_NOCTTY)
        try:
            os.write(file, request)
            return os.read(file, 512)
        finally:
            os.close(file)

    return answer
