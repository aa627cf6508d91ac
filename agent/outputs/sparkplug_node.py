"""The edge node's own connection and outbox, and when it is born and dies."""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tocsin.agent.events import Event
from tocsin.agent.mqtt.connection import Connection, Login, Message, Receipt
from tocsin.agent.mqtt.link import Link
from tocsin.agent.mqtt.login import lasting_client_id
from tocsin.agent.mqtt.payloads import parse_json
from tocsin.agent.mqtt.sparkplug import NAMESPACE, EdgeNode
from tocsin.agent.mqtt.sparkplug_payload import REBIRTH, unpack
from tocsin.agent.outputs.contract import Facts, Output, Survey
from tocsin.agent.outputs.sparkplug import Sparkplug
from tocsin.agent.outputs.sparkplug_session import Session, death
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.storage.outbox import Outbox
from tocsin.kernels.errors import InputError

_FAREWELL_TIME = 1.5
_DISK_RETRY = 10.0
# Requests that come sooner after a rebirth share the next one.
_REBIRTH_GAP = 1.0
_LARGEST_COMMAND = 4096


class Node(Output):
    """It cannot share the connection of [mqtt], as each needs a Will of its own."""

    def __init__(self, settings: Sparkplug, name: str, state_dir: Path) -> None:
        self._settings = settings
        self._node = EdgeNode(settings.group, name)
        self._outbox = Outbox(state_dir / "sparkplug.sqlite", settings.outbox_limit)
        self._monitors: Mapping[str, Facts] | None = None
        self._turn: _Turn | None = None
        self._delivered = 0
        self._disk_retries = RateLimit(1, 1 / _DISK_RETRY)
        # That of the next connection.
        self._bd_seq: int = self._outbox.recall("bdSeq") or 0
        will = self._will()
        client_id = settings.broker.client_id or lasting_client_id(will[0], state_dir)
        self._link = Link(Login(settings.broker, client_id, will), self._serve)
        self._link.start()

    def publish(self, events: Sequence[Event]) -> bool:
        if not events:
            return self._outbox.problem is None
        if (turn := self._turn) and turn.session.born:
            turn.fresh.update(event["id"] for event in events)
        durable = self._outbox.add(events)
        self._link.wake()
        return durable

    def update(self, survey: Survey) -> None:
        self._monitors = survey.monitors
        if self._outbox.problem and self._disk_retries.admits():
            self._outbox.retry()
        self._link.wake()

    def status(self) -> dict[str, Any]:
        turn, host = self._turn, self._settings.primary_host
        waiting = turn and not turn.host_online and f"waiting for the primary host {host}"
        return {
            "url": self._settings.broker.url,
            "connected": self._link.connected,
            "problem": self._link.problem or waiting or self._outbox.problem,
            "backlog": len(self._outbox),
            "delivered": self._delivered,
            "shed": self._outbox.shed,
        }

    def alive(self) -> bool:
        return self._link.alive()

    def stop(self) -> None:
        self._link.stop(_FAREWELL_TIME + 0.5)
        self._outbox.close()

    def _will(self) -> tuple[str, bytes]:
        return self._node.topic("NDEATH"), death(self._bd_seq)

    def _serve(self, connection: Connection) -> None:
        session = Session(connection, self._node, self._bd_seq, self._settings.every)
        self._bd_seq = (self._bd_seq + 1) % 256
        self._outbox.note("bdSeq", self._bd_seq)
        self._link.set_will(self._will())
        host = self._settings.primary_host
        states = [f"{NAMESPACE}/STATE/{host}"] if host else []
        connection.subscribe([self._node.topic("NCMD"), *states])
        turn = self._turn = _Turn(connection, session, self._outbox, host_online=not host)
        try:
            self._work(connection, turn)
            self._take_leave(connection, turn)
        finally:
            self._turn = None

    def _work(self, connection: Connection, turn: "_Turn") -> None:
        while not self._link.stopping.is_set() and (turn.host_online or not turn.session.born):
            turn.send(self._monitors)
            wait = _REBIRTH_GAP / 4 if turn.rebirth_wanted else self._settings.broker.keepalive
            receipts, messages = self._link.exchange(connection, wait)
            for message in messages:
                turn.hear(message)
            self._delivered += turn.settle(receipts)

    def _take_leave(self, connection: Connection, turn: "_Turn") -> None:
        deadline = time.monotonic() + _FAREWELL_TIME
        turn.send(self._monitors)
        turn.session.die()
        while not connection.settled and (left := deadline - time.monotonic()) > 0:
            self._delivered += turn.settle(connection.exchange(left)[0])
        # A polite close may cancel the Will, so it is only for a broker that has taken the death.
        connection.close(politely=connection.settled, with_will=True)


class _Turn:
    """Decides, for one connection, what is sent next."""

    def __init__(
        self, connection: Connection, session: Session, outbox: Outbox, host_online: bool
    ) -> None:
        self.session = session
        self.host_online = host_online
        self.rebirth_wanted = False
        # The ids of the events that came since the birth. All others have been held.
        self.fresh: set[str] = set()
        self._connection = connection
        self._outbox = outbox
        self._host_time = -math.inf
        self._reborn = -math.inf
        self._told: Mapping[str, Facts] | None = None
        # Monitors that have left the config, and live on until their last events are sent.
        self._removed: dict[str, Facts] = {}
        self._in_flight: dict[int, str] = {}

    def hear(self, message: Message) -> None:
        with suppress(InputError):
            if message.topic.startswith(f"{NAMESPACE}/STATE/"):
                self._hear_state(parse_json(message.payload, _LARGEST_COMMAND))
            elif not message.retained and len(message.payload) <= _LARGEST_COMMAND:
                asked = (m.name == REBIRTH and m.raw is True for m in unpack(message.payload)[1])
                self.rebirth_wanted |= self.session.born and any(asked)

    def send(self, monitors: Mapping[str, Facts] | None) -> None:
        if monitors is None or not self.host_online or not self._connection.has_room:
            return
        if self._removed and not len(self._outbox):
            self._removed, self._told = {}, None
        if self.rebirth_wanted or not self.session.born:
            if time.monotonic() < self._reborn + _REBIRTH_GAP:
                return
            self._reborn = time.monotonic() if self.rebirth_wanted else -math.inf
            self.rebirth_wanted = False
            self.session.be_born({**self._removed, **monitors})
        elif monitors is not self._told:
            self.session.tell({**self._removed, **monitors})
        self._told = monitors
        self._send_events(monitors)

    def settle(self, receipts: list[Receipt]) -> int:
        """Gives the number of events delivered. None is, if the host has gone meanwhile."""
        ids = [self._in_flight.pop(number) for number, _ in receipts if number in self._in_flight]
        if not ids or not self.host_online:
            return 0
        self._outbox.remove(ids)
        self.fresh.difference_update(ids)
        return len(ids)

    def _send_events(self, monitors: Mapping[str, Facts]) -> None:
        while self._connection.has_room and (event := self._outbox.first(self._in_flight.values())):
            if event["monitor"] not in self.session.devices:
                self._removed[event["monitor"]] = {"phase": "waiting"}
                self.session.be_born({**self._removed, **monitors})
            number = self.session.send_event(event, held=event["id"] not in self.fresh)
            self._in_flight[number] = event["id"]

    def _hear_state(self, state: object) -> None:
        match state:
            # An older one is the late Will of a connection that the host has since replaced.
            case {"online": bool(online), "timestamp": int(when)} if when >= self._host_time:
                self.host_online, self._host_time = online, when
