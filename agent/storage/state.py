"""A monitor's saved state: written whole or not at all, with the one before kept as a spare.

A file is a header (magic, format, length, CRC-32 of the body), a msgpack body, and one more byte
once the events inside have been handed on.
"""

import logging
import os
import struct
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgpack

from tocsin.agent.events import Event
from tocsin.agent.storage.folder import opened_folder
from tocsin.agent.stored import Schema
from tocsin.kernels.errors import InputError

FORMAT = 1
MAX_BYTES = 512 * 1024 * 1024

_MAGIC = b"TOCSIN\r\n"
# The format is written twice, so that a flipped bit is not mistaken for a newer release.
_HEADER = struct.Struct("<8sHHII")
_HANDED_ON = b"\x06"

log = logging.getLogger(__name__)


class DamagedError(InputError):
    """The file is not what was written."""


@dataclass(frozen=True)
class Snapshot:
    """`events` were decided up to this state, and may not have reached the outbox yet.

    `salt` goes into event ids, so that rows which are played again give the same ones.
    `settings` are the monitor's keys in the config, without which its state cannot be opened.
    """

    salt: str
    columns: list[str]
    monitor: dict[str, Any]
    position: tuple[int, int] | None
    events: list[Event]
    settings: dict[str, Any] = field(default_factory=dict)


_SNAPSHOT = Schema(Snapshot, "salt columns monitor position events settings")


def encode(snapshot: Snapshot) -> bytes:
    body: bytes = msgpack.packb(_SNAPSHOT.save(snapshot))
    return _HEADER.pack(_MAGIC, FORMAT, FORMAT, len(body), zlib.crc32(body)) + body


def decode(data: bytes) -> Snapshot:
    if len(data) < _HEADER.size:
        raise DamagedError("it is cut short")
    magic, version, echo, length, checksum = _HEADER.unpack_from(data)
    if magic != _MAGIC or version != echo:
        raise DamagedError("it is not a saved state")
    if version > FORMAT:
        raise InputError(f"has format {version}, and this release reads up to {FORMAT}")
    end = _HEADER.size + length
    body = memoryview(data)[_HEADER.size : end]
    if len(body) < length:
        raise DamagedError("it is cut short")
    if zlib.crc32(body) != checksum:
        raise DamagedError("its checksum is wrong")
    try:
        saved = {"settings": {}} | msgpack.unpackb(body, strict_map_key=False)
        snapshot = _checked(_SNAPSHOT.load(saved))
    except (KeyError, ValueError, TypeError):
        raise DamagedError("its contents make no sense") from None
    return replace(snapshot, events=[]) if data[end:] == _HANDED_ON else snapshot


def _checked(snapshot: Snapshot) -> Snapshot:
    match snapshot:
        case Snapshot(str(), [*columns], {"format": int()}, None | [int(), int()], [*events]) if (
            all(isinstance(column, str) for column in columns)
            and isinstance(snapshot.settings, dict)
            and all(isinstance(e, dict) and {"id", "event", "monitor"} <= e.keys() for e in events)
        ):
            at = snapshot.position
            return replace(snapshot, position=at and (at[0], at[1]))
    raise ValueError


class StateFile:
    """`problem` says why the last save failed, if it did."""

    def __init__(self, folder: Path, monitor: str) -> None:
        self.path = folder / f"{monitor}.state"
        self.problem: str | None = None
        # In all, and by the last save.
        self.bytes_written = self.size = 0
        self._previous = folder / f"{monitor}.state.previous"
        self.draft = folder / f"{monitor}.state.new"

    def load(self, vet: Callable[[Snapshot], None]) -> Snapshot | None:
        """The newest good snapshot. `vet` may refuse one just as `decode` does."""
        for path in (self.draft, self.path, self._previous):
            try:
                with path.open("rb") as file:
                    snapshot = decode(file.read(min(os.fstat(file.fileno()).st_size, MAX_BYTES)))
                vet(snapshot)
            except FileNotFoundError:
                continue
            except PermissionError:
                raise InputError(
                    f"{path}: permission denied; run as the user that owns the state folder"
                ) from None
            except OSError as error:
                self._set_aside(path, error.strerror)
            except DamagedError as error:
                self._set_aside(path, str(error))
            except InputError as error:
                raise InputError(
                    f"{path}: {error}; upgrade tocsin, or move the file away to learn afresh"
                ) from None
            else:
                if path == self.draft:
                    self.commit(handed_on=False)
                return snapshot
        return None

    def stage(self, snapshot: Snapshot) -> bool:
        """Quick, and proof against a kill. Only `commit` waits for the card."""
        data = encode(snapshot)
        try:
            # A disk that was full at the first start has no folder yet.
            self.draft.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
            self.draft.write_bytes(data)
        except OSError as error:
            return self._give_up(error)
        self.size = len(data)
        self.bytes_written += self.size
        return True

    def commit(self, handed_on: bool) -> bool:
        """Makes what was staged proof against a power cut."""
        try:
            with self.draft.open("ab", buffering=0) as file:
                if handed_on:
                    file.write(_HANDED_ON)
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                self.path.replace(self._previous)
            self.draft.replace(self.path)
            with opened_folder(self.path.parent) as folder:
                os.fsync(folder)
        except OSError as error:
            return self._give_up(error)
        if self.problem:
            log.info("%s: saving works again", self.path)
        self.problem = None
        return True

    def reject(self, why: str) -> bool:
        """Sets aside the newest state, found wanting after it had opened. False if it stays."""
        with suppress(OSError):
            self.draft.unlink()
        newest = self.path if self.path.exists() else self._previous
        self._set_aside(newest, why)
        return not newest.exists()

    def remove(self) -> None:
        for path in (self._previous, self.path, self.draft):
            with suppress(OSError):
                path.unlink()

    def _give_up(self, error: OSError) -> bool:
        """A full or read-only disk gives one warning, and leaves the earlier states as they are."""
        with suppress(OSError):
            self.draft.unlink()
        if self.problem != error.strerror:
            log.warning("%s: cannot save (%s); detection goes on", self.path, error.strerror)
        self.problem = error.strerror
        return False

    def _set_aside(self, path: Path, why: str | None) -> None:
        if path == self.draft:
            # No damage, but a write that was cut off before any of its events went out.
            return
        aside = path.with_name(f"{path.name}.damaged")
        spare = path == self.path and self._previous.exists()
        outcome = "using the previous one" if spare else "learning afresh"
        log.warning("%s is damaged (%s); set aside as %s, and %s", path, why, aside.name, outcome)
        with suppress(OSError):
            path.replace(aside)
