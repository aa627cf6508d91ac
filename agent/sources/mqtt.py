"""Readings that other devices publish to a broker, plain or at a path in JSON."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.agent.config_table import Table
from tocsin.agent.mqtt.broker import BrokerSettings, read_broker
from tocsin.agent.mqtt.payloads import parse_json
from tocsin.agent.mqtt.topics import as_filter
from tocsin.agent.names import suggest
from tocsin.agent.sources.contract import PATIENCE, Channel, Logged, Reader, Source, read_every
from tocsin.agent.sources.fields import Scaling, channel_sections, read_scaling
from tocsin.agent.sources.listener import Listener, add_value
from tocsin.agent.sources.payloads import follow, paths, to_number
from tocsin.kernels.errors import InputError

# A large message counts once for each of its KiB.
MAX_MESSAGES_A_SECOND = 1000
_MOST_WAITING = 4096


@dataclass(frozen=True)
class Subscription:
    channel: Channel
    topic: str
    path: str | None
    scaling: Scaling


@dataclass(frozen=True, kw_only=True)
class Mqtt(Source):
    broker: BrokerSettings
    subscriptions: tuple[Subscription, ...]
    pushed = True

    @property
    def channels(self) -> list[Channel]:
        return [each.channel for each in self.subscriptions]

    def open(self) -> Reader:
        # A retained message may be days old, and is sent again at each reconnection.
        return _Reader(self, take_retained=False)

    def glance(self) -> Reader:
        return _Reader(self, take_retained=True)


def configure(table: Table) -> Mqtt:
    shared = table.read("topic", _as_topic, "")
    subscriptions = []
    for channel, section in channel_sections(table).items():
        if not table.has("topic"):
            section.require("topic", '"zigbee2mqtt/cellar"')
        topic = section.read("topic", _as_topic, shared)
        path = section.text("path", None)
        subscriptions.append(Subscription(channel, topic, path, read_scaling(section)))
    return Mqtt(
        broker=read_broker(table), subscriptions=tuple(subscriptions), every=read_every(table)
    )


def _as_topic(value: object) -> str:
    topic = as_filter(value)
    if "+" in topic or "#" in topic:
        raise InputError("must name one topic, without + or #, or a channel would mix devices")
    return topic


class _Reader(Listener):
    def __init__(self, source: Mqtt, take_retained: bool) -> None:
        from tocsin.agent.mqtt.listener import listen

        super().__init__("messages or KiB", MAX_MESSAGES_A_SECOND)
        self.channels = source.channels
        self._take_retained = take_retained
        self._by_topic: dict[str, list[tuple[int, Subscription]]] = {}
        for column, each in enumerate(source.subscriptions):
            self._by_topic.setdefault(each.topic, []).append((column, each))
        self._ever_found: set[int] = set()
        self._messages: deque[tuple[str, bytes]] = deque(maxlen=_MOST_WAITING)
        self._arrived = threading.Event()
        self._link = listen(source.broker, list(self._by_topic), self._on_message)

    def read(self) -> Sequence[float]:
        self._pace()
        self._arrived.wait(PATIENCE)
        self._arrived.clear()
        samples: list[float] = []
        for _ in range(len(self._messages)):
            topic, payload = self._messages.popleft()
            try:
                self._decode(topic, payload, samples)
            except InputError as error:
                self._refuse(topic, f"{error}; check topic and path")
        # The link reconnects by itself, and only says why it cannot.
        self._link.alive()
        faults = {part: why for part, why in self.faults.items() if part != "broker"}
        self.faults = faults | (
            {"broker": Logged(problem)} if (problem := self._link.problem) else {}
        )
        return samples

    def close(self) -> None:
        self._link.stop()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        """Runs on the link's thread, so that a flood is turned away before it is kept."""
        wanted = topic in self._by_topic and (self._take_retained or not retained)
        if wanted and self._admit(1 + len(payload) // 1024):
            self._messages.append((topic, payload))
            self._arrived.set()

    def _decode(self, topic: str, payload: bytes, samples: list[float]) -> None:
        wanted = self._by_topic[topic]
        document = parse_json(payload) if any(each.path for _, each in wanted) else None
        for column, each in wanted:
            found = follow(document, each.path) if each.path else payload.decode(errors="replace")
            if not math.isnan(value := to_number(found)):
                self._ever_found.add(column)
                add_value(samples, len(self.channels), column, each.scaling.of(value))
            elif column not in self._ever_found and each.channel.name not in self.faults:
                # Devices often leave a key out; only one that has never come is a likely mistake.
                self._refuse(each.channel.name, _absence(each, document))


def _absence(each: Subscription, document: object) -> str:
    if not each.path:
        return f"{each.topic} does not hold a plain number; if it holds JSON, set path"
    offered = list(paths(document))[:100]
    hint = suggest(each.path, offered) if offered else "it holds no numbers"
    return f'{each.topic} has no number at "{each.path}"; {hint}'
