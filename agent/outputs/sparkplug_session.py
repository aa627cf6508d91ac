"""What an edge node publishes on one connection: births, changes, events and deaths, in order."""

import time
from collections.abc import Iterable, Mapping

from tocsin import __version__
from tocsin.agent.events import Event
from tocsin.agent.mqtt.connection import Connection
from tocsin.agent.mqtt.failures import LinkError
from tocsin.agent.mqtt.sparkplug import EdgeNode
from tocsin.agent.mqtt.sparkplug_payload import (
    BD_SEQ,
    BOOLEAN,
    INT64,
    REBIRTH,
    STRING,
    Metric,
    pack,
)
from tocsin.agent.outputs.contract import Facts
from tocsin.agent.outputs.sparkplug_metrics import (
    event_metrics,
    reading_metrics,
    state_metrics,
    time_of,
)

# Updates come on a timer that jitters, and a little early must not mean one update later.
_EARLY = 0.2


def death(bd_seq: int) -> bytes:
    return pack([Metric(BD_SEQ, INT64, bd_seq)])


class Session:
    def __init__(self, connection: Connection, node: EdgeNode, bd_seq: int, every: float) -> None:
        self.born = False
        # By device and name: what the host has been told.
        self.devices: dict[str, dict[str, Metric]] = {}
        self._connection = connection
        self._node = node
        self._bd_seq = bd_seq
        self._every = every
        self._seq = 0
        self._readings_due = 0.0

    def be_born(self, monitors: Mapping[str, Facts]) -> None:
        self._seq, self.devices, self.born = 0, {}, True
        own = [
            Metric(BD_SEQ, INT64, self._bd_seq),
            Metric(REBIRTH, BOOLEAN, False),
            Metric("Properties/Version", STRING, __version__),
        ]
        self._send("NBIRTH", "", own)
        for name, state in monitors.items():
            metrics = [*state_metrics(state), *reading_metrics(state)]
            self.devices[name] = {metric.name: metric for metric in metrics}
            self._send("DBIRTH", name, [*metrics, *event_metrics({})])

    def tell(self, monitors: Mapping[str, Facts]) -> None:
        """Sends what has changed. A new device, metric or unit needs all the births again."""
        for name in self.devices.keys() - monitors.keys():
            del self.devices[name]
            self._send("DDEATH", name, [])
        readings = {name: reading_metrics(state) for name, state in monitors.items()}
        if not all(self._has_declared(name, metrics) for name, metrics in readings.items()):
            self.be_born(monitors)
            return
        now = time.monotonic()
        if due := now >= self._readings_due:
            self._readings_due = now + self._every - _EARLY
        for name, state in monitors.items():
            told = self.devices[name]
            changed = [metric for metric in state_metrics(state) if metric != told[metric.name]]
            if changed or due:
                changed += [metric for metric in readings[name] if metric != told[metric.name]]
            if changed:
                told.update((metric.name, metric) for metric in changed)
                self._send("DDATA", name, (Metric(*metric[:3]) for metric in changed))

    def send_event(self, event: Event, held: bool) -> int:
        """Gives the number of its receipt."""
        since = time_of(event) or time.time_ns() // 1_000_000
        return self._send("DDATA", event["monitor"], event_metrics(event), since if held else None)

    def die(self) -> None:
        self._connection.publish(self._node.topic("NDEATH"), death(self._bd_seq))

    def _has_declared(self, device: str, readings: list[Metric]) -> bool:
        told = self.devices.get(device, {})
        declared = {(name, metric.unit) for name, metric in told.items() if "/" in name}
        return bool(told) and declared == {(m.name, m.unit) for m in readings if "/" in m.name}

    def _send(
        self, kind: str, device: str, metrics: Iterable[Metric], held_since: int | None = None
    ) -> int:
        topic, payload = self._node.topic(kind, device), pack(metrics, self._seq, held_since)
        if not self._connection.fits(topic, payload):
            size = f"{len(payload)} bytes on {topic}"
            raise LinkError("refused", f"{size} are over the broker's limit; raise that")
        self._seq = (self._seq + 1) % 256
        return self._connection.publish(topic, payload, qos=0)
