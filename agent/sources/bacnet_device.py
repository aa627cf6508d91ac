"""Reads a device's properties, as many in one request as it turns out to take.

Long jobs are iterators that ask only as they are advanced, so a caller can spread them over time.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from tocsin.agent.sources.bacnet_link import (
    LARGEST_APDU,
    READ_MANY,
    READ_ONE,
    Link,
    RefusedError,
    SilentError,
)
from tocsin.agent.sources.bacnet_objects import ANY_DEVICE, DEVICE, KINDS, UNITS, ObjectId
from tocsin.agent.sources.bacnet_tags import (
    Ask,
    Denied,
    Value,
    pack_many,
    pack_one,
    unpack_many,
    unpack_one,
)
from tocsin.agent.sources.contract import SourceError

MOST_OBJECTS = 10_000

_MAX_APDU, _IDENTIFIER, _OBJECT_LIST, _NAME = 62, 75, 76, 77
_VALUE, _FLAGS, _UNITS, _REVISION = 85, 111, 117, 155
# The bytes that the answer for a property is expected to take.
_SIZES = {_OBJECT_LIST: 14, _NAME: 56, _VALUE: 14, _UNITS: 16}
# What a device on MS/TP takes, for one that does not say.
_USUAL_APDU = 480
_FAULT, _OUT_OF_SERVICE = 0x40, 0x10
_UNKNOWN_OBJECT, _UNKNOWN_PROPERTY = Denied(31), Denied(32)


class Device:
    def __init__(self, link: Link, instance: int | None) -> None:
        self._link = link
        self._id = ObjectId(DEVICE, ANY_DEVICE if instance is None else instance)
        # By a job's first property: the most asks in a request to try, and the most answered yet.
        self._most: dict[int, int] = {}
        self._answered: dict[int, int] = {}
        self._takes_many = True
        if instance is None:
            self._id = self._identify()
        size = self._read_own(_MAX_APDU)
        self._apdu = min(size, LARGEST_APDU) if isinstance(size, int) else _USUAL_APDU

    def name(self) -> str:
        return _text(self._read_own(_NAME))

    def instance(self) -> int | None:
        return None if self._id.instance == ANY_DEVICE else self._id.instance

    def revision(self) -> int | None:
        """It changes when an object is added, removed or renamed."""
        revision = self._read_own(_REVISION)
        return revision if isinstance(revision, int) else None

    def objects(self) -> Iterator[tuple[ObjectId, str] | None]:
        """Those that hold a reading, with their names. None only marks that time has passed."""
        count = self._read_own(_OBJECT_LIST, 0)
        if not isinstance(count, int):
            raise SourceError("the device does not list its objects; give its instance as device")
        if count > MOST_OBJECTS:
            raise SourceError(f"the device has over {MOST_OBJECTS} objects; give each by its id")
        found = []
        for each in self._read([Ask(self._id, _OBJECT_LIST, at + 1) for at in range(count)]):
            if isinstance(each, ObjectId) and each.kind in KINDS:
                found.append(each)
            yield None
        names = self._read([Ask(each, _NAME) for each in found])
        yield from zip(found, map(_text, names), strict=True)

    def units(self, objects: Sequence[ObjectId]) -> Iterator[str]:
        for unit in self._read([Ask(each, _UNITS) for each in objects]):
            yield UNITS.get(unit, "") if isinstance(unit, int) else ""

    def readings(self, objects: Sequence[ObjectId]) -> Iterator[tuple[float, str | None]]:
        """For each, its value, or else NaN and the reason."""
        values = self._read([Ask(each, which) for each in objects for which in (_VALUE, _FLAGS)])
        for each in objects:
            yield _reading(each, *islice(values, 2))

    def _identify(self) -> ObjectId:
        """One that tells neither way can still be read by its objects' ids."""
        try:
            own = self._read_own(_IDENTIFIER)
        except (SilentError, RefusedError):
            if isinstance(own := self._link.who_is(), ObjectId):
                return own
            raise
        own = own if isinstance(own, ObjectId) else self._link.who_is()
        return own if isinstance(own, ObjectId) else self._id

    def _read_own(self, which: int, item: int | None = None) -> Value:
        value = self._read_one(Ask(self._id, which, item))
        if value == _UNKNOWN_OBJECT and self._id.instance != ANY_DEVICE:
            raise SourceError(f"another device than {self._id.instance} answers; check the address")
        return value

    def _read_one(self, ask: Ask) -> Value:
        reply = self._link.ask(READ_ONE, pack_one(ask))
        return reply if isinstance(reply, Denied) else unpack_one(reply, ask)

    def _read(self, asks: Sequence[Ask]) -> Iterator[Value]:
        job, done = asks[0].property if asks else _VALUE, 0
        most = self._most.setdefault(job, (self._apdu - 4) // _SIZES[job])
        while done < len(asks):
            # An even number keeps a value and its flags in one request.
            part = asks[done : done + most - most % 2] if self._takes_many else ()
            if len(part) < 2:
                yield self._read_one(asks[done])
                done += 1
            elif isinstance(outcome := self._read_many(part, job), list):
                self._answered[job] = max(self._answered.get(job, 0), len(part))
                yield from outcome
                done += len(part)
            else:
                most = outcome
                # A device that has taken so many before is only busy, and is asked for them again.
                self._most[job] = max(most, self._answered.get(job, 0))

    def _read_many(self, asks: Sequence[Ask], job: int) -> list[Value] | int:
        """The values, or else how many to ask for instead."""
        try:
            reply = self._link.ask(READ_MANY, pack_many(asks))
        except RefusedError as refusal:
            self._takes_many = not refusal.unknown_service
            return len(asks) // 2
        except SilentError:
            if len(asks) <= self._answered.get(job, 0):
                raise
            # Some drop what they cannot handle. Each try costs seconds, so the steps are large.
            self._takes_many = len(asks) >= 16 or bool(self._answered)
            return len(asks) // 8
        return len(asks) // 2 if isinstance(reply, Denied) else unpack_many(reply, asks)


def _text(value: Value) -> str:
    return value if isinstance(value, str) else ""


def _reading(each: ObjectId, value: Value, flags: Value) -> tuple[float, str | None]:
    if value == _UNKNOWN_OBJECT:
        return math.nan, f"the device has no {each}; `tocsin scan --browse` lists its objects"
    if isinstance(value, Denied):
        return math.nan, f"the device will not give {each} (error code {value.code})"
    if isinstance(flags, bytes) and flags:
        if flags[0] & _FAULT:
            return math.nan, f"the device reports a fault in {each}; check its sensor"
        if flags[0] & _OUT_OF_SERVICE:
            return math.nan, f"{each} is out of service"
    elif flags != _UNKNOWN_PROPERTY:
        return math.nan, f"the device will not give the status of {each}"
    if not isinstance(value, int | float) or not math.isfinite(value):
        return math.nan, f"{each} holds no number"
    return float(value), None
