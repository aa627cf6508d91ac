"""The outbox as SQLite holds it. A delivered event leaves its id behind for a while."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from tocsin.kernels.errors import InputError

FORMAT = 1
REMEMBERED_IDS = 1000

_CREATE = f"""
    PRAGMA page_size = 1024;
    PRAGMA journal_mode = WAL;
    BEGIN;
    CREATE TABLE events (
        place INTEGER PRIMARY KEY, id TEXT, monitor TEXT, alarm INTEGER, crc INTEGER, payload BLOB
    );
    CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


@dataclass(slots=True)
class Entry:
    """An event that has a `place` in the file, or else a `payload` in memory."""

    id: str
    monitor: str
    alarm: bool
    payload: bytes | None = None
    place: int | None = None


class DamagedError(Exception):
    """The file is no sound outbox. Trouble with the disk is a sqlite3.OperationalError instead."""


def is_damage(error: Exception) -> bool:
    # SQLITE_ERROR is a missing table or column; text that is not UTF-8 comes without a code.
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return code in damage and not isinstance(error, OSError | InputError)


class OutboxFile:
    def __init__(self, path: Path, *, writable: bool = True) -> None:
        self.writable = writable
        self._database = _connect(path, writable)
        try:
            self._prepare(path)
        except BaseException:
            self.close()
            raise

    def load(self) -> tuple[list[Entry], list[str], dict[str, str]]:
        """The waiting events without their payloads, the latest ids, and the notes."""
        run = self._database.execute
        waiting = "SELECT id, monitor, alarm, NULL, place FROM events WHERE payload NOT NULL"
        latest = run("SELECT id FROM events ORDER BY place DESC LIMIT ?", [REMEMBERED_IDS])
        return (
            [Entry(*row) for row in run(f"{waiting} ORDER BY place")],
            [name for (name,) in latest][::-1],
            dict(run("SELECT name, value FROM notes")),
        )

    def read(self, entry: Entry) -> bytes | None:
        """None if the payload is no longer what was written."""
        query = "SELECT crc, payload FROM events WHERE place = ?"
        crc, payload = self._database.execute(query, [entry.place]).fetchone() or (None, None)
        return payload if _is_intact(entry, crc, payload) else None

    def write(self, added: Iterable[Entry], gone: Iterable[int], notes: Mapping[str, str]) -> None:
        """One transaction, which waits for the disk only if it adds events.

        A removal that a power cut undoes costs a redelivery and nothing worse.
        """
        added = list(added)
        run = self._database.execute
        run(f"PRAGMA synchronous = {'FULL' if added else 'NORMAL'}")
        with self._database:
            run("BEGIN")
            for place in gone:
                run("UPDATE events SET payload = NULL WHERE place = ?", [place])
            for note in notes.items():
                run("REPLACE INTO notes VALUES (?, ?)", note)
            places = [self._insert(entry) for entry in added]
            if places:
                self._forget_ids(places[0], places[-1])
        for entry, place in zip(added, places, strict=True):
            entry.place, entry.payload = place, None

    def close(self) -> None:
        self._database.close()

    def _prepare(self, path: Path) -> None:
        run = self._database.execute
        (found,) = run("PRAGMA user_version").fetchone()
        if found > FORMAT:
            raise InputError(
                f"{path} has format {found}, and this Tocsin reads up to {FORMAT}; "
                "upgrade Tocsin, or move the file away and lose the events in it"
            )
        if found == 0 and self.writable:
            self._database.executescript(_CREATE)
        elif (verdict := run("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise DamagedError(" ".join(verdict.split()))
        else:
            # A damaged column name passes that check, and would take events that it cannot return.
            run("SELECT place, id, monitor, alarm, crc, payload FROM events LIMIT 0")
        run("PRAGMA cache_size = -128")

    def _insert(self, entry: Entry) -> int:
        assert entry.payload is not None
        row = entry.id, entry.monitor, entry.alarm, _crc(entry, entry.payload), entry.payload
        cursor = self._database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", row)
        return cursor.lastrowid or 0

    def _forget_ids(self, first: int, last: int) -> None:
        # A hundred at a time, which spares most commits a page.
        if (first - 1) // 100 != last // 100:
            query = "DELETE FROM events WHERE place <= ? AND payload IS NULL"
            self._database.execute(query, [last - REMEMBERED_IDS])


def salvage(path: Path) -> list[Entry]:
    """The intact events of a damaged file, read from each end until the damage is met."""
    found: dict[int, Entry] = {}
    for order in ("ASC", "DESC"):
        with suppress(sqlite3.Error, UnicodeError):
            found.update(_intact_events(path, order))
    return [found[place] for place in sorted(found)]


def set_aside(path: Path) -> Path:
    """Only the latest damaged file is kept, so that a failing card cannot fill itself."""
    aside = path.with_name(f"{path.name}.damaged")
    path.replace(aside)
    with suppress(FileNotFoundError):
        _journal(path).replace(_journal(aside))
    return aside


def _intact_events(path: Path, order: str) -> Iterator[tuple[int, Entry]]:
    with closing(_connect(path, writable=False)) as database:
        database.execute("PRAGMA writable_schema = ON")  # lets a truncated file open
        query = f"SELECT place, crc, id, monitor, alarm, payload FROM events ORDER BY place {order}"
        for place, crc, *fields in database.execute(query):
            entry = Entry(*fields)
            if _is_intact(entry, crc, entry.payload):
                yield place, entry


def _connect(path: Path, writable: bool) -> sqlite3.Connection:
    # On a read-only disk SQLite can neither take its lock nor create a missing journal.
    read_only = "mode=ro&vfs=unix-none" if _journal(path).exists() else "immutable=1"
    address = f"{path.absolute().as_uri()}?{'mode=rwc' if writable else read_only}"
    database = sqlite3.connect(
        address, uri=True, timeout=0, isolation_level=None, check_same_thread=False
    )
    # This does away with the shared-memory file, which a full disk has no room for.
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    return database


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def _crc(entry: Entry, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(f"{entry.id} {entry.monitor}".encode()))


def _is_intact(entry: Entry, crc: object, payload: object) -> bool:
    return isinstance(payload, bytes) and crc == _crc(entry, payload)
