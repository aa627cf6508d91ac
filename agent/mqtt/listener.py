"""A lasting subscription, for sources that read from a broker."""

import os
import time
from collections.abc import Callable, Sequence

from tocsin.agent.mqtt.broker import BrokerSettings
from tocsin.agent.mqtt.connection import Connection, Login
from tocsin.agent.mqtt.link import Link
from tocsin.agent.mqtt.payloads import LARGEST_INBOUND


def listener_id(broker: BrokerSettings) -> str:
    return broker.client_id or f"tocsin{os.urandom(8).hex()}"


def listen(
    broker: BrokerSettings,
    topics: Sequence[str],
    on_message: Callable[[str, bytes, bool], None],
    sendings: Sequence[tuple[str, bytes, float]] = (),
) -> Link:
    """Calls `on_message(topic, payload, retained)` on the link's thread, until its `stop`.

    Each of `sendings` is a topic, a payload and the seconds after which to publish it again.
    """

    def serve(connection: Connection) -> None:
        connection.subscribe(topics)
        dues = [0.0] * len(sendings)
        while not link.stopping.is_set():
            now = time.monotonic()
            for at, (topic, payload, every) in enumerate(sendings):
                if now >= dues[at] and connection.has_room:
                    connection.publish(topic, payload)
                    dues[at] = now + every
            wait = min([broker.keepalive, *(due - now for due in dues if due > now)])
            receipts, messages = link.exchange(connection, wait)
            for refusal in filter(None, (receipt.refusal for receipt in receipts)):
                link.report(f"the broker refuses the message under send ({refusal})")
            for message in messages:
                if len(message.payload) <= LARGEST_INBOUND:
                    on_message(*message)
                else:
                    link.report(f"payloads larger than {LARGEST_INBOUND} bytes are dropped")
        connection.close(politely=True)

    link = Link(Login(broker, listener_id(broker)), serve)
    link.start()
    return link
