"""Sparkplug B's payloads, as far as Tocsin uses them. protobuf skips the fields not named here."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, message_factory
from google.protobuf.message import DecodeError

from tocsin.agent.singles import shortest_single
from tocsin.kernels.errors import InputError

INT64, DOUBLE, BOOLEAN, STRING, DATETIME = 4, 10, 11, 12, 13
BD_SEQ = "bdSeq"
REBIRTH = "Node Control/Rebirth"

_GOOD = 192
# By data type: the bits of an integer, and whether it has a sign.
_INTEGERS = {kind: (8 << (kind - 1) % 4, kind <= INT64) for kind in range(1, 9)}
_FIELD_FOR = {
    INT64: "long_value",
    DOUBLE: "double_value",
    BOOLEAN: "boolean_value",
    STRING: "string_value",
    DATETIME: "long_value",
}
# By message: each field's number, name and type. A * marks one that repeats.
_MESSAGES = {
    "Payload": "1 timestamp uint64, 2 metrics *Metric, 3 seq uint64, 4 uuid string",
    "Metric": (
        "1 name string, 2 alias uint64, 3 timestamp uint64, 4 datatype uint32, "
        "5 is_historical bool, 7 is_null bool, 9 properties Properties, 10 int_value uint32, "
        "11 long_value uint64, 12 float_value float, 13 double_value double, "
        "14 boolean_value bool, 15 string_value string, 18 template_value Template"
    ),
    "Properties": "1 keys *string, 2 values *Property",
    "Property": "1 type uint32, 3 int_value uint32, 8 string_value string",
    "Template": "2 metrics *Metric, 5 is_definition bool",
}


def _payload_class() -> Any:
    """Built here, as generated code would tie the package to one release of protobuf."""
    file = descriptor_pb2.FileDescriptorProto(name="tocsin_sparkplug.proto", package="tocsin")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, field_name, kind in map(str.split, fields.split(",")):
            field = message.field.add(name=field_name, number=int(number))
            field.label = field.LABEL_REPEATED if "*" in kind else field.LABEL_OPTIONAL
            if (kind := kind.lstrip("*")) in _MESSAGES:
                field.type, field.type_name = field.TYPE_MESSAGE, f".tocsin.{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
    return message_factory.GetMessages([file])["tocsin.Payload"]


_Payload = _payload_class()


class Metric(NamedTuple):
    """One to send."""

    name: str
    datatype: int
    value: float | str | None
    unit: str | None = None


class Heard(NamedTuple):
    """A metric that came. What the sender left out is empty, None or 0."""

    name: str
    alias: int | None
    # The path of a member within the template that `name` and `alias` stand for, as "/a/b".
    member: str
    datatype: int
    # None if it is null, of bad quality, or no number.
    raw: float | None
    unit: str
    historical: bool

    def number(self, datatype: int) -> float:
        """An integer travels without its sign, so it is missing unless its type is known."""
        if type(self.raw) is not int:
            return math.nan if self.raw is None or math.isinf(self.raw) else float(self.raw)
        if datatype not in _INTEGERS:
            return math.nan
        bits, signed = _INTEGERS[datatype]
        number = self.raw % (1 << bits)
        return float(number - (1 << bits) if signed and number >> bits - 1 else number)


def is_numeric(datatype: int) -> bool:
    return 0 < datatype <= BOOLEAN


def pack(metrics: Iterable[Metric], seq: int | None = None, held_since: int | None = None) -> bytes:
    """With `held_since`, in Unix milliseconds, the metrics are historical and bear that time."""
    now = time.time_ns() // 1_000_000
    payload = _Payload(timestamp=now, seq=seq)
    for name, datatype, value, unit in metrics:
        metric = payload.metrics.add(name=name, datatype=datatype, timestamp=now)
        if held_since is not None:
            metric.is_historical, metric.timestamp = True, held_since
        if value is None:
            metric.is_null = True
        else:
            setattr(metric, _FIELD_FOR[datatype], value)
        if unit:
            metric.properties.keys.append("engUnit")
            metric.properties.values.add(type=STRING, string_value=unit)
    return bytes(payload.SerializeToString())


def unpack(data: bytes) -> tuple[int | None, Iterator[Heard]]:
    """The sequence number, and the metrics, which cost nothing unless they are looked at."""
    try:
        payload = _Payload.FromString(data)
    except (DecodeError, UnicodeDecodeError, RecursionError):
        raise InputError("it is not Sparkplug B") from None
    if payload.uuid == "SPBV1.0_COMPRESSED":
        raise InputError("it is compressed; turn that off in the sender")
    heard = (each for metric in payload.metrics for each in _flatten(metric, metric, ""))
    return payload.seq if payload.HasField("seq") else None, heard


def _flatten(top: Any, metric: Any, member: str) -> Iterator[Heard]:
    if metric.HasField("template_value"):
        template = metric.template_value
        for inner in () if template.is_definition else template.metrics:
            yield from _flatten(top, inner, f"{member}/{_text(inner.name)}")
        return
    raw, unit = None if metric.is_null else _raw(metric), ""
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == "engUnit":
            unit = _text(value.string_value)
        elif key == "Quality" and value.int_value != _GOOD:
            raw = None
    alias = top.alias if top.HasField("alias") else None
    historical = top.is_historical or metric.is_historical
    yield Heard(_text(top.name), alias, member, metric.datatype, raw, unit, historical)


def _raw(metric: Any) -> Any:
    for field in ("double_value", "float_value", "int_value", "long_value", "boolean_value"):
        if metric.HasField(field):
            value = getattr(metric, field)
            return shortest_single(value) if field == "float_value" else value
    return None


def _text(text: str | bytes) -> str:
    """protobuf gives bytes for a string that is not UTF-8."""
    return text if isinstance(text, str) else text.decode(errors="replace")
