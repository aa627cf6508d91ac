"""The table of sources. Each is a module with `configure(table)`, imported only when used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import cast

from tocsin.agent.config_table import Table
from tocsin.agent.names import suggest
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sources.contract import Channel, RowSource, Source
from tocsin.agent.sources.window import Window, Windowed, read_window

ENTRY_POINTS = "tocsin.sources"

SOURCES = {
    "bacnet": "bacnet",
    "can": "can",
    "file": "file",
    "gpio": "gpio",
    "hwmon": "hwmon",
    "i2c": "i2c",
    "iio": "iio",
    "modbus": "modbus",
    "mqtt": "mqtt",
    "onewire": "onewire",
    "opcua": "opcua",
    "serial": "serial_lines",
    "spi": "spi",
    "stdin": "stdin",
    "system": "system",
    "thermal": "thermal",
}

Configure = Callable[[Table], Source | RowSource]


@dataclass(frozen=True)
class SourceSettings:
    """A `[source.NAME]` table."""

    type: str
    source: Source | RowSource
    # Of a live source. A source of rows applies its own.
    window: Window | None = None

    @property
    def any_window(self) -> Window | None:
        return self.source.window if isinstance(self.source, Windowed) else self.window

    @property
    def tachometer(self) -> str | None:
        """The channel of another source that gives its machine's speed."""
        window = self.any_window
        return window.vibration.tachometer if window and window.vibration else None

    @property
    def channels(self) -> tuple[str, ...] | None:
        """The names without the source's, or None if only the device can tell."""
        channels = self.source.channels
        return None if channels is None else tuple(each.name for each in self.describe(channels))

    def describe(self, sampled: Sequence[Channel]) -> Sequence[Channel]:
        """The channels that monitors see, given those that the device has."""
        return self.window.describe(sampled) if self.window else sampled


def read_source(table: Table) -> SourceSettings | None:
    """Checks one [source.NAME] section without touching a device. None if it has mistakes."""
    mistakes = len(table.mistakes)
    table.require("type", '"hwmon"')
    kind = table.text("type", None)
    configure = None if kind is None else _find(kind, table)
    if kind is None or configure is None:
        # Without a type, nothing can be said of the other keys.
        table.take_rest()
        return None
    source = configure(table)
    window = None
    if isinstance(source, Source):
        window = read_window(table, source.sample_rate, source.channels)
    elif kind in ("file", "stdin") and any(map(table.has, ("window", "features", "machine"))):
        from tocsin.agent.sources.windowed import read_windowed

        source = read_windowed(table, source)
    settings = SourceSettings(kind, source, window)
    if len(settings.channels or ()) > MAX_CHANNELS:
        table.complain(None, f"has more than {MAX_CHANNELS} channels; split it into two sources")
    return settings if len(table.mistakes) == mistakes else None


def _find(kind: str, table: Table) -> Configure | None:
    if kind in SOURCES:
        return cast(Configure, import_module(f"{__package__}.{SOURCES[kind]}").configure)
    from importlib.metadata import entry_points

    offered = entry_points(group=ENTRY_POINTS)
    if kind not in offered.names:
        table.complain("type", f"cannot be {kind!r}; {suggest(kind, [*SOURCES, *offered.names])}")
        return None
    try:
        return cast(Configure, offered[kind].load())
    except Exception as error:  # noqa: BLE001 - another package's import may raise anything
        table.complain("type", f"{offered[kind].value} does not load ({error!r}); reinstall it")
        return None
