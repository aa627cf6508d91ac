"""Gives each message's values to the channels that they clearly belong to."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice

from tocsin.agent.mqtt.topics import wildcard_levels
from tocsin.agent.sources.contract import Reader
from tocsin.agent.sources.listener import add_value
from tocsin.agent.sources.mqtt_devices import Roster, address_in, device_name, is_order
from tocsin.agent.sources.mqtt_messages import Arrival, Messages, Subscriptions
from tocsin.agent.sources.picks import Pick, offered_paths
from tocsin.agent.sources.takers import Copies, Taker
from tocsin.kernels.errors import InputError

# The messages for others after which a channel that has had none of its own is a likely mistake.
_ENOUGH_OTHERS = 20


class MqttReader(Messages, Reader):
    """With a `roster`, each device that a wildcard matches has channels of its own.

    A retained message may be days old, and is sent again at each reconnection. So it tells what
    is known, but is no reading.
    """

    def __init__(
        self,
        wanted: Subscriptions,
        roster: Roster | None,
        every: float,
        copies_within: float | None,
        retained_as_fresh: bool,
    ) -> None:
        self.channels = roster.channels if roster else wanted.channels
        self._roster = roster
        self._pace_of_copies = every, copies_within
        self._retained_as_fresh = retained_as_fresh
        self._places = {channel.name: place for place, channel in enumerate(wanted.channels)}
        self._by_topic: dict[str, list[Pick]] = {}
        for each in wanted.each:
            self._by_topic.setdefault(each.topic, []).append(each.pick)
        # By device, and by the channel's name in the config.
        self._takers: dict[str, dict[str, tuple[Taker, Copies]]] = {}
        # By the channel's name in the config: its misses so far, until it is first found.
        self._misses = Counter({channel.name: 0 for channel in wanted.channels})
        self._fresh: list[tuple[str, Pick, float]] = []
        self._known: dict[str, float] = {}
        super().__init__(wanted)
        if roster:
            for old in roster.renamed.keys() & roster.addresses.keys():
                self._move(roster, old, roster.renamed[old], roster.addresses[old])
            self._tell_refusal(roster)

    def read(self) -> Sequence[float]:
        for arrival in self._receive():
            topics = self._by_topic if self._roster else self._by_topic.keys() & {arrival.topic}
            for topic in topics:
                self._decode(arrival, topic)
        samples: list[float] = []
        for device, pick, value in self._fresh:
            if (column := self._column(device, pick)) is not None:
                add_value(samples, len(self.channels), column, value)
        self._fresh.clear()
        return samples

    def take_known(self) -> Mapping[str, float]:
        known, self._known = self._known, {}
        return known

    def _column(self, device: str, pick: Pick) -> int | None:
        roster = self._roster
        return roster.column(device, pick.channel) if roster else self._places[pick.channel.name]

    def _decode(self, arrival: Arrival, topic: str) -> None:
        device = self._identify(self._roster, arrival, topic) if self._roster else ""
        if device is None:
            return
        documents: dict[tuple[bool, bool], object] = {}
        for pick in self._by_topic[topic]:
            form = _form(pick)
            try:
                if form not in documents:
                    documents[form] = arrival.document(*form)
                self._take(arrival, documents[form], pick, device)
            except InputError as error:
                # A wildcard matches much that is no sensor.
                if self._column(device, pick) is not None:
                    self._refuse(arrival.topic, f"cannot use {arrival}: {error}")
                else:
                    self._miss(pick, f"cannot use {arrival}: {error}")
                if form not in documents:
                    return

    def _identify(self, roster: Roster, arrival: Arrival, topic: str) -> str | None:
        """The device that the message is from, which it may show to have been renamed."""
        levels = wildcard_levels(topic, arrival.topic)
        if levels is None or is_order(levels):
            return None
        device = device_name(levels)
        if roster.excludes(device := roster.renamed.get(device, device)):
            return None
        address = address_in(arrival.payload)
        # A bridge's log names addresses too, but holds no reading.
        if address in ("", roster.addresses.get(device)) or not self._has_reading(arrival, topic):
            return device
        if arrival.retained and address in roster.addresses.values():
            return None  # it may have been left under an earlier name
        if (old := roster.former_name(device, address) or device) in roster.addresses:
            self._move(roster, old, device, address)
        return device

    def _has_reading(self, arrival: Arrival, topic: str) -> bool:
        for pick in self._by_topic[topic]:
            with suppress(InputError):
                value = Taker(pick).take(arrival.document(*_form(pick)))
                if value is not None and not math.isnan(value):
                    return True
        return False

    def _move(self, roster: Roster, old: str, new: str, address: str) -> None:
        roster.move(old, new, address)
        self.channels = roster.channels
        if old != new:
            self._takers[new] = self._takers.pop(old, {})
            self._fresh = [each for each in self._fresh if each[0] not in (old, new)]

    def _take(self, arrival: Arrival, document: object, pick: Pick, device: str) -> None:
        name = pick.channel.name
        state = self._takers.get(device, {}).get(name)
        taker, copies = state = state or (Taker(pick), Copies(*self._pace_of_copies))
        value = taker.take(document)
        if value is None:
            if name in self._misses:
                offered = list(islice(offered_paths(document), 100))
                self._miss(pick, f"{arrival} does not have {pick.absence(offered)}")
            return
        if self._misses.pop(name, None) is not None:
            self._forgive(name)
        if self._column(device, pick) is None and not math.isnan(value):
            self._enrol(device, pick, address_in(arrival.payload))
        if (column := self._column(device, pick)) is None:
            return
        self._takers.setdefault(device, {})[name] = state
        if math.isnan(value):
            return
        if arrival.retained and not self._retained_as_fresh:
            self._known[self.channels[column].name] = value
        elif not copies.is_copy(value, arrival.time):
            self._fresh.append((device, pick, value))

    def _enrol(self, device: str, pick: Pick, address: str) -> None:
        assert self._roster
        if self._roster.enrol(device, pick.channel, address):
            self.channels = self._roster.channels
            for name in self._misses:
                self._forgive(name)
        else:
            self.dropped += 1
        self._tell_refusal(self._roster)

    def _tell_refusal(self, roster: Roster) -> None:
        """It stands between the messages of a refused device too."""
        if (refusal := roster.refusal) is None:
            self._forgive("devices")
        else:
            self.faults = {**self.faults, "devices": refusal}

    def _miss(self, pick: Pick, cause: str) -> None:
        """Devices often leave a key out; only one that has never come is a likely mistake."""
        name = pick.channel.name
        if name not in self._misses:
            return
        self._misses[name] += 1
        if self._roster:
            # One kind of device may be rare, but some channel must fit some device.
            doubtful = not self.channels
        else:
            doubtful = not pick.where or self._misses[name] > _ENOUGH_OTHERS
        if doubtful:
            self._doubt(name, cause)


def _form(pick: Pick) -> tuple[bool, bool]:
    """Whether the payload is to be JSON, and whether cells will do."""
    return pick.path is not None, (pick.path or "").isdecimal()
