"""The lines of a broker's capture: `mosquitto_sub -v`, `-F '%I %t %p'`, `-F %j` and their like."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from tocsin.agent.recordings.dates import parse_stamp
from tocsin.agent.recordings.json_lines import is_json, json_objects
from tocsin.agent.recordings.log_lines import LEVELS, split_time
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import PLAIN, SWITCHES
from tocsin.agent.recordings.text import MAX_LINE_BYTES, Text

_TOPIC = r"""(?=[^\s/]*/)(?=\S*[^\W\d])[\w$/][^\s,;|='"{]*+(?<!:)"""
# Zigbee2MQTT lets names have spaces.
_PLAIN = re.compile(
    rf"[\s:|,;-]*(?:(?P<spaced>{_TOPIC}(?: [^\W\d][^\s=]*(?: [0-9]+)?)+)[ \t](?P<reading>\S+)"
    rf"|(?P<topic>{_TOPIC})(?:\s+(?:[:|] )?|[,;|] *)(?P<payload>.*))"
)
_JSON = re.compile(r'(?<![^\s,;:|=\'])(?:\[\s*)?\{\s*(?:"|$)')
_QUOTED_JSON = re.compile(r'([^{]*[,;\t])"(\{ *"".*)"')
_BEFORE_JSON = re.compile(r"""(?<![^\s,;|='"\[])(?=[^\s/]*/)(?=\S*[^\W\d])[\w$/][^\t,;|='"\]]*""")
_UNIT = re.compile(r"(?<=[0-9]) ?[^\s\d.,;]{1,5}$")
_LONE_WORD = re.compile(r"[\s:|-]*([^\W\d][\w.-]*)\s+")
_ENVELOPE_TIMES = ("tst", "time", "timestamp", "ts")
_LONGEST_HEAD = 400
_NO_MESSAGE = "a line has no topic and payload, and is left out"


class Published(NamedTuple):
    line: int
    # When it arrived, as that is written; empty where the capture does not say.
    time: str
    topic: str
    payload: str
    retained: bool = False


def is_capture(text: Text) -> bool:
    if is_json(text.head):
        if b'"topic"' not in text.head or b'"payload"' not in text.head:
            return False
        return any(_from_envelope(*first) for first in islice(json_objects(text, Notes()), 1))
    lines = [line for line in text.first_lines() if not line.startswith(("#", '"', "}", "]"))]
    found = [message for line in lines if (message := _from_line(0, line))]
    objects = sum(each.payload[:1] in ("{", "[") for each in found)
    if 3 * objects > len(lines):
        return True
    # A table has a header, and may well have a column of topics.
    headed = bool(lines) and not _from_line(0, lines[0]) and not re.search(r"\d", lines[0])
    telling = objects + (not headed) * sum(
        _is_reading(_UNIT.sub("", each.payload)) for each in found
    )
    return len(found) > 0.7 * len(lines) and 4 * telling >= len(found)


def published(text: Text, notes: Notes) -> Iterator[Published]:
    return _enveloped(text, notes) if is_json(text.head) else _printed(text, notes)


def _enveloped(text: Text, notes: Notes) -> Iterator[Published]:
    for number, entry in json_objects(text, notes):
        if message := _from_envelope(number, entry):
            yield message
        else:
            notes.count(_NO_MESSAGE, number, ", ".join(entry))


def _printed(text: Text, notes: Notes) -> Iterator[Published]:
    held: Published | None = None
    # How many braces are open in a payload that runs over several lines.
    depth = 0
    for number, line in text.lines(notes):
        message = _from_line(number, line) if line[:1] not in '#"' else None
        if held and depth > 0 and not message and len(held.payload) < MAX_LINE_BYTES // 16:
            held = held._replace(payload=held.payload + line)
            depth += line.count("{") - line.count("}")
        elif message:
            yield from filter(None, [held])
            held, depth = message, message.payload.count("{") - message.payload.count("}")
        elif line[:1] not in "#":
            notes.count(_NO_MESSAGE, number, line)
    yield from filter(None, [held])


def _from_line(number: int, line: str) -> Published | None:
    if line.startswith("{"):
        return None
    time, rest = split_time(line)
    if quoted := _QUOTED_JSON.fullmatch(rest):
        rest = quoted[1] + quoted[2].replace('""', '"')
    if opening := _JSON.search(rest, 0, _LONGEST_HEAD):
        topic, payload = _topic_before(rest[: opening.start()]), rest[opening.start() :]
        # A logger may quote the payload.
        return Published(number, time, topic, payload.removesuffix("'")) if topic else None
    plain = _PLAIN.fullmatch(rest[:_LONGEST_HEAD])
    if plain is None:
        return None
    topic, payload = plain["topic"], plain["payload"]
    if plain["spaced"]:
        topic, payload = plain["spaced"], plain["reading"]
        if not _is_reading(payload):
            topic, _, payload = f"{topic} {payload}".partition(" ")
    elif len(rest) > _LONGEST_HEAD:
        payload += rest[_LONGEST_HEAD:]
    return None if _is_date(topic) else Published(number, time, topic, payload)


def _topic_before(text: str) -> str:
    if topic := _BEFORE_JSON.search(text):
        return topic[0].rstrip(" :->")
    word = _LONE_WORD.fullmatch(text)
    return word[1] if word and word[1] not in LEVELS else ""


def _from_envelope(number: int, entry: dict[str, Any]) -> Published | None:
    if not isinstance(entry.get("topic"), str) or "payload" not in entry:
        return None
    time = next((str(entry[name]) for name in _ENVELOPE_TIMES if name in entry), "")
    payload = entry["payload"]
    try:
        text = payload if isinstance(payload, str) else json.dumps(payload)
    except RecursionError:
        return None
    return Published(number, time, entry["topic"], text.strip(), entry.get("retain") in (True, "1"))


@lru_cache(maxsize=1024)
def _is_date(topic: str) -> bool:
    return parse_stamp(topic) is not None


def _is_reading(payload: str) -> bool:
    return bool(PLAIN.fullmatch(payload)) or payload.lower() in SWITCHES
