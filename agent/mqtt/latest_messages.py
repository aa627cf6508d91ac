"""Messages of which only the latest matters: state, readings and discovery. None is stored."""

import math
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from tocsin.agent.events import SCHEMA, format_time
from tocsin.agent.mqtt.discovery import describe, discovery_topic
from tocsin.agent.mqtt.payloads import encode
from tocsin.agent.mqtt.settings import MqttSettings
from tocsin.agent.mqtt.topics import Topics
from tocsin.agent.storage.outbox import Outbox

STATE_EVERY = 300.0


class Notice(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


@dataclass
class _Monitor:
    """One monitor's retained state, and when it is next due."""

    state: dict[str, Any] | None = None
    time: str | None = None
    gist: object = None
    state_due: float = -math.inf
    readings_due: float = -math.inf


class LatestMessages:
    """The daemon's thread posts, and the link's thread takes what is due.

    What stands retained on the broker is noted in the outbox, so that a monitor or an entity that
    leaves the config is taken down even if the daemon was restarted in between.
    """

    def __init__(self, settings: MqttSettings, topics: Topics, outbox: Outbox) -> None:
        self._settings = settings
        self._topics = topics
        self._outbox = outbox
        self._lock = threading.Lock()
        self._monitors: dict[str, _Monitor] = {}
        self._named = False
        self._due: dict[tuple[str, str], None] = {}  # a topic's leaf, and its monitor
        # Retained topics, each with the platforms of its entities if it is for discovery.
        # They go by device, as a cloned card brings notes of topics that are not ours to clear.
        noted = outbox.recall("retained") or {}
        self._standing: dict[str, dict[str, str]] = dict(noted.get(topics.status, {}))
        self._taking_down: set[str] = set()

    def monitor_of(self, command_topic: str) -> str | None:
        names = list(self._monitors)
        return next((n for n in names if self._topics.of(n, "command") == command_topic), None)

    def channels_of(self, name: str) -> list[str]:
        monitor = self._monitors.get(name)
        return list(monitor.state["channels"]) if monitor and monitor.state else []

    def set_monitors(self, names: Iterable[str]) -> None:
        with self._lock:
            self._monitors = {name: self._monitors.get(name, _Monitor()) for name in names}
            self._named = True
            self._schedule_removals()

    def post(self, name: str, state: dict[str, Any]) -> bool:
        """True if there is now something to send."""
        now, gist, every = time.monotonic(), _gist(state), self._settings.readings_every
        with self._lock:
            monitor = self._monitors.setdefault(name, _Monitor())
            if monitor.state is None or _units(monitor.state) != _units(state):
                self._schedule_discovery(name)
            monitor.state, monitor.time = state, format_time(time.time())
            if gist != monitor.gist or now >= monitor.state_due:
                monitor.gist, monitor.state_due = gist, now + STATE_EVERY
                self._due["state", name] = None
            # A little early will do, or updates that come just as often would miss every other.
            if every and now >= monitor.readings_due - 0.25:
                following = monitor.readings_due + every
                monitor.readings_due = following if following > now else now + every
                self._due["readings", name] = None
            return bool(self._due)

    def repeat(self) -> None:
        """For a new connection or a restarted Home Assistant, which may both know nothing."""
        with self._lock:
            self._due.clear()
            self._schedule_removals()
            for name in self._monitors:
                self._schedule_discovery(name)
                self._due["state", name] = None
                if self._settings.readings_every:
                    self._due["readings", name] = None

    def take(self) -> Notice | None:
        with self._lock:
            while self._due:
                leaf, name = key = next(iter(self._due))
                del self._due[key]
                if leaf == "removal":
                    self._taking_down.add(name)
                    return Notice(name, b"", retain=True)
                monitor = self._monitors.get(name)
                if monitor and monitor.state:
                    return self._compose(leaf, name, monitor.state, monitor.time)
            return None

    def confirm(self, notice: Notice) -> None:
        """The broker has taken it."""
        with self._lock:
            if not notice.payload and notice.topic in self._taking_down:
                self._taking_down.discard(notice.topic)
                self._standing.pop(notice.topic, None)
            standing = None if self._due else dict(self._standing)
        if standing is not None:
            self._outbox.note("retained", {self._topics.status: standing})

    def _schedule_discovery(self, name: str) -> None:
        if self._settings.home_assistant:
            self._due["discovery", name] = None

    def _schedule_removals(self) -> None:
        if not self._named:
            return
        wanted = {self._topics.of(name, "state") for name in self._monitors}
        if self._settings.home_assistant:
            wanted |= {discovery_topic(self._settings, self._topics, n) for n in self._monitors}
        self._due = {key: None for key in self._due if key[0] != "removal"}
        self._due |= {("removal", topic): None for topic in self._standing if topic not in wanted}

    def _compose(self, leaf: str, name: str, state: dict[str, Any], moment: str | None) -> Notice:
        if leaf == "discovery":
            return self._discovery(name, state)
        topic = self._topics.of(name, leaf)
        head = {"schema": SCHEMA, "device": self._topics.device, "monitor": name, "time": moment}
        if leaf == "readings":
            values = {channel: about["value"] for channel, about in state["channels"].items()}
            return Notice(topic, encode(head | {"readings": values}, self._settings.format), False)
        self._stand(topic, {})
        return Notice(topic, encode(head | state, self._settings.format), retain=True)

    def _discovery(self, name: str, state: dict[str, Any]) -> Notice:
        topic = discovery_topic(self._settings, self._topics, name)
        config = describe(self._settings, self._topics, name, state["channels"])
        entities = config["components"]
        platforms = {key: entity["platform"] for key, entity in entities.items()}
        for key, platform in self._standing.get(topic, {}).items():
            if key not in entities:
                # A bare platform removes an entity. The next config then leaves it out.
                entities[key] = {"platform": platform}
                self._schedule_discovery(name)
        self._stand(topic, platforms)
        return Notice(topic, encode(config, "json"), retain=True)

    def _stand(self, topic: str, platforms: dict[str, str]) -> None:
        self._taking_down.discard(topic)
        self._standing[topic] = platforms


def _units(state: dict[str, Any]) -> dict[str, str | None]:
    return {name: channel["unit"] for name, channel in state["channels"].items()}


def _gist(state: dict[str, Any]) -> object:
    """The parts of a state whose change is worth a message at once."""
    channels = [
        (name, c["health"], c["status"], c["unit"]) for name, c in state["channels"].items()
    ]
    tenths = int(10 * state["progress"])
    mute_minute = (state["muted_until"] or "")[:16]
    keys = ("phase", "problem", "severity", "alarms", "muted", "seen", "warnings")
    return [state[key] for key in keys], tenths, channels, mute_minute
