"""Commands that arrive over MQTT: what they may say, and how often."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tocsin.agent.mqtt.command_words import read_words
from tocsin.agent.mqtt.payloads import check_size, parse_json, parse_msgpack
from tocsin.agent.mqtt.settings import ACTIONS
from tocsin.agent.printable import as_word
from tocsin.agent.spans import parse_duration
from tocsin.kernels.errors import InputError

LARGEST_COMMAND = 1024
BURST = 10
PER_SECOND = 1.0
_LONGEST_MUTE = 365 * 86400.0
_KEYS = ("command", "for", "id", "channel", "alarm", "by", "warnings")
# Whoever may accept may also take that back, and `ack` is the older name.
_ACCEPTING = ("ack", "accept")
_ENABLED_BY = {"ack": _ACCEPTING, "accept": _ACCEPTING, "undo": (*_ACCEPTING, "undo")}


@dataclass(frozen=True)
class Command:
    """`seconds` is for mute, where 0 unmutes. `action` is empty in one that was not understood."""

    monitor: str
    action: str = ""
    seconds: float = 0.0
    id: str | None = None
    channel: str | None = None
    # The id of a past alarm; `id` is the sender's own, for the reply.
    alarm: str | None = None
    by: str | None = None
    warnings_only: bool = False


class CommandError(InputError):
    """Carries as much of the command as was understood, so that the reply can name it."""

    def __init__(self, message: str, command: Command) -> None:
        super().__init__(message)
        self.command = command


def parse_command(
    monitor: str, payload: bytes, enabled: Sequence[str], channels: Collection[str] = ()
) -> Command:
    """Takes a JSON or msgpack map, or words such as `Seen by Ann`, `accept flow` and `mute 2h`."""
    name, action = None, ""
    try:
        fields = _fields(payload, channels)
        name = as_word(fields.get("id"), "the id")
        if str(fields.get("command")).lower() not in ACTIONS:
            raise InputError(f"the command must be one of {', '.join(ACTIONS)}")
        action = str(fields["command"]).lower()
        if any(key not in _KEYS for key in fields):
            raise InputError(f"a command has no keys but {', '.join(_KEYS)}")
        if set(enabled).isdisjoint(_ENABLED_BY.get(action, [action])):
            raise InputError(f"{action} is not enabled; add it to commands under [mqtt]")
        seconds = _seconds(action, fields.get("for"))
        return Command(monitor, action, seconds, name, *read_details(action, fields))
    except InputError as error:
        raise CommandError(str(error), Command(monitor, action, id=name)) from None


def _fields(payload: bytes, channels: Collection[str]) -> dict[object, object]:
    check_size(payload, LARGEST_COMMAND)
    if payload.lstrip()[:1].isalpha():
        return read_words(payload.decode(errors="replace"), channels)
    packed = payload and (payload[0] >> 4 == 0x8 or payload[0] in (0xDE, 0xDF))  # msgpack's maps
    fields = (parse_msgpack if packed else parse_json)(payload, LARGEST_COMMAND, 1)
    if not isinstance(fields, dict):
        raise InputError('write a command like {"command": "seen"}')
    return fields


def read_details(
    action: str, fields: Mapping[Any, object]
) -> tuple[str | None, str | None, str | None, bool]:
    """A command's channel, past alarm and sender, and whether it is only for warnings."""
    channel, alarm, by = (as_word(fields.get(key), key) for key in ("channel", "alarm", "by"))
    if channel is not None and action not in (*_ACCEPTING, "relearn", "mute"):
        raise InputError(f"{action} takes no channel")
    if alarm is not None and action not in _ACCEPTING:
        raise InputError(f"{action} takes no alarm")
    if not isinstance(warnings_only := fields.get("warnings", False), bool):
        raise InputError("warnings must be true or false")
    if warnings_only and action != "mute":
        raise InputError(f"{action} cannot be limited to warnings; only mute can")
    return channel, alarm, by, warnings_only


def _seconds(action: str, given: object) -> float:
    if action != "mute":
        if given is not None:
            raise InputError(f"{action} takes no time")
        return 0.0
    if given is None:
        raise InputError('mute needs a time, as in "mute 2h" or {"command": "mute", "for": "2h"}')
    return mute_seconds(given)


def mute_seconds(given: object) -> float:
    given = given.lower() if isinstance(given, str) else given
    if str(given).strip() in ("0", "0s", "off"):
        return 0.0
    if (seconds := parse_duration(given)) > _LONGEST_MUTE:
        raise InputError("a mute lasts a year at most")
    return seconds
