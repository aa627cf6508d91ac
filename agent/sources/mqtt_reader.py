"""Gives each message's values to the channels that they clearly belong to."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice

from tocsin.agent.mqtt.topics import wildcard_levels
from tocsin.agent.sources.contract import Reader
from tocsin.agent.sources.listener import add_value
from tocsin.agent.sources.mqtt_devices import Roster, device_name, is_order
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
        self._by_topic: dict[str, list[tuple[int, Pick]]] = {}
        for place, each in enumerate(wanted.each):
            self._by_topic.setdefault(each.topic, []).append((place, each.pick))
        self._takers: dict[int, tuple[Taker, Copies]] = {}
        # By the channel's name in the config: its misses so far, until it is first found.
        self._misses = Counter({channel.name: 0 for channel in wanted.channels})
        self._fresh: list[tuple[int, float]] = []
        self._known: dict[str, float] = {}
        super().__init__(wanted)

    def read(self) -> Sequence[float]:
        for arrival in self._receive():
            topics = self._by_topic if self._roster else self._by_topic.keys() & {arrival.topic}
            for topic in topics:
                self._decode(arrival, topic)
        samples: list[float] = []
        for column, value in self._fresh:
            add_value(samples, len(self.channels), column, value)
        self._fresh.clear()
        return samples

    def take_known(self) -> Mapping[str, float]:
        known, self._known = self._known, {}
        return known

    def _decode(self, arrival: Arrival, topic: str) -> None:
        device = ""
        if self._roster:
            levels = wildcard_levels(topic, arrival.topic)
            if levels is None or is_order(levels):
                return
            if self._roster.excludes(device := device_name(levels)):
                return
        documents: dict[tuple[bool, bool], object] = {}
        for place, pick in self._by_topic[topic]:
            column = self._roster.column(device, pick.channel) if self._roster else place
            form = pick.path is not None, (pick.path or "").isdecimal()
            try:
                if form not in documents:
                    documents[form] = arrival.document(*form)
                self._take(arrival, documents[form], pick, column, device)
            except InputError as error:
                # A wildcard matches much that is no sensor.
                if column is not None:
                    self._refuse(arrival.topic, f"cannot use {arrival}: {error}")
                else:
                    self._miss(pick, f"cannot use {arrival}: {error}")
                if form not in documents:
                    return

    def _take(
        self, arrival: Arrival, document: object, pick: Pick, column: int | None, device: str
    ) -> None:
        state = None if column is None else self._takers.get(column)
        taker, copies = state = state or (Taker(pick), Copies(*self._pace_of_copies))
        value = taker.take(document)
        if value is None:
            if pick.channel.name in self._misses:
                offered = list(islice(offered_paths(document), 100))
                self._miss(pick, f"{arrival} does not have {pick.absence(offered)}")
            return
        if self._misses.pop(pick.channel.name, None) is not None:
            self._forgive(pick.channel.name)
        if column is None and not math.isnan(value):
            column = self._enrol(device, pick)
        if column is None:
            return
        self._takers[column] = state
        if math.isnan(value):
            return
        if arrival.retained and not self._retained_as_fresh:
            self._known[self.channels[column].name] = value
        elif not copies.is_copy(value, arrival.time):
            self._fresh.append((column, value))

    def _enrol(self, device: str, pick: Pick) -> int | None:
        assert self._roster
        try:
            column = self._roster.enrol(device, pick.channel)
        except InputError as error:
            self._refuse("devices", str(error))
            return None
        self.channels = self._roster.channels
        for name in self._misses:
            self._forgive(name)
        return column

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
