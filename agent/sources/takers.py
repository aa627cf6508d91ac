"""Takes one channel's readings out of messages: each right, or else missing."""

import math

from tocsin.agent.config_table import Table
from tocsin.agent.sources.line_forms import is_value, places_of
from tocsin.agent.sources.picks import Found, Pick
from tocsin.agent.sources.quantities import OneUnit, is_blank, to_quantity
from tocsin.agent.sources.senders import OneSender, sender_of
from tocsin.kernels.errors import InputError

# Radios repeat a message within a second or two, and a broker's copy follows as closely.
_LATEST_COPY = 5.0


class Taker:
    def __init__(self, pick: Pick) -> None:
        self.pick = pick
        self.ever_found = False
        self._unit = OneUnit(pick.sent_in)
        self._sender = OneSender()

    def take(self, document: object) -> float | None:
        """None if the message is not about the channel. Raises InputError if that is in doubt."""
        found = self.pick.find(document)
        if len(found) > 1:
            raise InputError(
                f"{len(found)} of its items fit {self.pick.channel.name}; "
                "choose one with where, or give each its time"
            )
        return self.value_of(found[0]) if found else None

    def value_of(self, found: Found) -> float:
        pick = self.pick
        given = found.value if pick.path else _only_value(found.value)
        number, unit = to_quantity(given, pick.sent_in)
        if math.isnan(number):
            if is_blank(given):
                self.ever_found = True
                return math.nan
            fix = "check its path" if pick.path else "if it holds JSON or cells, set path"
            raise InputError(f"it has no plain number for {pick.channel.name}; {fix}")
        self.ever_found = True
        if not pick.where and (sender := sender_of(found)) and not self._sender.admits(sender):
            raise InputError(
                f"{pick.channel.name} comes from {self._sender.rivals}; "
                "choose one, as with where = { id = 37 }"
            )
        return pick.scaling.of(self._unit.convert(number, unit))


def _only_value(message: object) -> object:
    """The first cell of a message whose other cells are mere words, as in `7.25;ok`."""
    if not isinstance(message, str) or ";" not in message:
        return message
    first, *others = places_of(message)
    return message if any(cell and is_value(cell) for cell in others) else first


def read_copies(table: Table) -> float | None:
    """The seconds within which the same value is a copy; None to go by the sender's pace."""
    # The samples of a fast signal arrive in bunches, and are often equal.
    return table.duration("duplicates_within", 0.0 if table.has("window") else None)


class Copies:
    """Tells a channel's duplicates, which would bear a glitch out, from a steady value."""

    def __init__(self, every: float, within: float | None) -> None:
        self._least = every / 2
        self._given = within
        self._value = self._time = math.nan
        self._gap = 0.0

    def is_copy(self, value: float, now: float) -> bool:
        within = self._given
        if within is None:
            within = max(self._least, min(self._gap / 3, _LATEST_COPY))
        since = now - self._time
        if value == self._value and since < within:
            return True
        self._value, self._time = value, now
        self._gap = since if since == since else 0.0
        return False
