"""The bodies of ReadProperty and ReadPropertyMultiple, and of their answers."""

import struct
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from tocsin.agent.singles import single_of
from tocsin.agent.sources.bacnet_objects import ANY_DEVICE, DEVICE, ObjectId
from tocsin.agent.sources.contract import SourceError

_OPEN, _CLOSE = 6, 7
_BOOLEAN, _UNSIGNED, _SIGNED, _REAL, _DOUBLE, _TEXT, _BITS, _ENUMERATED = 1, 2, 3, 4, 5, 7, 8, 9
_OBJECT = 12
_CHARACTER_SETS = {0: "utf-8", 3: "utf-32-be", 4: "utf-16-be"}


class Ask(NamedTuple):
    object: ObjectId
    property: int
    # Of an item of an array; 0 asks for its length.
    item: int | None = None


class Denied(NamedTuple):
    """In place of a value: BACnet's error code."""

    code: int


# Bits come as their bytes, and whatever Tocsin has no use for as None.
Value = int | float | str | bytes | ObjectId | Denied | None


class GarbledError(SourceError):
    def __init__(self) -> None:
        super().__init__("the device's reply makes no sense; check that it speaks BACnet/IP")


class _Tag(NamedTuple):
    number: int
    # Whether the number says where it stands, and not what type it has.
    context: bool
    # _OPEN, _CLOSE or 0.
    bracket: int
    data: bytes


def pack_one(ask: Ask) -> bytes:
    return _pack_object(ask.object) + _pack_property(ask, 1)


def pack_many(asks: Sequence[Ask]) -> bytes:
    return b"".join(
        _pack_object(each) + b"\x1e" + b"".join(_pack_property(ask, 0) for ask in own) + b"\x1f"
        for each, own in groupby(asks, lambda ask: ask.object)
    )


def unpack_one(body: bytes, ask: Ask) -> Value:
    tags = _tags(body)
    _expect_object(_next(tags), ask)
    return _value(tags, _expect_property(tags, _next(tags), ask, 1), 3)


def unpack_many(body: bytes, asks: Sequence[Ask]) -> list[Value]:
    """Each answer must name what was asked, so that no value can reach the wrong channel."""
    tags, values, owner = _tags(body), list[Value](), None
    for ask in asks:
        tag = _next(tags)
        if tag.bracket == _CLOSE:
            tag = _next(tags)
        if tag.number == 0:
            owner, _, tag = tag, _next(tags), _next(tags)
        _expect_object(owner, ask)
        tag = _expect_property(tags, tag, ask, 2)
        values.append(_denial(_inside(tags, tag, 5)) if tag.number == 5 else _value(tags, tag, 4))
    return values


def unpack_first(body: bytes) -> Value:
    return _plain(_next(_tags(body)))


def unpack_error(body: bytes) -> Denied:
    return _denial([tag for tag in _tags(body) if not tag.context])


def _pack_object(each: ObjectId) -> bytes:
    return b"\x0c" + (each.kind << 22 | each.instance).to_bytes(4)


def _pack_property(ask: Ask, first_tag: int) -> bytes:
    packed = b""
    for tag, number in enumerate(ask[1:], first_tag):
        if isinstance(number, int):
            size = (number.bit_length() + 7) // 8 or 1
            packed += bytes([tag << 4 | 8 | size]) + number.to_bytes(size)
    return packed


def _tags(body: bytes) -> Iterator[_Tag]:
    at = 0
    while at < len(body):
        first, at = body[at], at + 1
        number, context, size = first >> 4, bool(first & 8), first & 7
        if number == 15:
            number, at = int.from_bytes(body[at : at + 1]), at + 1
        if context and size in (_OPEN, _CLOSE):
            yield _Tag(number, True, size, b"")
            continue
        if number == _BOOLEAN and not context:
            yield _Tag(number, False, 0, bytes([size]))
            continue
        if size == 5:
            size, at = int.from_bytes(body[at : at + 1]), at + 1
            if more := {254: 2, 255: 4}.get(size):
                size, at = int.from_bytes(body[at : at + more]), at + more
        if (at := at + size) > len(body):
            raise GarbledError
        yield _Tag(number, context, 0, body[at - size : at])


def _next(tags: Iterator[_Tag]) -> _Tag:
    if (tag := next(tags, None)) is None:
        raise GarbledError
    return tag


def _expect_object(tag: _Tag | None, ask: Ask) -> None:
    found = _object(tag.data) if tag and tag.number == 0 else None
    if found != ask.object and not (ask.object == (DEVICE, ANY_DEVICE) and found):
        raise GarbledError


def _expect_property(tags: Iterator[_Tag], tag: _Tag, ask: Ask, number: int) -> _Tag:
    """Gives the tag that follows."""
    if tag.number != number or int.from_bytes(tag.data) != ask.property:
        raise GarbledError
    if (tag := _next(tags)).bracket:
        return tag
    if ask.item not in (None, int.from_bytes(tag.data)):
        raise GarbledError
    return _next(tags)


def _inside(tags: Iterator[_Tag], opening: _Tag, number: int) -> list[_Tag]:
    if (opening.number, opening.bracket) != (number, _OPEN):
        raise GarbledError
    inside, depth = list[_Tag](), 1
    while True:
        tag = _next(tags)
        depth += (tag.bracket == _OPEN) - (tag.bracket == _CLOSE)
        if not depth:
            return inside
        inside.append(tag)


def _denial(tags: Sequence[_Tag]) -> Denied:
    """A class and a code, of which the code says enough."""
    if len(tags) != 2 or len(tags[1].data) > 4:
        raise GarbledError
    return Denied(int.from_bytes(tags[1].data))


def _value(tags: Iterator[_Tag], opening: _Tag, number: int) -> Value:
    inside = _inside(tags, opening, number)
    return _plain(inside[0]) if len(inside) == 1 else None


def _plain(tag: _Tag) -> Value:
    kind, data = None if tag.context else tag.number, tag.data
    if kind in (_BOOLEAN, _UNSIGNED, _SIGNED, _ENUMERATED) and 0 < len(data) <= 8:
        return int.from_bytes(data, signed=kind == _SIGNED)
    if (kind, len(data)) == (_REAL, 4):
        return single_of(data)
    if (kind, len(data)) == (_DOUBLE, 8):
        return float(struct.unpack(">d", data)[0])
    if kind == _TEXT and data:
        return _text(data)
    return data[1:] if kind == _BITS else _object(data) if kind == _OBJECT else None


def _object(data: bytes) -> ObjectId | None:
    return ObjectId(*divmod(int.from_bytes(data), 1 << 22)) if len(data) == 4 else None


def _text(data: bytes) -> str:
    """Before set 0 meant UTF-8 it meant ASCII, and devices sent Latin-1 in it."""
    try:
        text = data[1:].decode(_CHARACTER_SETS.get(data[0], "latin-1"))
    except UnicodeDecodeError:
        text = data[1:].decode("latin-1")
    return text.rstrip("\0")
