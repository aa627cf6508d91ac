"""Events that the broker has yet to acknowledge: on disk, or in memory while the disk fails."""

import json
import logging
import sqlite3
import threading
from collections.abc import Container, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from tocsin.agent.events import ALARMS, Event, to_json
from tocsin.agent.storage.outbox_file import (
    REMEMBERED_IDS,
    DamagedError,
    Entry,
    OutboxFile,
    is_damage,
    salvage,
    set_aside,
)
from tocsin.kernels.errors import InputError

log = logging.getLogger("tocsin.outbox")

MOST_IN_MEMORY = 1000
_SHED_LAST = (*ALARMS, "cleared", "limit_exceeded", "limit_ok")
_TROUBLE = (sqlite3.Error, OSError, DamagedError, UnicodeError, json.JSONDecodeError)


class Outbox:
    """A queue of at most `limit` events, safe to share between threads.

    When full it sheds the oldest event that is not about an alarm, or failing that the oldest.
    Opening raises InputError for a file of a newer format. Nothing else about the disk raises.
    """

    def __init__(self, path: Path, limit: int) -> None:
        self._path = path
        self._limit = limit
        self._lock = threading.Lock()
        self._file: OutboxFile | None = None
        self._loaded = False
        self._closed = False
        self._waiting: dict[str, Entry] = {}
        self._latest_ids: dict[str, None] = {}
        self._notes: dict[str, Any] = {}
        # What the file has yet to be told.
        self._unsaved: dict[str, Entry] = {}
        self._gone: list[int] = []
        self._changed_notes: set[str] = set()
        self._shedding = False
        self.problem: str | None = None
        try:
            self._write()
        except _TROUBLE as error:
            self._recover(error)

    def __len__(self) -> int:
        return len(self._waiting)

    def __contains__(self, name: str) -> bool:
        return name in self._waiting

    @property
    def shed(self) -> int:
        """How many events were given up, since the file was made."""
        return int(self._notes.get("shed", 0))

    def add(self, events: Iterable[Event], notes: Mapping[str, object] | None = None) -> bool:
        """True once they are on disk, at one stroke with any `notes`.

        An id that was added lately is ignored.
        """
        entries = [
            Entry(e["id"], e["monitor"], e["event"] in _SHED_LAST, to_json(e).encode())
            for e in events
        ]
        with self._lock:
            for name, value in (notes or {}).items():
                if self._notes.get(name) != value:
                    self._set_note(name, value)
            for entry in entries:
                if entry.id not in self._waiting and entry.id not in self._latest_ids:
                    self._waiting[entry.id] = self._unsaved[entry.id] = entry
                    self._latest_ids[entry.id] = None
            for old in list(islice(self._latest_ids, _excess(self._latest_ids, REMEMBERED_IDS))):
                del self._latest_ids[old]
            self._shed_from(self._waiting, self._limit)
            self._save()
            self._shed_from(self._unsaved, MOST_IN_MEMORY)
            return self.problem is None

    def first(
        self, but_ids: Container[str] = (), but_monitors: Container[str] = ()
    ) -> Event | None:
        """The oldest event, leaving out the given ones. It stays until it is removed."""
        with self._lock:
            while not self._closed:
                others = (e for e in self._waiting.values() if e.monitor not in but_monitors)
                entry = next((entry for entry in others if entry.id not in but_ids), None)
                if entry is None:
                    break
                if payload := self._read(entry):
                    event: Event = json.loads(payload)
                    return event
            return None

    def remove(self, ids: Iterable[str]) -> None:
        with self._lock:
            for name in ids:
                self._drop(name)
            self._shedding &= bool(self._waiting)
            self._save()

    def recall(self, name: str) -> Any:
        return self._notes.get(name)

    def note(self, name: str, value: object) -> None:
        """Keeps a small JSON value for `recall` after a restart."""
        with self._lock:
            if self._notes.get(name) != value:
                self._set_note(name, value)
                self._save()

    def retry(self) -> None:
        """Writes what a failing disk did not take before."""
        with self._lock:
            self._save()

    def close(self) -> None:
        with self._lock:
            self._save()
            if self._unsaved:
                log.error("%d undelivered events are lost: %s", len(self._unsaved), self.problem)
            self._close_file()
            self._closed = True

    def _set_note(self, name: str, value: object) -> None:
        self._notes[name] = value
        self._changed_notes.add(name)

    def _drop(self, name: str) -> None:
        entry = self._waiting.pop(name, None)
        self._unsaved.pop(name, None)
        if entry and entry.place is not None:
            self._gone.append(entry.place)

    def _shed_from(self, entries: dict[str, Entry], limit: int) -> None:
        if not (excess := _excess(entries, limit)):
            return
        for entry in sorted(entries.values(), key=lambda entry: entry.alarm)[:excess]:
            self._drop(entry.id)
        self._set_note("shed", self.shed + excess)
        if not self._shedding:
            log.warning("the outbox is full at %d events; shedding the oldest, alarms last", limit)
        self._shedding = True

    def _read(self, entry: Entry) -> bytes | None:
        """None if the caller must look again, as the entry has gone or has been replaced."""
        if entry.payload:
            return entry.payload
        try:
            payload = self._file.read(entry) if self._file else None
        except _TROUBLE as error:
            if is_damage(error):
                self._recover(error)
            else:
                log.error("event %s stays in %s until a restart: %s", entry.id, self._path, error)
                del self._waiting[entry.id]
            return None
        if payload is None:
            log.error("event %s is damaged in %s, and is given up", entry.id, self._path)
            self._drop(entry.id)
            self._set_note("shed", self.shed + 1)
        return payload

    def _save(self) -> None:
        if self._closed or not (self._unsaved or self._gone or self._changed_notes):
            return
        try:
            self._write()
        except (*_TROUBLE, InputError) as error:
            self._recover(error)

    def _write(self) -> None:
        if self._file is None or not self._file.writable:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._adopt(OutboxFile(self._path))
        assert self._file is not None
        if self._unsaved or self._gone or self._changed_notes:
            notes = {name: to_json(self._notes[name]) for name in self._changed_notes}
            self._file.write(self._unsaved.values(), self._gone, notes)
            self._unsaved, self._gone, self._changed_notes = {}, [], set()
            if self.problem:
                log.info("%s can be written again", self._path)
            self.problem = None

    def _adopt(self, file: OutboxFile) -> None:
        self._close_file()
        self._file = file
        if not self._loaded:
            entries, ids, notes = file.load()
            earlier = {name: json.loads(value) for name, value in notes.items()}
            shed = earlier.get("shed", 0) + self.shed
            self._notes = earlier | self._notes | {"shed": shed}
            self._put_first(entries)
            self._latest_ids = dict.fromkeys(ids) | self._latest_ids
            self._loaded = True

    def _put_first(self, entries: list[Entry]) -> None:
        earlier = {entry.id: entry for entry in entries}
        later = {name: entry for name, entry in self._waiting.items() if name not in earlier}
        self._waiting = earlier | later
        self._unsaved = {name: entry for name, entry in self._waiting.items() if entry.payload}

    def _recover(self, error: Exception) -> None:
        try:
            if is_damage(error):
                self._replace_file(error)
                return
            if self._file is None and "locked" not in str(error):
                self._adopt(OutboxFile(self._path, writable=False))
        except _TROUBLE:
            self._close_file()
        except InputError:
            if self.problem is None:  # only while opening; later the daemon must go on
                raise
        if self.problem is None:
            log.error("cannot write %s: %s; events wait in memory meanwhile", self._path, error)
        self._set_note("shed", self.shed)  # something to try the disk with
        self.problem = f"cannot write {self._path}: {error}"

    def _replace_file(self, error: Exception) -> None:
        self._close_file()
        saved = [e for e in salvage(self._path) if not self._loaded or e.id in self._waiting]
        before = len(self._waiting)
        self._waiting, self._gone, self._loaded = dict(self._unsaved), [], True
        self._put_first(saved)
        self._set_note("shed", self.shed + max(0, before - len(self._waiting)))
        self._changed_notes.update(self._notes)
        aside = set_aside(self._path)
        log.warning(
            "%s was damaged (%s) and is now %s; %d events were saved from it",
            *(self._path, error, aside.name, len(saved)),
        )
        self._write()

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None


def _excess(entries: dict[str, Any], limit: int) -> int:
    return max(0, len(entries) - limit)
