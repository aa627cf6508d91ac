"""From a config file to checked settings, without touching a device, a recording or the network."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.agent.config.document import Document
from tocsin.agent.config.formulas import check_formulas
from tocsin.agent.config.machines import check_tachometers, implied_rules
from tocsin.agent.config.markers import with_markers
from tocsin.agent.config.text import read_text
from tocsin.agent.config_table import Keys, Mistake, Table, as_text
from tocsin.agent.monitor.settings import MonitorSettings, read_monitor
from tocsin.agent.mqtt.settings import MqttSettings, read_mqtt
from tocsin.agent.outputs.registry import read_outputs
from tocsin.agent.printable import printable
from tocsin.agent.sampling.demand import Demand, check_demand
from tocsin.agent.sources.registry import SourceSettings, read_source
from tocsin.kernels.errors import InputError

if TYPE_CHECKING:
    from tocsin.agent.outputs.contract import OutputSettings

DEFAULT_STATE_DIR = Path("/var/lib/tocsin")
MAX_SECTIONS = 64
MAX_NAME_BYTES = 64
_RECORDED_ROWS = 2000
_MOST_SHOWN = 50
_LONGEST_MESSAGE = 400


@dataclass(frozen=True)
class Config:
    """`recorded` is how many rows each monitor's flight recorder keeps ahead of an alarm.

    `written` has each monitor's keys as they stand in the file.
    """

    path: Path
    device: str
    state_dir: Path
    mqtt: MqttSettings | None
    sources: Mapping[str, SourceSettings]
    monitors: Mapping[str, MonitorSettings]
    recorded: Mapping[str, int]
    written: Mapping[str, dict[str, Any]]
    outputs: Mapping[str, "OutputSettings"] = field(default_factory=dict)
    # Once there is a monitor for each device: the config as it was loaded, and the sources that
    # look for more.
    origin: "Config | None" = None
    listening: frozenset[str] = frozenset()
    # The monitors that were not made, as their device lacks the gate's channel.
    ungated: tuple[str, ...] = ()


def load_config(path: Path | str, *, runnable: bool = False) -> Config:
    """Raises one InputError for all the mistakes. A `runnable` config needs a fed monitor."""
    return parse_config(Path(path), read_text(Path(path)), runnable=runnable)


def parse_config(path: Path, text: str, *, runnable: bool = False) -> Config:
    document = Document(text)
    root = Table(document.values or {}, path.absolute().parent)
    root.mistakes.extend(_unusable_values((), root.values))
    if root.mistakes or document.values is None:
        raise _report(path, document, root.mistakes)
    config = _read(path, root, runnable)
    root.finish()
    if root.mistakes or document.errors:
        raise _report(path, document, root.mistakes)
    return config


def find_state_dir(path: Path) -> Path:
    """Overlooks mistakes elsewhere in the file, as the daemon still runs on its last good one."""
    text = read_text(path)
    document = Document(text)
    values = document.values
    if values is None:
        values = Document("\n".join(text.split("\n")[: document.errors[-1][0] - 1])).values
    root = Table(values or {}, path.absolute().parent)
    device = root.table("device")
    state_dir = device.path("state_dir", DEFAULT_STATE_DIR)
    if root.mistakes or (document.errors and not device.has("state_dir")):
        raise _report(path, document, root.mistakes)
    return state_dir


def _read(path: Path, root: Table, runnable: bool) -> Config:
    device = root.table("device")
    name = device.read("name", _as_name, os.uname().nodename or "tocsin")
    state_dir = device.path("state_dir", DEFAULT_STATE_DIR)
    mqtt = read_mqtt(root.table("mqtt")) if root.has("mqtt") else None
    outputs = read_outputs(root)
    read = {name: read_source(table) for name, table in _sections(root, "source", ".*").items()}
    sources = {name: source for name, source in read.items() if source is not None}
    if len(sources) == len(read):
        check_tachometers(root.table("source"), sources)
    tables = _sections(root, "monitor", "")
    recorded = {name: _read_record(table) for name, table in tables.items()}
    monitors = {n: _read_monitor(n, table, sources) for n, table in tables.items()}
    if sources and len(sources) == len(read):
        for monitor in monitors.values():
            made = check_formulas(monitor, tables[monitor.name], sources)
            for message in check_demand(Demand(monitor.inputs, monitor.every), sources):
                if message not in made:
                    tables[monitor.name].complain("channels", message)
    clients = [*map(root.table, ["mqtt", *outputs]), *map(root.table("source").table, read)]
    _check_client_ids(clients)
    for kind, found in (("source", read), ("monitor", tables)):
        if runnable and not found:
            root.complain(kind, f"is missing; add a [{kind}.NAME] section, as `tocsin init` does")
    written = {name: table.values for name, table in tables.items()}
    return Config(path, name, state_dir, mqtt, sources, monitors, recorded, written, outputs)


def _check_client_ids(tables: list[Table]) -> None:
    """A broker drops a connection when another comes with its id."""
    seen = set()
    for table in tables:
        login = str(table.values.get("url")), table.values.get("client_id")
        if isinstance(login[1], str):
            if login in seen:
                table.complain("client_id", "is used twice on this broker; give each its own")
            seen.add(login)


def _read_record(table: Table) -> int:
    return table.integer("record", _RECORDED_ROWS, 0, 100_000)


def reread_monitor(config: Config, name: str, written: dict[str, Any]) -> MonitorSettings:
    """The settings that an earlier config's `written` stood for."""
    table = Table(written, config.path.absolute().parent)
    _read_record(table)
    return _read_monitor(name, table, config.sources)


def _read_monitor(
    name: str, table: Table, sources: Mapping[str, SourceSettings]
) -> MonitorSettings:
    return with_markers(read_monitor(name, table, implied_rules(sources)), sources)


def _sections(root: Table, kind: str, reserved: str) -> dict[str, Table]:
    parent = root.table(kind)
    names = [name for name, value in parent.take_rest().items() if isinstance(value, dict)]
    if len(names) < len(parent.values):
        parent.complain(None, f"needs a name in single brackets, as in [{kind}.pump]")
    if len(names) > MAX_SECTIONS:
        parent.complain(None, f"has {len(names)} sections; keep to {MAX_SECTIONS}")
    for name in names:
        try:
            _as_name(name, reserved)
        except InputError as error:
            parent.complain(name, str(error))
    return {name: parent.table(name) for name in names[:MAX_SECTIONS]}


def _as_name(value: object, reserved: str = "") -> str:
    """Names become levels of MQTT topics, file names and CSV headings."""
    name = as_text(value)
    fix = f'try "{tidy_name(name)}"'
    if wrong := [char for char in name if char in "/\\+#" + reserved or not char.isprintable()]:
        raise InputError(f"cannot have {wrong[0]!r} in a name; {fix}")
    if not re.fullmatch(r"\w(.*\S)?", name):
        raise InputError(f"must start with a letter or digit, and not end in a space; {fix}")
    if len(name.encode()) > MAX_NAME_BYTES:
        raise InputError(f"is longer than {MAX_NAME_BYTES} bytes; {fix}")
    return name


def tidy_name(text: str) -> str:
    """A valid name, which TOML takes without quotes."""
    return "-".join(re.findall(r"[A-Za-z0-9_]+", text))[:MAX_NAME_BYTES] or "pump"


def _unusable_values(keys: Keys, value: object) -> Iterator[Mistake]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _unusable_values((*keys, key), key)
            yield from _unusable_values((*keys, key), item)
    elif isinstance(value, list):
        for item in value:
            yield from _unusable_values(keys, item)
    elif isinstance(value, str) and re.search("[\udc80-\udcff]", value):
        yield Mistake(keys, "has a letter in an unknown encoding; save the file as UTF-8")
    elif isinstance(value, int) and value.bit_length() > 64:
        yield Mistake(keys, "is too large a number")


def _report(path: Path, document: Document, mistakes: list[Mistake]) -> InputError:
    faulty_lines = {line for line, _ in document.errors}
    found = list(document.errors)
    for mistake in mistakes:
        line = document.line(mistake.keys)
        # A key on a line that could not be parsed is not missing as well.
        if line not in faulty_lines:
            found.append((line or 1, f"{'.'.join(mistake.keys)}: {mistake.message}"))
    found = sorted(dict.fromkeys(found), key=lambda item: item[0])
    lines = [f"{path}:{line}: {printable(_shorten(text))}" for line, text in found[:_MOST_SHOWN]]
    if len(found) > _MOST_SHOWN:
        lines.append(f"and {len(found) - _MOST_SHOWN} more")
    heading = [f"{path} has {len(found)} mistakes"] if len(found) > 1 else []
    return InputError("\n".join(heading + lines))


def _shorten(text: str) -> str:
    half = _LONGEST_MESSAGE // 2
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[:half]} ... {text[-half:]}"
