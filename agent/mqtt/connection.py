"""One connection to a broker, from CONNECT to its end, driven by a single thread.

Each has a paho client of its own. So paho never resends from its memory behind the outbox's back,
and its callbacks, which only take notes, share no lock with anything.
"""

import select
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from tocsin.agent.mqtt.broker import BrokerSettings
from tocsin.agent.mqtt.client import LARGEST_PACKET, make_client
from tocsin.agent.mqtt.failures import (
    HangUpError,
    LinkError,
    QosError,
    RetainError,
    VersionError,
    explain,
    explain_hang_up,
    explain_refusal,
)
from tocsin.agent.mqtt.topics import wildcards

_CONNECT_TIMEOUT = 10.0
_FIRST_ANSWER_TIMEOUT = 1.5
_MOST_IN_FLIGHT = 20
_HEADER_BYTES = 10
_WITH_WILL = 4
_WITHOUT_RETAIN = "nothing is retained, so state and status reach only those already subscribed"
_WITHOUT_QOS = "at QoS 0, an event that the broker refuses or a subscriber misses looks delivered"


@dataclass(frozen=True)
class Login:
    """What a connection presents to the broker."""

    broker: BrokerSettings
    client_id: str
    will: tuple[str, bytes] | None = None
    states_limit: bool = True


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Receipt(NamedTuple):
    number: int
    refusal: str | None


class Connection:
    """Every method but `close` raises LinkError once the connection has failed."""

    def __init__(self, login: Login, version: str, patience: float = _CONNECT_TIMEOUT) -> None:
        self.version = version
        self.refused_filters: list[str] = []
        self._broker = login.broker
        self._messages: list[Message] = []
        self._receipts: list[Receipt] = []
        self._unanswered: set[int] = set()
        self._filters: dict[int | None, str] = {}
        self._heard = time.monotonic()
        self._answer: tuple[ReasonCode, Properties] | None = None
        self._farewell = "the connection was closed"
        self._client = make_client(login.broker, login.client_id, version)
        try:
            granted = self._open(login, patience)
        except BaseException:
            self.close()
            raise
        self._window = min(_MOST_IN_FLIGHT, getattr(granted, "ReceiveMaximum", _MOST_IN_FLIGHT))
        self.largest: float = getattr(granted, "MaximumPacketSize", float("inf"))
        self._retains = login.broker.retain and bool(getattr(granted, "RetainAvailable", 1))
        self._qos = min(login.broker.qos, getattr(granted, "MaximumQoS", 1))
        self._takes_wildcards = bool(getattr(granted, "WildcardSubscriptionAvailable", 1))

    @property
    def losses(self) -> list[str]:
        """What the broker's limits take away."""
        lost = ((self._retains, _WITHOUT_RETAIN), (self._qos, _WITHOUT_QOS))
        return [loss for kept, loss in lost if not kept]

    @property
    def subscribing(self) -> bool:
        return bool(self._filters)

    @property
    def has_room(self) -> bool:
        return len(self._unanswered) < self._window

    @property
    def settled(self) -> bool:
        """All that was published has been answered."""
        return not self._unanswered

    def fits(self, topic: str, payload: bytes) -> bool:
        return len(topic.encode()) + len(payload) + _HEADER_BYTES <= self.largest

    def publish(self, topic: str, payload: bytes, *, retain: bool = False, qos: int = 1) -> int:
        """At QoS 1 if it can, where alone a refusal shows. Gives the number of its receipt."""
        if not self._unanswered:
            self._heard = time.monotonic()
        qos = min(qos, self._qos)
        sent = self._client.publish(topic, payload, qos, retain and self._retains)
        self._check(sent.rc)
        number = sent.mid
        if not qos:
            # Packets are handled in order, so the answer to the next shows that this one came.
            outcome, following = self._client.unsubscribe(topic)
            self._check(outcome)
            number = following or 0
        self._unanswered.add(number)
        return number

    def subscribe(self, filters: Sequence[str], *, keep_retain_flag: bool = False) -> None:
        """With `keep_retain_flag`, MQTT 5 marks a retained message even when it is fresh."""
        for topic in filters:
            if wildcards(topic) and not self._takes_wildcards:
                # Asking would end the connection.
                self.refused_filters.append(topic)
                continue
            if self.version == "5":
                options = SubscribeOptions(qos=self._qos, retainAsPublished=keep_retain_flag)
                outcome, number = self._client.subscribe(topic, options=options)
            else:
                outcome, number = self._client.subscribe(topic, qos=self._qos)
            self._check(outcome)
            self._filters[number] = topic

    def exchange(
        self, timeout: float, bell: socket.socket | None = None
    ) -> tuple[list[Receipt], list[Message]]:
        """Sleeps until the broker sends something, `bell` is readable or the time is up."""
        client, stream = self._client, self._client.socket()
        if stream is None:
            raise LinkError("lost", self._farewell)
        keepalive = client.keepalive or self._broker.keepalive
        poller = select.poll()
        poller.register(stream, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
        if bell:
            poller.register(bell, select.POLLIN)
        # TLS may have read ahead, under a websocket too.
        if not (hasattr(stream, "pending") and stream.pending()):
            poller.poll(1000 * max(0, min(timeout, keepalive / 4)))
        for step in (client.loop_read, client.loop_write, client.loop_misc):
            # What came just before the end is handed over first; the next call raises.
            if step() and not self._receipts:
                raise LinkError("lost", self._farewell)
        if self._unanswered and time.monotonic() - self._heard > keepalive:
            raise LinkError("lost", f"the broker acknowledged nothing for {keepalive} s")
        news = self._receipts, self._messages
        self._receipts, self._messages = [], []
        return news

    def close(self, *, politely: bool = False, with_will: bool = False) -> None:
        """A polite close cancels the Will, unless MQTT 5 lets it be `with_will`."""
        if politely and with_will and self.version == "5":
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, identifier=_WITH_WILL))
        elif politely:
            self._client.disconnect()
        if stream := self._client.socket():
            stream.close()
        # Breaks the cycle through the callbacks, which would hold TLS buffers until a collection.
        client = self._client
        client.on_connect = client.on_disconnect = None
        client.on_publish = client.on_subscribe = client.on_unsubscribe = client.on_message = None

    def _open(self, login: Login, patience: float) -> Properties:
        client, broker = self._client, login.broker
        client.on_connect = lambda _c, _d, _flags, *answer: setattr(self, "_answer", answer)
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = lambda _c, _d, number, *_: self._note_receipt(number, None)
        client.on_message = self._on_message
        client.connect_timeout = min(_CONNECT_TIMEOUT, broker.keepalive)
        client.max_inflight_messages = _MOST_IN_FLIGHT
        if login.will:
            client.will_set(*login.will, qos=broker.qos, retain=broker.retain)
        wishes = None
        if self.version == "5" and login.states_limit:
            wishes = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            wishes.MaximumPacketSize = LARGEST_PACKET
        try:
            client.connect(broker.host, broker.port, broker.keepalive, properties=wishes)
        except OSError as error:
            raise explain(error, broker) from None
        if isinstance(
            stream := getattr(client.socket(), "_socket", client.socket()), socket.socket
        ):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        deadline = time.monotonic() + min(patience, broker.keepalive)
        # paho raises all sorts of things at bytes that are not MQTT.
        with suppress(Exception):
            while not self._answer and (left := deadline - time.monotonic()) > 0:
                self.exchange(left)
        if not self._answer:
            raise explain_hang_up(broker, closed=client.socket() is None)
        reason, granted = self._answer
        if reason.is_failure:
            raise explain_refusal(reason.value, str(reason))
        return granted

    def _check(self, outcome: int) -> None:
        if outcome:
            raise LinkError("lost", self._farewell)

    def _on_disconnect(self, _c: Any, _d: Any, flags: Any, reason: ReasonCode, _p: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = f"the broker closed the connection ({reason})"
        elif reason == "Keep alive timeout":
            self._farewell = "the broker stopped answering"

    def _on_publish(self, _c: Any, _d: Any, number: int, reason: ReasonCode, _p: Any) -> None:
        # At QoS 0 this says only that the message was written, and its number is not awaited.
        if number in self._unanswered:
            self._note_receipt(number, str(reason) if reason.is_failure else None)

    def _note_receipt(self, number: int, refusal: str | None) -> None:
        self._heard = time.monotonic()
        self._unanswered.discard(number)
        self._receipts.append(Receipt(number, refusal))

    def _on_subscribe(self, _c: Any, _d: Any, number: int, reasons: Any, _p: Any) -> None:
        topic = self._filters.pop(number, None)
        if topic and any(reason.is_failure for reason in reasons):
            self.refused_filters.append(topic)

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):
            self._messages.append(Message(message.topic, bytes(message.payload), message.retain))


def connect(login: Login, *, expect_5: bool = False) -> Connection:
    """Asks for all each time, and does without what the broker refuses in a Will."""
    broker = login.broker
    try:
        return _connect(login, expect_5)
    except RetainError:
        if not broker.retain:
            raise
        return connect(replace(login, broker=replace(broker, retain=False)), expect_5=True)
    except QosError:
        if not broker.qos:
            raise
        return connect(replace(login, broker=replace(broker, qos=0)), expect_5=True)
    except HangUpError as error:
        lesser = _lesser_login(login) if error.closed and login.will else None
        if lesser is None:
            raise
    # The broker may only have been restarting.
    with suppress(HangUpError):
        return _connect(login, expect_5)
    return Connection(lesser, "3.1.1")


def _lesser_login(login: Login) -> Login | None:
    """Under MQTT 3.1.1 a broker can refuse a Will only by hanging up."""
    broker, found = login.broker, None
    for retain, qos in ((False, 0), (False, broker.qos), (broker.retain, 0)):
        lesser = replace(login, broker=replace(broker, retain=retain, qos=qos))
        if broker.protocol != "5" and _is_welcome(lesser):
            found = lesser if found is None or retain or qos else found
        elif found is None:
            break
    return found


def _is_welcome(login: Login) -> bool:
    try:
        Connection(login, "3.1.1").close(politely=True)
    except LinkError:
        return False
    return True


def _connect(login: Login, expect_5: bool) -> Connection:
    """Prefers MQTT 5 every time, since under 3.1.1 a refused event looks delivered."""
    if login.broker.protocol != "auto":
        return Connection(login, login.broker.protocol)
    try:
        return Connection(login, "5", _CONNECT_TIMEOUT if expect_5 else _FIRST_ANSWER_TIMEOUT)
    except VersionError:
        return Connection(login, "3.1.1")
    except HangUpError:
        # An old broker, or one that is slow or restarting? See that it is up, then ask again.
        Connection(login, "3.1.1").close(politely=True)
    if not _disowns_5(login):
        with suppress(VersionError, HangUpError):
            return Connection(login, "5")
    return Connection(login, "3.1.1")


def _disowns_5(login: Login) -> bool:
    """Asks with nothing but an id. Some old brokers misread the rest, and wait for more."""
    anonymous = replace(login.broker, username=None)
    try:
        Connection(Login(anonymous, login.client_id, states_limit=False), "5").close(politely=True)
    except LinkError as error:
        return isinstance(error, VersionError)
    return False
