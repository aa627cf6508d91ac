"""Moves events from the outbox to one connection, in order, and out only once acknowledged."""

import math
import time
from collections.abc import Callable, Iterable

from tocsin.agent.events import Event
from tocsin.agent.mqtt.connection import Connection, Receipt
from tocsin.agent.storage.outbox import Outbox

_FIRST_RETRY = 0.5
_LONGEST_RETRY = 60.0


class OutboxSender:
    """A monitor whose event is refused is held back and retried, while the others carry on.

    Until the broker has accepted one of a monitor's events they go one at a time, so that none
    overtakes a refused one.
    """

    def __init__(
        self, outbox: Outbox, connection: Connection, pack: Callable[[Event], tuple[str, bytes]]
    ) -> None:
        self.refusals: dict[str, str] = {}
        self._outbox = outbox
        self._connection = connection
        self._pack = pack
        self._in_flight: dict[int, tuple[str, str, str]] = {}  # id, monitor and topic
        self._trusted: set[str] = set()
        self._held_until: dict[str, float] = {}
        self._retry_after: dict[str, float] = {}

    @property
    def next_retry(self) -> float:
        return min(self._held_until.values(), default=math.inf)

    def send(self) -> None:
        now = time.monotonic()
        self._held_until = {name: due for name, due in self._held_until.items() if due > now}
        while self._connection.has_room:
            ids = {name for name, _, _ in self._in_flight.values()}
            busy = {monitor for _, monitor, _ in self._in_flight.values()}
            event = self._outbox.first(ids, self._held_until)
            if event is None or event["monitor"] in busy - self._trusted:
                return
            topic, payload = self._pack(event)
            if self._connection.fits(topic, payload):
                number = self._connection.publish(topic, payload)
                self._in_flight[number] = event["id"], event["monitor"], topic
            else:
                self._hold(event["monitor"], topic, f"{len(payload)} bytes are over its limit")

    def settle(self, receipts: Iterable[Receipt]) -> int:
        """Gives the number of events delivered."""
        delivered = []
        for receipt in receipts:
            if receipt.number not in self._in_flight:
                continue
            name, monitor, topic = self._in_flight.pop(receipt.number)
            if receipt.refusal:
                self._hold(monitor, topic, receipt.refusal)
            else:
                delivered.append(name)
                self._trusted.add(monitor)
                self._retry_after.pop(monitor, None)
                self.refusals.pop(monitor, None)
        if delivered:
            self._outbox.remove(delivered)
        return len(delivered)

    def _hold(self, monitor: str, topic: str, reason: str) -> None:
        # Those behind it stay in the outbox whatever their receipts say, to follow it in order.
        self._in_flight = {n: sent for n, sent in self._in_flight.items() if sent[1] != monitor}
        delay = self._retry_after.get(monitor, _FIRST_RETRY)
        self._retry_after[monitor] = min(2 * delay, _LONGEST_RETRY)
        self._held_until[monitor] = time.monotonic() + delay
        self._trusted.discard(monitor)
        self.refusals[monitor] = (
            f"the broker refuses events on {topic} ({reason}); they are kept until it takes them"
        )
