"""The keys of an MQTT source that reads the metrics of a Sparkplug B node or device."""

from dataclasses import dataclass

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.extras import lack_of
from tocsin.agent.mqtt.broker import BrokerSettings, read_broker
from tocsin.agent.mqtt.sparkplug import EdgeNode, as_id
from tocsin.agent.sources.contract import Reader, read_every
from tocsin.agent.sources.points import PointSource, read_points
from tocsin.kernels.errors import InputError


@dataclass(frozen=True, kw_only=True)
class SparkplugMetrics(PointSource[str]):
    broker: BrokerSettings
    node: EdgeNode
    # Empty for the node's own metrics.
    device: str
    rebirth: bool

    def open(self) -> Reader:
        from tocsin.agent.sources.mqtt_sparkplug_reader import SparkplugReader

        return SparkplugReader(self)


def configure(table: Table) -> SparkplugMetrics:
    if lack := lack_of("sparkplug"):
        table.complain("sparkplug", lack)
    group, node, *device = table.read("sparkplug", _as_ids, ["", ""])
    return SparkplugMetrics(
        broker=read_broker(table),
        node=EdgeNode(group, node),
        device="".join(device),
        rebirth=table.flag("rebirth", False),
        every=read_every(table, least=0.01),
        points=read_points(table, _read_metric),
    )


def _read_metric(table: Table) -> str:
    table.require("metric", '"Inputs/Flow"')
    return table.text("metric", "")


def _as_ids(value: object) -> list[str]:
    ids = as_text(value).split("/")
    if len(ids) not in (2, 3) or ids[0].startswith("spBv1"):
        raise InputError('must be "GROUP/NODE/DEVICE", or "GROUP/NODE" for the node\'s own metrics')
    return [as_id(each) for each in ids]
