"""Tries a broker once, for `tocsin check`."""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tocsin.agent.mqtt.broker import BrokerSettings
from tocsin.agent.mqtt.connection import Connection, Login, connect
from tocsin.agent.mqtt.failures import LinkError

# An alarm about a few channels comes to about this many bytes.
_SMALLEST_LIMIT = 1024
_AMPLE_LIMIT = 65536


@dataclass(frozen=True)
class Diagnosis:
    ok: bool
    cause: str
    message: str
    # What will not work on this broker, though events are delivered.
    losses: tuple[str, ...] = ()


def diagnose(
    broker: BrokerSettings,
    will: tuple[str, bytes] | None = None,
    client_id: str | None = None,
    filters: Sequence[str] = (),
) -> Diagnosis:
    """Publishes nothing. Without `client_id` it takes one of its own, which evicts no daemon."""
    client_id = client_id or f"{broker.client_id or 'tocsin'}-check-{os.urandom(4).hex()}"
    try:
        connection = connect(Login(broker, client_id, will))
        try:
            _try_out(connection, filters, time.monotonic() + broker.keepalive)
        finally:
            connection.close(politely=True)
    except LinkError as error:
        return Diagnosis(False, error.cause, f"{broker.url}: {error}")
    message = f"{broker.url}: connected with MQTT {connection.version}"
    if connection.version != "5":
        message += ", under which an event that the broker's ACL refuses looks delivered"
    return Diagnosis(True, "ok", message, tuple(_losses(connection)))


def _try_out(connection: Connection, filters: Sequence[str], deadline: float) -> None:
    if connection.largest < _SMALLEST_LIMIT:
        limit = f"the broker takes no packet over {connection.largest:.0f} bytes"
        raise LinkError("refused", f"{limit}, too few for an alarm; raise its limit")
    connection.subscribe(filters)
    while connection.subscribing and (left := deadline - time.monotonic()) > 0:
        connection.exchange(left)
    for topic in connection.refused_filters:
        fix = "allow it, or turn commands and home_assistant off"
        raise LinkError("refused", f"the broker refuses a subscription to {topic}; {fix}")


def _losses(connection: Connection) -> Iterator[str]:
    yield from connection.losses
    if connection.largest < _AMPLE_LIMIT:
        yield f"an event of over {connection.largest:.0f} bytes would hold up its monitor's others"
