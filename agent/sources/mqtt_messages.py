"""The messages of an MQTT source: subscribed to, held to a rate, and parsed."""

import re
import threading
import time
from codecs import BOM_UTF8
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from tocsin.agent.mqtt.broker import BrokerSettings
from tocsin.agent.mqtt.payloads import LARGEST_INBOUND, check_size, parse_json
from tocsin.agent.sources.contract import PATIENCE, Channel, Logged
from tocsin.agent.sources.line_forms import places_of
from tocsin.agent.sources.listener import Guard
from tocsin.agent.sources.payloads import decode, quoted
from tocsin.agent.sources.picks import Pick

# A large message counts once for each of its KiB.
MAX_MESSAGES_A_SECOND = 1000
_MOST_WAITING = 4096
# A message with one of these is unlike any other, so its like within a minute is a copy.
_STAMP = re.compile(
    rb'"(?:time|timestamp|ts|last_seen|received_at|seq|sequence|f_?cnt)"\s*:\s*"?\d', re.IGNORECASE
)
_STAMP_LASTS = 60.0
_MOST_STAMPS = 256


class Sending(NamedTuple):
    topic: str
    payload: bytes
    # Seconds; infinite for once on each connection.
    every: float


@dataclass(frozen=True)
class Subscription:
    topic: str
    pick: Pick


@dataclass(frozen=True)
class Subscriptions:
    broker: BrokerSettings
    each: tuple[Subscription, ...]
    sendings: tuple[Sending, ...] = ()

    @property
    def channels(self) -> list[Channel]:
        return [subscription.pick.channel for subscription in self.each]


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    time: float

    def document(self, as_json: bool, or_cells: bool = False) -> object:
        """With `or_cells`, what is no JSON object or list is a list of its cells."""
        # Firmware in C often sends the end of its string too.
        payload = self.payload.rstrip(b"\0")
        if or_cells and payload.removeprefix(BOM_UTF8).lstrip()[:1] not in (b"{", b"["):
            check_size(payload, LARGEST_INBOUND)
            return places_of(decode(payload))
        return parse_json(payload) if as_json else decode(payload)

    def __str__(self) -> str:
        return f"{quoted(decode(self.payload[:100]))} on {self.topic}"


class Messages(Guard):
    def __init__(self, wanted: Subscriptions) -> None:
        from tocsin.agent.mqtt.listener import listen

        super().__init__("messages or KiB", MAX_MESSAGES_A_SECOND)
        self._waiting: deque[Arrival] = deque(maxlen=_MOST_WAITING)
        self._arrived = threading.Event()
        self._stamped: dict[int, float] = {}
        topics = list(dict.fromkeys(each.topic for each in wanted.each))
        self._link = listen(wanted.broker, topics, self._on_message, wanted.sendings)

    def close(self) -> None:
        self._link.stop()

    def _receive(self) -> list[Arrival]:
        self._pace()
        self._arrived.wait(PATIENCE)
        self._arrived.clear()
        # The link reconnects by itself, and only says why it cannot.
        self._link.alive()
        self._forgive("broker")
        if problem := self._link.problem:
            self.faults = {**self.faults, "broker": Logged(problem)}
        arrivals = [self._waiting.popleft() for _ in range(len(self._waiting))]
        return [each for each in arrivals if each.retained or not self._is_copy(each)]

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        """Runs on the link's thread, so that a flood is turned away before it is kept."""
        # An empty message only clears a retained one.
        if payload and self._admit(1 + len(payload) // 1024):
            self._waiting.append(Arrival(topic, payload, retained, time.monotonic()))
            self._arrived.set()

    def _is_copy(self, arrival: Arrival) -> bool:
        if not _STAMP.search(arrival.payload):
            return False
        mark = hash((arrival.topic, arrival.payload))
        if arrival.time - self._stamped.get(mark, -_STAMP_LASTS) < _STAMP_LASTS:
            return True
        if len(self._stamped) == _MOST_STAMPS:
            del self._stamped[next(iter(self._stamped))]
        self._stamped[mark] = arrival.time
        return False
