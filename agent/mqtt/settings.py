"""The [mqtt] section of the config."""

from dataclasses import dataclass

from tocsin.agent.config_table import Table, as_choice, as_list
from tocsin.agent.mqtt.broker import BrokerSettings, duration_within, read_broker
from tocsin.agent.mqtt.topics import as_prefix

ACTIONS = ("ack", "relearn", "mute", "seen", "accept", "undo")
FORMATS = ("json", "msgpack")


@dataclass(frozen=True)
class MqttSettings:
    """The `[mqtt]` table."""

    broker: BrokerSettings
    prefix: str = "tocsin"
    format: str = "json"
    commands: tuple[str, ...] = ()
    readings_every: float | None = None
    home_assistant: bool = False
    discovery_prefix: str = "homeassistant"
    outbox_limit: int = 10_000


def read_mqtt(table: Table) -> MqttSettings:
    usual = MqttSettings(read_broker(table))
    settings = MqttSettings(
        usual.broker,
        prefix=table.read("prefix", as_prefix, usual.prefix),
        format=table.choice("format", FORMATS, usual.format),
        commands=table.read("commands", _as_actions, usual.commands),
        readings_every=duration_within(table, "readings_every", 1, 86400),
        home_assistant=table.flag("home_assistant", usual.home_assistant),
        discovery_prefix=table.read("discovery_prefix", as_prefix, usual.discovery_prefix),
        outbox_limit=table.integer("outbox_limit", usual.outbox_limit, 10, 100_000),
    )
    if settings.home_assistant and settings.format != "json":
        table.complain("format", 'must be "json" for Home Assistant, which reads nothing else')
    return settings


def _as_actions(value: object) -> tuple[str, ...]:
    if isinstance(value, bool):
        return ACTIONS if value else ()
    chosen = {as_choice(action, ACTIONS) for action in as_list(value)}
    return tuple(action for action in ACTIONS if action in chosen)
