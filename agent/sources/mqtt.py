"""The keys of a source that reads what other devices publish to a broker."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from tocsin.agent.config_table import Table, as_list, as_text
from tocsin.agent.mqtt.broker import duration_within, read_broker
from tocsin.agent.mqtt.topics import as_filter, wildcards
from tocsin.agent.sources.contract import Channel, Reader, Rows, RowSource, Source, read_every
from tocsin.agent.sources.fields import channel_sections
from tocsin.agent.sources.mqtt_batches import BatchRows
from tocsin.agent.sources.mqtt_devices import (
    DEFAULT_DEVICES,
    MOST_DEVICES,
    Roster,
    device_name,
    find_moves,
)
from tocsin.agent.sources.mqtt_messages import Sending, Subscription, Subscriptions
from tocsin.agent.sources.mqtt_reader import MqttReader
from tocsin.agent.sources.picks import read_pick, read_where
from tocsin.agent.sources.takers import read_copies
from tocsin.kernels.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Mqtt(Source):
    wanted: Subscriptions
    copies_within: float | None
    pushed = True
    keeps_state = True

    @property
    def channels(self) -> list[Channel] | None:
        return self.wanted.channels

    def values_of_marker(self, channel: str, marker: float) -> Sequence[float]:
        pick = next(each.pick for each in self.wanted.each if each.pick.channel.name == channel)
        return pick.scaling.values_of_marker(marker, None)

    def open(self) -> Reader:
        return self._reader(retained_as_fresh=False)

    def glance(self) -> Reader:
        return self._reader(retained_as_fresh=True)

    def _reader(self, retained_as_fresh: bool) -> Reader:
        roster = self.roster()
        return MqttReader(self.wanted, roster, self.every, self.copies_within, retained_as_fresh)

    def roster(self) -> Roster | None:
        return None


@dataclass(frozen=True, kw_only=True)
class MqttDevices(Mqtt):
    """Its topics have wildcards, and each device that they match has channels of its own."""

    most: int
    exclude: tuple[str, ...]
    renamed: Mapping[str, str]
    # Finding a device must not restart the source.
    remembered: tuple[str, ...] = field(default=(), compare=False)
    addresses: Mapping[str, str] = field(default_factory=dict, compare=False)
    grows = True

    @property
    def channels(self) -> None:
        return None

    @property
    def device_channels(self) -> list[str]:
        return [channel.name for channel in self.wanted.channels]

    @property
    def device_scope(self) -> str:
        return "\n".join(sorted({each.topic for each in self.wanted.each}))

    def remembering(self, channels: Sequence[str]) -> tuple[Source, list[str]]:
        source = replace(self, remembered=tuple(channels))
        return source, [channel.name for channel in source.roster().channels]

    def knowing(self, addresses: Mapping[str, str]) -> Source:
        return replace(self, addresses=addresses)

    def moves(self, before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, str]:
        return find_moves(before, after, self.renamed)

    def roster(self) -> Roster:
        known = self.remembered, self.addresses, self.renamed
        return Roster(self.wanted.channels, self.most, self.exclude, *known)


@dataclass(frozen=True, kw_only=True)
class MqttBatches(RowSource):
    """Its messages say when each reading was taken, so they make the rows themselves."""

    wanted: Subscriptions
    time: str

    @property
    def channels(self) -> list[Channel]:
        return self.wanted.channels

    def open(self) -> Rows:
        return BatchRows(self.wanted, self.time, take_retained=False)

    def glance(self) -> Rows:
        return BatchRows(self.wanted, self.time, take_retained=True)


def configure(table: Table) -> Source | MqttBatches:
    if table.has("sparkplug"):
        from tocsin.agent.sources import mqtt_sparkplug

        return mqtt_sparkplug.configure(table)
    each = _read_subscriptions(table)
    wanted = Subscriptions(read_broker(table), each, _read_sendings(table))
    topics = {subscription.topic for subscription in each}
    counts = set(map(wildcards, topics))
    if len(counts) > 1:
        table.complain(
            None, "has topics with differing numbers of + and #; give each kind its own source"
        )
    if (time := table.text("time", None)) is not None:
        if len(topics) > 1 or any(counts) or not all(s.pick.path for s in each):
            table.complain("time", "needs one topic, without + or #, and a path for each channel")
        return MqttBatches(wanted=wanted, time=time)
    every, copies = read_every(table), read_copies(table)
    if not any(counts):
        return Mqtt(wanted=wanted, every=every, copies_within=copies)
    if table.has("window"):
        table.complain("window", "cannot go with + or # in a topic; name each device's topic")
    return MqttDevices(
        wanted=wanted,
        every=every,
        copies_within=copies,
        most=table.integer("max_devices", DEFAULT_DEVICES, 1, MOST_DEVICES),
        exclude=table.texts("exclude", ()),
        renamed=table.read("renamed", _as_renamings, {}),
    )


def _as_renamings(given: object) -> dict[str, str]:
    if not isinstance(given, dict):
        raise InputError('must give old names and new ones, as in { sensor1 = "pantry" }')
    names = {device_name([old]): device_name([as_text(new)]) for old, new in given.items()}
    if len({*names, *names.values()}) < 2 * len(names):
        raise InputError("names a device twice; give only its last name and its present one")
    return names


def _read_subscriptions(table: Table) -> tuple[Subscription, ...]:
    shared, where = table.read("topic", as_filter, ""), read_where(table)
    subscriptions = []
    for channel, section in channel_sections(table).items():
        if not table.has("topic"):
            section.require("topic", '"zigbee2mqtt/cellar"')
        topic = section.read("topic", as_filter, shared)
        subscriptions.append(Subscription(topic, read_pick(section, channel, where)))
    return tuple(subscriptions)


def _read_sendings(table: Table) -> tuple[Sending, ...]:
    sendings = []
    for given in table.read("send", _as_tables, ()):
        each = Table(given, table.folder, (*table.keys, "send"), table.mistakes)
        each.require("topic", '"R/0123456789ab/keepalive"')
        topic, payload = each.read("topic", _as_one_topic, ""), each.text("payload", "")
        every = duration_within(each, "every", 0.1, 86400) or math.inf
        sendings.append(Sending(topic, payload.encode(), every))
        each.finish()
    return tuple(sendings)


def _as_tables(given: object) -> list[dict[str, object]]:
    tables = [each for each in as_list(given) if isinstance(each, dict)]
    if len(tables) < len(as_list(given)):
        raise InputError('must be like { topic = "a/b", payload = "", every = "30s" }, or a list')
    return tables


def _as_one_topic(given: object) -> str:
    if wildcards(topic := as_filter(given)):
        raise InputError("must name one topic, without + or #")
    return topic
