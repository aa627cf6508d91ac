"""The [sparkplug] section: the gateway as an edge node, with each monitor as a device."""

from dataclasses import dataclass, replace
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.extras import lack_of
from tocsin.agent.mqtt.broker import BrokerSettings, duration_within, read_broker
from tocsin.agent.mqtt.sparkplug import as_id
from tocsin.agent.outputs.contract import Output, OutputSettings


@dataclass(frozen=True)
class Sparkplug(OutputSettings):
    broker: BrokerSettings
    group: str
    node: str | None
    primary_host: str | None
    every: float
    outbox_limit: int

    def open(self, device: str, state_dir: Path) -> Output:
        from tocsin.agent.outputs.sparkplug_node import Node

        return Node(self, self.node or device, state_dir)

    def try_broker(self) -> tuple[bool, str]:
        from tocsin.agent.mqtt.diagnosis import diagnose

        diagnosis = diagnose(self.broker)
        return diagnosis.ok, diagnosis.message


def configure(table: Table, root: Table) -> Sparkplug:
    if lack := lack_of("sparkplug"):
        table.complain(None, lack)
    if table.has("url") or not root.has("mqtt"):
        broker = read_broker(table)
    else:
        # The same login, but a broker takes one connection for each id.
        shared = read_broker(root.table("mqtt"))
        broker = replace(shared, client_id=table.text("client_id", None))
        if broker.client_id and broker.client_id == shared.client_id:
            table.complain("client_id", "is used twice on this broker; give each its own")
    table.require("group", '"Plant1"')
    if (group := table.read("group", as_id, "")) == "STATE":
        table.complain("group", "cannot be STATE, which Sparkplug keeps for hosts")
    return Sparkplug(
        replace(broker, retain=False),
        group,
        table.read("node", as_id, None),
        table.read("primary_host", as_id, None),
        duration_within(table, "every", 1, 86400) or 5.0,
        table.integer("outbox_limit", 10_000, 10, 100_000),
    )
