"""The [prometheus] section: metrics on a port, in a file for node-exporter, or both."""

from __future__ import annotations

import ipaddress
import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.events import ALARMS, Event
from tocsin.agent.mqtt.broker import duration_within
from tocsin.agent.outputs.contract import Output, OutputSettings, Survey
from tocsin.agent.outputs.prometheus_text import Snapshot, render
from tocsin.kernels.errors import InputError

if TYPE_CHECKING:
    from tocsin.agent.outputs.prometheus_port import Port

_LOOPBACK = "127.0.0.1"

log = logging.getLogger("tocsin.prometheus")


@dataclass(frozen=True)
class Prometheus(OutputSettings):
    port: int | None
    address: str
    textfile: Path | None
    every: float

    def open(self, device: str, state_dir: Path) -> Output:
        return Exporter(self, device)


def configure(table: Table, root: Table) -> Prometheus:
    if not table.has("textfile") | table.has("port"):
        table.complain(None, 'needs port = 9467, or textfile = "/run/node-exporter/tocsin.prom"')
    if table.has("address"):
        table.require("port", "9467")
    textfile = table.path("textfile", None)
    if textfile and textfile.suffix != ".prom":
        table.complain("textfile", 'must end in ".prom", as node-exporter reads nothing else')
    return Prometheus(
        table.integer("port", None, 1, 65535),
        table.read("address", _as_address, _LOOPBACK),
        textfile,
        duration_within(table, "every", 1, 300) or 15.0,
    )


def _as_address(value: object) -> str:
    try:
        return str(ipaddress.ip_address(as_text(value)))
    except ValueError:
        raise InputError('must be an IP address of this gateway, or "0.0.0.0" for all') from None


class Exporter(Output):
    """A port or a file that cannot be had is tried again, and never stops the alarms."""

    def __init__(self, settings: Prometheus, device: str) -> None:
        self._settings = settings
        self._device = device
        self._alarms: Counter[tuple[str, str]] = Counter()
        self._snapshot: Snapshot | None = None
        self._port: Port | None = None
        self._problems: dict[str, str | None] = {"port": None, "textfile": None}
        self._stopping = threading.Event()
        self._writer: threading.Thread | None = None

    def publish(self, events: Sequence[Event]) -> bool:
        alarms = (event for event in events if event["event"] in ALARMS)
        self._alarms.update((each["monitor"], each.get("severity", "warning")) for each in alarms)
        return True

    def update(self, survey: Survey) -> None:
        self._snapshot = Snapshot(self._device, time.time(), survey, dict(self._alarms))
        port, path = self._settings.port, self._settings.textfile
        if port and not self._port:
            self._listen(port)
        if path and not self._writer:
            self._writer = threading.Thread(target=self._keep_file, args=[path], daemon=True)
            self._writer.start()

    def status(self) -> dict[str, Any]:
        settings = self._settings
        host = f"[{settings.address}]" if ":" in settings.address else settings.address
        places = [settings.port and f"http://{host}:{settings.port}/metrics", settings.textfile]
        return {
            "url": " and ".join(str(place) for place in places if place),
            "problem": next(filter(None, self._problems.values()), None),
        }

    def stop(self) -> None:
        self._stopping.set()
        if self._port:
            self._port.close()
        if self._writer:
            self._writer.join(1)

    def _text(self) -> bytes:
        assert self._snapshot
        return render(self._snapshot).encode(errors="replace")

    def _listen(self, port: int) -> None:
        from tocsin.agent.outputs.prometheus_port import Port

        try:
            self._port = Port(self._settings.address, port, self._text)
        except OSError as error:
            place = f"port {port} of {self._settings.address}"
            self._note("port", f"cannot listen on {place}: {error.strerror}; choose another")
        else:
            self._note("port", None)

    def _keep_file(self, path: Path) -> None:
        # node-exporter skips this name, so it never reads half a file.
        draft = path.with_suffix(".new")
        while True:
            try:
                draft.write_bytes(self._text())
                draft.chmod(0o644)
                draft.replace(path)
            except OSError as error:
                fix = "the folder must exist, and the service needs it in ReadWritePaths="
                self._note("textfile", f"cannot write {path}: {error.strerror}; {fix}")
            else:
                self._note("textfile", None)
            if self._stopping.wait(self._settings.every):
                break
        # Left behind, it would go on saying that all is well.
        with suppress(OSError):
            path.unlink()

    def _note(self, part: str, problem: str | None) -> None:
        if problem and problem != self._problems[part]:
            log.warning("prometheus: %s", problem)
        self._problems[part] = problem
