"""Listens to a broker for a while, and keeps a sample of what each topic carries."""

import time
from collections.abc import Sequence

from tocsin.agent.mqtt.broker import BrokerSettings
from tocsin.agent.mqtt.connection import Login, connect
from tocsin.agent.mqtt.failures import LinkError
from tocsin.agent.mqtt.listener import listener_id
from tocsin.agent.sources.mqtt_devices import is_order
from tocsin.agent.sources.mqtt_messages import Arrival
from tocsin.kernels.errors import InputError

MOST_TOPICS = 1000
_MOST_OF_A_TOPIC = 50
_MOST_BYTES = 8 << 20
# Announcements and our own messages, of which none is a sensor's.
_FIRST_LEVELS = ("homeassistant", "tocsin")
_ANY_LEVEL = frozenset(("bridge", "discover", "discovery", "config", "LWT"))


def overhear(
    broker: BrokerSettings, filters: Sequence[str], seconds: float
) -> dict[str, list[object]]:
    """By topic, each message as its JSON object or list, or else as its text."""
    heard: dict[str, list[object]] = {}
    room = _MOST_BYTES
    try:
        connection = connect(Login(broker, listener_id(broker)))
        try:
            connection.subscribe(filters)
            deadline = time.monotonic() + seconds
            while (left := deadline - time.monotonic()) > 0:
                for topic, payload, retained in connection.exchange(left)[1]:
                    known = heard.get(topic, [])
                    fits = len(known) < _MOST_OF_A_TOPIC and (known or len(heard) < MOST_TOPICS)
                    if fits and len(payload) <= room and not _is_housekeeping(topic):
                        heard[topic] = [*known, document_of(Arrival(topic, payload, retained, 0))]
                        room -= len(payload)
                for topic in connection.refused_filters:
                    raise InputError(f"the broker refuses {topic}; give a narrower --topic")
        finally:
            connection.close(politely=True)
    except LinkError as error:
        raise InputError(f"{broker.url}: {error}") from None
    return heard


def _is_housekeeping(topic: str) -> bool:
    levels = topic.split("/")
    unusable = not topic.isprintable() or len(topic) > 256
    announces = levels[0] in _FIRST_LEVELS or not _ANY_LEVEL.isdisjoint(levels)
    return unusable or announces or is_order(levels)


def document_of(arrival: Arrival) -> object:
    as_json = arrival.payload.lstrip()[:1] in (b"{", b"[")
    try:
        return arrival.document(as_json, or_cells=b";" in arrival.payload)
    except InputError:
        return None
