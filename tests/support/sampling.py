"""Drives the sampler as the daemon does, and builds sysfs trees."""

import math
import os
import threading
import time
import tomllib
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sampling.demand import Demand
from tocsin.agent.sampling.sampler import Sampler
from tocsin.agent.sources.registry import read_source


def _read(text, folder):
    table = Table(tomllib.loads(text), folder)
    settings = read_source(table)
    table.finish()
    return settings, [f"{'.'.join(each.keys)}: {each.message}" for each in table.mistakes]


def settings_of(text, folder=Path()):
    """The settings that the body of a [source.NAME] section gives."""
    settings, mistakes = _read(text, folder)
    assert not mistakes, mistakes
    return settings


def mistakes_of(text):
    return "\n".join(_read(text, Path())[1])


def read_named(reader):
    values = reader.read()
    return {
        channel.name: None if math.isnan(value) else value
        for channel, value in zip(reader.channels, values, strict=True)
    }


def write_tree(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{content}\n")
    return folder


def add_hwmon(root, number, name, parent, **files):
    device = root / "devices" / parent
    folder = write_tree(device / f"hwmon/hwmon{number}", {"name": name, **files})
    (folder / "device").symlink_to(device)
    (root / "class/hwmon").mkdir(parents=True, exist_ok=True)
    link = root / f"class/hwmon/hwmon{number}"
    link.unlink(missing_ok=True)
    link.symlink_to(folder)
    return folder


class Rig:
    """A running sampler and all that it has handed over. NaN is kept as None."""

    def __init__(self, sources, **demands):
        self._woken = threading.Event()
        self.sampler = Sampler(self._woken.set)
        self.held, self.gaps = set(), {}
        self.rows, self.times, self.ticks, self.last = {}, {}, {}, {}
        self.configure(sources, **demands)

    def configure(self, sources, **demands):
        demands = {
            name: demand if isinstance(demand, Demand) else Demand(tuple(demand))
            for name, demand in demands.items()
        }
        for name in demands:
            for kept in (self.rows, self.times, self.ticks):
                kept.setdefault(name, [])
        self.sampler.configure(sources, demands)

    def until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while True:
            self._woken.clear()
            for batch in self.sampler.poll(self.held):
                self._keep(batch)
            if condition():
                return
            assert time.monotonic() < deadline, (self.sampler.health(), self.sampler.waiting())
            self._woken.wait(min(self.sampler.timeout(), 0.05))

    def sees(self, monitor, **expected):
        """Waits for a new row with these values, by the channels' bare names."""
        start = len(self.rows[monitor])

        def fits(row):
            names = [column.partition(".")[2] for column in self.last[monitor].columns]
            return expected.items() <= dict(zip(names, row, strict=True)).items()

        self.until(lambda: any(map(fits, self.rows[monitor][start:])))

    def health(self, source):
        return self.sampler.health()[source]

    def _keep(self, batch):
        block = batch.block
        self.last[batch.monitor] = batch
        self.gaps |= batch.gaps or {}
        self.times[batch.monitor] += block.times or []
        self.ticks[batch.monitor] += block.ticks or []
        self.rows[batch.monitor] += [
            [None if math.isnan(value) else value for value in block.row(index)]
            for index in range(len(block))
        ]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.sampler.stop()


def add_iio(root, number, name, parent, files):
    """Also makes the device's node, as a named pipe under the `dev` beside `root`."""
    folder = write_tree(root / f"devices/{parent}/iio:device{number}", {"name": name, **files})
    (root / "bus/iio/devices").mkdir(parents=True, exist_ok=True)
    (root / "bus/iio/devices" / folder.name).symlink_to(folder)
    (root.parent / "dev").mkdir(exist_ok=True)
    os.mkfifo(root.parent / "dev" / folder.name)
    return folder


def buffer_files(**elements):
    """The sysfs files of an IIO buffer. Each element is its index and its type."""
    files = {"buffer/enable": 0, "buffer/length": 2, "sampling_frequency": 100}
    for name, (index, kind) in elements.items():
        stem = f"scan_elements/in_{name}"
        files |= {f"{stem}_en": 1, f"{stem}_index": index, f"{stem}_type": kind}
    return files


def add_probe(root, name, reply):
    folder = write_tree(root / "devices/w1_bus_master1" / name, {"w1_slave": reply})
    (root / "bus/w1/devices").mkdir(parents=True, exist_ok=True)
    (root / "bus/w1/devices" / name).unlink(missing_ok=True)
    (root / "bus/w1/devices" / name).symlink_to(folder)
    return folder


def w1_reply(millidegrees, scratchpad="72 01 4b 46 7f ff 0e 10 57", verdict="YES"):
    return f"{scratchpad} : crc={scratchpad[-2:]} {verdict}\n{scratchpad} t={millidegrees}"
