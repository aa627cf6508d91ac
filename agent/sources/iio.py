"""Linux Industrial I/O, polled through sysfs or, given a `rate`, streamed through its buffer."""

import math
from dataclasses import dataclass

from tocsin.agent.config_table import Table
from tocsin.agent.sources.contract import Reader, Source, read_every
from tocsin.agent.sources.iio_buffer import BufferReader
from tocsin.agent.sources.iio_channels import attributes, devices
from tocsin.agent.sources.iio_drivers import seconds_cached
from tocsin.agent.sources.sysfs import AttributeReader, Selector, SlowChip, read_selector
from tocsin.agent.spans import parse_duration
from tocsin.kernels.errors import InputError

MAX_RATE = 50_000
_DRAIN = 0.5


@dataclass(frozen=True, kw_only=True)
class Polled(Source):
    selector: Selector

    def open(self) -> Reader:
        device = self.selector.pick(devices(self.selector.root), "IIO")
        found = attributes(device.folder)
        chosen = [found[name] for name in self.selector.keep(list(found), device)]
        kept = seconds_cached(device.folder)
        return SlowChip(chosen, kept) if kept >= self.every else AttributeReader(chosen)


@dataclass(frozen=True, kw_only=True)
class Buffered(Source):
    """The kernel gathers samples by itself, so they are fetched on a schedule like any reading."""

    selector: Selector
    rate: float
    trigger: str | None

    @property
    def sample_rate(self) -> float:
        return self.rate

    def open(self) -> Reader:
        device = self.selector.pick(devices(self.selector.root), "IIO")
        return BufferReader(device, self.selector, self.rate, self.trigger)


def configure(table: Table) -> Polled | Buffered:
    selector = read_selector(table, "bme280")
    if not table.has("rate"):
        return Polled(selector=selector, every=read_every(table))
    table.require("window", '"1s"')
    window = table.read("window", _seconds_or_default, 1.0)
    return Buffered(
        selector=selector,
        rate=table.number("rate", float(MAX_RATE), 1, MAX_RATE),
        trigger=table.text("trigger", None),
        every=window / math.ceil(window / _DRAIN),
    )


def _seconds_or_default(value: object) -> float:
    """A wrong window is reported where the window is read."""
    try:
        return parse_duration(value)
    except InputError:
        return 1.0
