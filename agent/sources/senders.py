"""Notices when the messages that feed one channel come from more than one sender."""

from collections import deque
from itertools import groupby

from tocsin.agent.sources.picks import Found
from tocsin.agent.sources.quantities import words

_NAMING_KEYS = words(
    "id mac addr address serial model device deviceid devid deveui sensor sensorid node nodeid"
)
_REMEMBERED = 64
# So many names in a row that none of them recurs are a count of messages, and name no sender.
_COUNTING = 5


def names_sender(key: str) -> bool:
    return key.lower().replace("_", "") in _NAMING_KEYS


def sender_of(found: Found) -> str:
    """Such as `id = 37`; empty where nothing around the value names a sender."""
    return ", ".join(
        f"{key} = {value!r}"[:60]
        for each in found.around
        if isinstance(each, dict)
        for key, value in each.items()
        if isinstance(value, str | int) and names_sender(key) and key != found.name
    )


class OneSender:
    """Trusts the first sender while it is nearly alone. A `wary` one must hear it twice."""

    def __init__(self, wary: bool = False) -> None:
        self._wary = wary
        self._first: str | None = None
        self._recent: deque[str] = deque(maxlen=_REMEMBERED)

    @property
    def rivals(self) -> str:
        """Two senders that have been heard, or nothing if there was only one."""
        other = next((each for each in reversed(self._recent) if each != self._first), None)
        return "" if other is None else f"both {self._first} and {other}"

    def admits(self, sender: str) -> bool:
        recent = self._recent
        recent.append(sender)
        self._first = sender if self._first is None else self._first
        if sender == self._first and 4 * recent.count(sender) > 3 * len(recent):
            return len(recent) > self._wary
        distinct = len(set(recent))
        runs = sum(1 for _ in groupby(recent))
        return runs == distinct >= _COUNTING and 2 * distinct >= len(recent)
