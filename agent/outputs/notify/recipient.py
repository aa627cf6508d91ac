"""One running [notify.NAME]: its own outbox and thread, so that it can delay no other."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.agent.events import Event
from tocsin.agent.outputs.contract import Facts, Output, Survey
from tocsin.agent.outputs.notify.courier import Courier
from tocsin.agent.outputs.notify.message import compose
from tocsin.agent.outputs.notify.triage import ENDS, FORMAT, Triage, severity
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.storage.folder import RETRY_SECONDS
from tocsin.agent.storage.outbox import Outbox
from tocsin.kernels.errors import InputError

if TYPE_CHECKING:
    from tocsin.agent.outputs.notify.settings import Notify

MOST_WAITING = 1000
# After a burst of messages, the seconds between them: with critical news, and without.
BURST, CRITICAL_PACE, OTHER_PACE = 10, 120.0, 600.0
FIRST_RETRY, LONGEST_RETRY = 5.0, 300.0
_KEPT = ("id", "monitor", "event", "time", "summary", "severity", "advice")

log = logging.getLogger("tocsin.notify")


class Recipient(Output):
    def __init__(self, settings: Notify, device: str, state_dir: Path) -> None:
        self._settings, self._device = settings, device
        self._triage = Triage(settings.rules)
        self._outbox = self._open(state_dir / f"notify-{settings.name}.sqlite")
        self._courier = Courier(settings.url_file)
        # Keeps the triage and the outbox in step. It is never held while a message is sent.
        self._lock = threading.Lock()
        self._states: Mapping[str, Facts] = {}
        self._on_duty = False
        self._delivered = 0
        self._problem: str | None = None
        self._paces = {True: RateLimit(BURST, 1 / CRITICAL_PACE)}
        self._paces[False] = RateLimit(BURST, 1 / OTHER_PACE)
        self._disk_retries = RateLimit(1, 1 / RETRY_SECONDS)
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="notify", daemon=True)
        self._thread.start()

    def publish(self, events: Sequence[Event]) -> bool:
        now = time.time()
        with self._lock:
            return self._store([_essence(e) for e in events if self._triage.admit(e, now)])

    def update(self, survey: Survey) -> None:
        now = time.time()
        with self._lock:
            self._triage.review(survey.monitors, now)
            self._states, self._on_duty = survey.monitors, self._triage.on_duty(now)
            if not self._outbox.problem or self._disk_retries.admits():
                self._store([])
            if self._backlog():
                self._wake.set()

    def status(self) -> dict[str, Any]:
        with self._lock:
            backlog = self._backlog()
            return {
                "url": str(self._settings.url_file),
                "problem": self._problem or self._outbox.problem,
                "connected": self._problem is None,
                "backlog": backlog,
                "held": len(self._outbox) - backlog,
                "delivered": self._delivered,
                "shed": self._outbox.shed,
            }

    def alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        self._courier.cancel()
        self._thread.join(1)
        self._outbox.close()

    def _open(self, path: Path) -> Outbox:
        outbox = Outbox(path, MOST_WAITING)
        try:
            if (saved := outbox.recall("triage")) is None:
                return outbox
            if saved["format"] > FORMAT:
                outbox.close()
                raise InputError(
                    f"{path} has notices of format {saved['format']}, and this Tocsin reads up to "
                    f"{FORMAT}; upgrade Tocsin, or move the file away and lose the notices in it"
                )
            self._triage.restore(saved)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            log.warning("%s is damaged; the notices that it held back are sent now", path)
        return outbox

    def _store(self, events: list[Event]) -> bool:
        dropped = self._triage.take_dropped()
        # In this order, a kill between the two sends nothing that was to be dropped.
        if dropped:
            self._outbox.remove(dropped)
        kept = [event for event in events if event["id"] not in dropped]
        return self._outbox.add(kept, {"triage": self._triage.save()})

    def _backlog(self) -> int:
        held = sum(name in self._outbox for name in self._triage.held)
        return len(self._outbox) - held if self._on_duty else 0

    def _ready(self) -> list[Event]:
        events: list[Event] = []
        passed: set[str] = set()
        while self._on_duty:
            with self._lock:
                if (event := self._outbox.first(passed)) is None:
                    break
                if event["id"] not in self._triage.held:
                    events.append(event)
            passed.add(event["id"])
        return events

    def _work(self) -> None:
        self._await_url()
        retry = 0.0
        while not self._stopping.is_set():
            self._wake.wait()
            if self._stopping.wait(retry or self._settings.gather):
                break
            self._wake.clear()
            if self._send():
                retry = 0.0
            else:
                retry = min(max(2 * retry, FIRST_RETRY), LONGEST_RETRY)
                self._wake.set()

    def _await_url(self) -> None:
        """Shows a bad file at once, and not only when the first alarm needs it."""
        while True:
            try:
                self._courier.read_url()
            except InputError as error:
                self._note(str(error))
                if self._stopping.wait(FIRST_RETRY):
                    return
            else:
                self._note(None)
                return

    def _send(self) -> bool:
        """False if the service failed. What the pace holds back goes with a later message."""
        events = self._ready()
        critical = any(e["event"] not in ENDS and severity(e) == "critical" for e in events)
        pace = self._paces[critical]
        if not events or not pace.admits(0):
            return True
        problem = self._courier.send(compose(self._device, events, self._states, time.time()))
        if problem is None:
            pace.admits()
            with self._lock:
                self._outbox.remove(event["id"] for event in events)
                self._delivered += len(events)
                # The next notice is to be gathered for the whole time.
                if not self._backlog():
                    self._wake.clear()
        if not self._stopping.is_set():
            self._note(problem)
        return problem is None

    def _note(self, problem: str | None) -> None:
        if problem != self._problem:
            level = logging.WARNING if problem else logging.INFO
            log.log(level, "notify.%s: %s", self._settings.name, problem or "working again")
        self._problem = problem


def _essence(event: Event) -> Event:
    channels = [{"name": channel["name"]} for channel in event.get("channels", ())]
    return {key: event[key] for key in _KEPT if key in event} | {"channels": channels}
