"""Follows one Sparkplug node on a broker, and asks for a rebirth if it may."""

import math
import threading
import time
from collections.abc import Sequence

from tocsin.agent.mqtt.client import LARGEST_PACKET
from tocsin.agent.mqtt.connection import Connection, Login, Message
from tocsin.agent.mqtt.link import Link
from tocsin.agent.mqtt.listener import listener_id
from tocsin.agent.mqtt.sparkplug_payload import BOOLEAN, REBIRTH, Metric, pack
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.sources.contract import Logged, Reader
from tocsin.agent.sources.mqtt_sparkplug import SparkplugMetrics
from tocsin.agent.sources.mqtt_sparkplug_values import Values
from tocsin.kernels.errors import InputError

LARGEST_MESSAGE = LARGEST_PACKET - 1024
# A large message counts once for each of its KiB.
MOST_A_SECOND = 1000
# The seconds that a node gets to answer a request for a rebirth.
_BIRTH_WAIT = 3.0


class SparkplugReader(Reader):
    def __init__(self, source: SparkplugMetrics) -> None:
        self._source = source
        self._values = Values(source)
        # A birth empties the values before it fills them, which no read may see.
        self._lock = threading.Lock()
        self._refused = 0
        self._rate = RateLimit(MOST_A_SECOND, MOST_A_SECOND)
        # Each rebirth costs every host of the plant some work.
        self._requests = RateLimit(3, 1 / 60)
        self._link = Link(Login(source.broker, listener_id(source.broker)), self._serve)
        self._link.start()
        self.channels = source.channels
        deadline = time.monotonic() + _BIRTH_WAIT
        while self._values.unborn and not self._link.problem and time.monotonic() < deadline:
            time.sleep(0.02)

    def read(self) -> Sequence[float]:
        self._link.alive()
        with self._lock:
            known = self._values
            self.channels, self.dropped, faults = known.channels, self._refused, dict(known.faults)
            if known.unborn and (known.dead or any(map(math.isnan, known.values))):
                advise = not (known.dead or self._source.rebirth)
                fix = "; values may be missing until the next, which rebirth = true asks for"
                faults = {"sparkplug": known.unborn + fix * advise} | faults
            if problem := self._link.problem:
                faults = {"broker": Logged(problem)}
            self.faults = faults
            return known.values.copy()

    def close(self) -> None:
        self._link.stop()

    def _serve(self, connection: Connection) -> None:
        node, known, asked = self._source.node, self._values, -math.inf
        # All the node's messages are needed, as they share one sequence.
        connection.subscribe([f"{node.topic('+')}/#"])
        try:
            while not self._link.stopping.is_set():
                wanted = self._source.rebirth and known.unborn and not known.dead
                if wanted and time.monotonic() > asked + _BIRTH_WAIT and self._requests.admits():
                    asked, request = time.monotonic(), pack([Metric(REBIRTH, BOOLEAN, True)])
                    connection.publish(node.topic("NCMD"), request, qos=0)
                for message in self._link.exchange(connection, _BIRTH_WAIT)[1]:
                    with self._lock:
                        self._hear(message)
            connection.close(politely=True)
        finally:
            with self._lock:
                known.lose_track("no birth has been heard since the broker was lost")

    def _hear(self, message: Message) -> None:
        # Sparkplug retains nothing, so such a message is of unknown age. Commands are not ours.
        if message.retained or message.topic.split("/")[2].endswith("CMD"):
            return
        try:
            if len(message.payload) > LARGEST_MESSAGE:
                raise InputError(f"it is over {LARGEST_MESSAGE >> 10} KiB")
            if not self._rate.admits(1 + len(message.payload) // 1024):
                raise InputError(f"over {MOST_A_SECOND} messages or KiB came in a second")
            self._values.hear(message.topic, message.payload)
        except InputError as error:
            self._refused += 1
            self._values.lose_track(f"a message was dropped, as {error}")
