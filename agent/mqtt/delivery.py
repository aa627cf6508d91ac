"""All that the daemon sees of MQTT: events, state and readings out, and commands in."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from tocsin import __version__
from tocsin.agent.events import SCHEMA, Event
from tocsin.agent.mqtt.commands import BURST, PER_SECOND, Command, CommandError, parse_command
from tocsin.agent.mqtt.connection import Connection, Message, Receipt
from tocsin.agent.mqtt.latest_messages import LatestMessages, Notice
from tocsin.agent.mqtt.link import Link
from tocsin.agent.mqtt.login import daemon_login, status_payload
from tocsin.agent.mqtt.missed_events import MissedEvents
from tocsin.agent.mqtt.outbox_sender import OutboxSender
from tocsin.agent.mqtt.payloads import encode
from tocsin.agent.mqtt.settings import MqttSettings
from tocsin.agent.mqtt.topics import Topics
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.storage.outbox import Outbox

log = logging.getLogger("tocsin.mqtt")

_FAREWELL_TIME = 1.5
_DISK_RETRY = 10.0


class Delivery:
    """No method waits for the broker. `on_command` and `on_drained` run on the network thread."""

    def __init__(
        self,
        settings: MqttSettings,
        device: str,
        state_dir: Path,
        on_command: Callable[[Command], None] | None = None,
        on_drained: Callable[[], None] | None = None,
    ) -> None:
        self._settings = settings
        self._topics = Topics(settings.prefix, device)
        self._on_command = on_command
        self._on_drained = on_drained
        self._outbox = Outbox(state_dir / "outbox.sqlite", settings.outbox_limit)
        self._latest = LatestMessages(settings, self._topics, self._outbox)
        self._birth_topic = f"{settings.discovery_prefix}/status"
        self._missed = MissedEvents()
        self._replies: deque[Notice] = deque(maxlen=4 * BURST)
        self._notices_in_flight: dict[int, Notice] = {}
        self._refused_topics: set[str] = set()
        self._refusal: str | None = None
        self._losses: list[str] = []
        self._command_rate, self._birth_rate = RateLimit(BURST, PER_SECOND), RateLimit(3, 0.1)
        self._flood_answers = RateLimit(1, PER_SECOND)
        self._commands_dropped = 0
        self._delivered = 0
        self._status_sent: bytes | None = None
        self._progress = threading.Condition()
        self._disk_retries = RateLimit(1, 1 / _DISK_RETRY)
        self._link = Link(daemon_login(settings, device, state_dir), self._serve)
        self._link.start()

    def publish(self, events: Sequence[Event]) -> bool:
        """True if they are on disk; otherwise they wait in memory. A repeated id is ignored."""
        if not events:
            return self._outbox.problem is None
        durable = self._outbox.add(events)
        self._link.wake()
        return durable

    def set_monitors(self, names: Iterable[str]) -> None:
        """Clears from the broker what is retained about any others."""
        self._latest.set_monitors(names)
        self._link.wake()

    def update(self, monitor: str, state: dict[str, Any]) -> None:
        """Cheap to call often: state and readings go out only when they are due."""
        if self._latest.post(monitor, state) and self._link.connected:
            self._link.wake()
        if self._outbox.problem and self._disk_retries.admits():
            self._outbox.retry()
            self._link.wake()

    def answer(self, command: Command, error: str | None = None, done: str | None = None) -> None:
        reply = {
            "schema": SCHEMA,
            "device": self._topics.device,
            "monitor": command.monitor,
            "command": command.action or None,
            "id": command.id,
            "ok": error is None,
            "error": error,
            "message": error or done,
        }
        topic = self._topics.of(command.monitor, "reply")
        self._replies.append(Notice(topic, encode(reply, self._settings.format), retain=False))
        self._link.wake()

    def status(self) -> dict[str, Any]:
        return {
            "url": self._settings.broker.url,
            "connected": self._link.connected,
            "protocol": self._link.protocol,
            "problem": self._link.problem or self._refusal or self._outbox.problem,
            "backlog": len(self._outbox),
            "delivered": self._delivered,
            "shed": self._outbox.shed,
            "durable": self._outbox.problem is None,
            "commands_dropped": self._commands_dropped,
        }

    @property
    def drained(self) -> bool:
        return len(self._outbox) == 0

    def wait_drained(self, timeout: float) -> bool:
        with self._progress:
            return self._progress.wait_for(lambda: self.drained, timeout)

    def alive(self) -> bool:
        return self._link.alive()

    def stop(self) -> None:
        """Says "offline" if it can. Undelivered events stay in the outbox for the next start."""
        self._link.stop(_FAREWELL_TIME + 0.5)
        self._outbox.close()

    def _serve(self, connection: Connection) -> None:
        self._notices_in_flight, self._status_sent = {}, None
        self._refused_topics.clear()
        for loss in connection.losses if connection.losses != self._losses else ():
            log.warning("%s: %s", self._settings.broker.url, loss)
        self._losses = connection.losses
        filters = [self._topics.commands] if self._settings.commands and self._on_command else []
        if self._settings.home_assistant:
            filters.append(self._birth_topic)
            self._missed.connected()
        connection.subscribe(filters, keep_retain_flag=True)
        self._latest.repeat()
        sender = OutboxSender(self._outbox, connection, self._pack)
        while not self._link.stopping.is_set():
            self._send(connection, sender)
            wait = min(sender.next_retry - time.monotonic(), self._settings.broker.keepalive)
            receipts, messages = self._link.exchange(connection, wait)
            self._settle(receipts, sender)
            for message in messages:
                self._receive(message)
        self._take_leave(connection, sender)

    def _take_leave(self, connection: Connection, sender: OutboxSender) -> None:
        deadline = time.monotonic() + _FAREWELL_TIME

        def settle_until(moment: float) -> bool:
            if (left := moment - time.monotonic()) > 0 and not connection.settled:
                self._settle(connection.exchange(left)[0], sender)
                return True
            return False

        self._send(connection, sender)
        while settle_until(deadline - _FAREWELL_TIME / 2):
            self._send(connection, sender)
        # A polite close cancels the Will, so it is only for a broker that has taken our own word.
        if connection.has_room:
            farewell = self._status("offline", reason="stopped")
            connection.publish(self._topics.status, farewell, retain=True)
            while settle_until(deadline):
                pass
            connection.close(politely=connection.settled)

    def _send(self, connection: Connection, sender: OutboxSender) -> None:
        outbox = self._outbox
        status = self._status(
            "online", version=__version__, shed=outbox.shed, durable=outbox.problem is None
        )
        if status != self._status_sent and connection.has_room:
            self._status_sent = status
            self._send_notice(connection, Notice(self._topics.status, status, retain=True))
        while connection.has_room and (missed := self._missed.take()):
            self._send_notice(connection, missed)
        sender.send()
        while connection.has_room:
            notice = self._replies.popleft() if self._replies else self._latest.take()
            if notice is None:
                break
            self._send_notice(connection, notice)
        refusal = next(iter(sender.refusals.values()), None)
        if refusal and refusal != self._refusal:
            log.warning("%s", refusal)
        self._refusal = refusal
        if self.drained:
            with self._progress:
                self._progress.notify_all()

    def _send_notice(self, connection: Connection, notice: Notice) -> None:
        if connection.fits(notice.topic, notice.payload):
            number = connection.publish(notice.topic, notice.payload, retain=notice.retain)
            self._notices_in_flight[number] = notice
        else:
            self._report_refusal(notice.topic, f"{len(notice.payload)} bytes are over its limit")

    def _settle(self, receipts: list[Receipt], sender: OutboxSender) -> None:
        delivered = sender.settle(receipts)
        self._delivered += delivered
        if delivered and self.drained and self._on_drained:
            self._on_drained()
        for number, refusal in receipts:
            notice = self._notices_in_flight.pop(number, None)
            if notice and refusal:
                self._report_refusal(notice.topic, refusal)
            elif notice:
                self._latest.confirm(notice)

    def _report_refusal(self, topic: str, reason: str) -> None:
        if topic not in self._refused_topics:
            self._refused_topics.add(topic)
            log.warning("the broker refuses messages on %s (%s)", topic, reason)

    def _receive(self, message: Message) -> None:
        if message.topic == self._birth_topic:
            if message.payload == b"online" and self._birth_rate.admits():
                self._latest.repeat()
                self._missed.returned(message.retained)
            elif message.payload == b"offline":
                self._missed.left()
        # A retained command would be obeyed again at each reconnection; an empty one clears it.
        elif message.payload and not message.retained:
            self._obey(message)

    def _obey(self, message: Message) -> None:
        if not self._on_command or message.topic.count("/") != self._topics.commands.count("/"):
            return
        monitor = self._latest.monitor_of(message.topic)
        if not self._command_rate.admits():
            self._commands_dropped += 1
            if monitor is not None and self._flood_answers.admits():
                self.answer(Command(monitor), "too many commands; send at most one a second")
        elif monitor is None:
            self.answer(Command(message.topic.split("/")[-2][:200]), "there is no such monitor")
        else:
            channels = self._latest.channels_of(monitor)
            try:
                command = parse_command(monitor, message.payload, self._settings.commands, channels)
            except CommandError as error:
                self.answer(error.command, str(error))
            else:
                self._on_command(command)

    def _pack(self, event: Event) -> tuple[str, bytes]:
        topic = self._topics.of(event["monitor"], "event")
        payload = encode(event, self._settings.format)
        self._missed.sent(event["id"], Notice(topic, payload, retain=False))
        return topic, payload

    def _status(self, status: str, **details: object) -> bytes:
        return status_payload(self._settings, self._topics.device, status, **details)
