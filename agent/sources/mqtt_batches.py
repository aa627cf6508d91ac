"""Messages that say when each of their readings was taken, made into rows at those times."""

import math
import time
from array import array
from collections import deque
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import islice, pairwise

from tocsin.agent.rows import Block
from tocsin.agent.sources.contract import Rows
from tocsin.agent.sources.mqtt_messages import Arrival, Messages, Subscriptions
from tocsin.agent.sources.payloads import to_number
from tocsin.agent.sources.picks import offered_paths
from tocsin.agent.sources.takers import Taker
from tocsin.kernels.errors import InputError

# Unix times from 2001 to 2286, which no count in another unit, or since boot, can pass for.
_EARLIEST, _LATEST = 1e9, 1e10
# After this many messages in a row from before the last row, it is the last row that was wrong.
_SET_BACK = 3
_REMEMBERED_TIMES = 4096
# The sender is overdue after this many of its longest recent gaps, and this many seconds.
_OVERDUE_GAPS, _OVERDUE_SECONDS = 3, 10.0
_MOST_BLANKS = 4096

Readings = dict[float, list[float]]


def to_time(given: object) -> float:
    """Unix seconds, from those or their thousandths and so on, or from ISO 8601."""
    moment = to_number(given)
    if isinstance(given, str) and math.isnan(moment):
        try:
            moment = datetime.fromisoformat(given.strip()).timestamp()
        except (ValueError, OverflowError, OSError):
            moment = math.nan
    for parts in (1, 1e3, 1e6, 1e9):
        if _EARLIEST <= moment / parts < _LATEST:
            return moment / parts
    raise InputError(f"{str(given)[:40]} is no Unix or ISO 8601 time; check the key time")


class BatchRows(Messages, Rows):
    def __init__(self, wanted: Subscriptions, time_path: str, take_retained: bool) -> None:
        self.channels = wanted.channels
        self._takers = [Taker(each.pick) for each in wanted.each]
        self._time_path = time_path
        self._take_retained = take_retained
        self._times: deque[float] = deque(maxlen=_REMEMBERED_TIMES)
        self._newest = [-math.inf] * len(self._takers)
        self._set_back = 0
        # When the last messages that brought rows came.
        self._arrivals: deque[float] = deque(maxlen=16)
        self._batch = self._blanks = 0
        super().__init__(wanted)

    def problems(self) -> Mapping[str, str]:
        return self.faults

    def blocks(self) -> Iterator[Block]:
        while True:
            yield from self.arrived()
            yield self.overdue(time.monotonic())

    def arrived(self) -> Iterator[Block]:
        for arrival in self._receive():
            if self._take_retained or not arrival.retained:
                yield self._block(self._new(self._readings(arrival), arrival.time))

    def overdue(self, now: float) -> Block:
        return self._block(self._silence(now))

    def _block(self, readings: Readings) -> Block:
        times = array("d", sorted(readings))
        values = array("d", (value for moment in times for value in readings[moment]))
        return Block(len(self._takers), values, times)

    def _readings(self, arrival: Arrival) -> Readings:
        readings: Readings = {}
        try:
            document = arrival.document(as_json=True)
            for column, taker in enumerate(self._takers):
                for moment, value in self._series(arrival, document, taker).items():
                    readings.setdefault(moment, [math.nan] * len(self._takers))[column] = value
        except InputError as error:
            self._refuse(arrival.topic, f"cannot use {arrival}: {error}")
        return readings

    def _series(self, arrival: Arrival, document: object, taker: Taker) -> dict[float, float]:
        pick = taker.pick
        series: dict[float, float] = {}
        for found in pick.find(document):
            try:
                moment, value = to_time(found.beside(self._time_path)), taker.value_of(found)
            except InputError as error:
                self._refuse(arrival.topic, f"cannot use all of {arrival}: {error}")
                continue
            if value == value and series.setdefault(moment, value) != value:
                raise InputError(f"{pick.channel.name} has two values at one time; set where")
        if not taker.ever_found and not pick.where and not series:
            offered = list(islice(offered_paths(document), 100))
            self._doubt(pick.channel.name, f"{arrival} does not have {pick.absence(offered)}")
        return series

    def _new(self, readings: Readings, now: float) -> Readings:
        """Without what has come before, as batches may overlap or be sent twice."""
        if readings and max(readings) < max(self._newest) and max(readings) not in self._times:
            self._set_back += 1
            if self._set_back >= _SET_BACK:
                self._newest = [-math.inf] * len(self._newest)
                self._times.clear()
        else:
            self._set_back = 0
        new: Readings = {}
        for moment, row in sorted(readings.items()):
            for column, value in enumerate(row):
                if value == value and moment > self._newest[column]:
                    self._newest[column] = moment
                    new.setdefault(moment, [math.nan] * len(row))[column] = value
        self.dropped += len(readings) - len(new)
        if new:
            self._times.extend(new)
            self._arrivals.append(now)
            self._batch, self._blanks = len(new), 0
        return new

    def _silence(self, now: float) -> Readings:
        """Empty rows at the readings' pace once the sender is overdue, so that it is missed."""
        times, arrivals = self._times, list(self._arrivals)
        if not times or times[-1] <= times[0]:
            return {}
        step = (times[-1] - times[0]) / (len(times) - 1)
        gap = max((later - earlier for earlier, later in pairwise(arrivals)), default=0.0)
        # A backlog comes at once, which says nothing of how often batches do.
        gap = max(gap, step * self._batch)
        if now - arrivals[-1] < max(_OVERDUE_GAPS * gap, _OVERDUE_SECONDS):
            return {}
        due = min(int((now - arrivals[-1]) / step), self._blanks + _MOST_BLANKS)
        first, self._blanks = self._blanks + 1, due
        return {times[-1] + n * step: [math.nan] * len(self._takers) for n in range(first, due + 1)}
