"""GPIO inputs through libgpiod: contacts, and the pulses of meters. No line is ever driven."""

import errno
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.agent.config_table import Table, as_integer
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import (
    Channel,
    Reader,
    Source,
    SourceError,
    as_pause,
    read_every,
)
from tocsin.agent.sources.fields import channel_sections
from tocsin.agent.sources.gpio_pins import pins_in_use
from tocsin.agent.sources.sysfs import in_order
from tocsin.kernels.errors import InputError

if TYPE_CHECKING:
    from gpiod import LineRequest

DEV = Path("/dev")
_CONTACT_DEBOUNCE = 0.01
# The kernel numbers each edge and drops the oldest, so a few will do at any rate.
_KEPT_EDGES = 16
# The header's chip is gpiochip0 on most boards, but 4 on a Pi 5 with an older kernel.
_HEADER_LABELS = ("pinctrl-bcm2", "pinctrl-rp1")


@dataclass(frozen=True)
class Input:
    channel: Channel
    # A number on the chip, or a name.
    line: int | str
    pull: str | None
    active_low: bool
    debounce: float
    # "rate" or "total"; None for a contact.
    pulses: str | None
    # From pulses, or pulses a second, to the value.
    scale: float
    # Whether to take the line even from a bus.
    force: bool = False


@dataclass(frozen=True, kw_only=True)
class Gpio(Source):
    # A path or a label.
    chip: str | None
    inputs: tuple[Input, ...]

    @property
    def channels(self) -> list[Channel]:
        return [each.channel for each in self.inputs]

    def open(self) -> Reader:
        gpiod = _library()
        path = _find_chip(gpiod, self.chip)
        with ExitStack() as stack, gpiod.Chip(path) as chip:
            taken = pins_in_use(Path(path).resolve().name)
            requests = [stack.enter_context(_request(gpiod, chip, i, taken)) for i in self.inputs]
            return _Reader(self.inputs, requests, stack.pop_all())


def configure(table: Table) -> Gpio:
    inputs = [_read_input(section, channel) for channel, section in channel_sections(table).items()]
    if len({each.line for each in inputs}) < len(inputs):
        table.complain("channel", "gives one line to two channels; keep one of them")
    return Gpio(chip=table.text("chip", None), inputs=tuple(inputs), every=read_every(table))


def _read_input(table: Table, channel: Channel) -> Input:
    table.require("line", "17")
    pulses, scale = table.choice("pulses", ("rate", "total"), None), 1.0
    if table.has("pulses"):
        # Too little counts a bounce, and too much loses pulses, either without a sign.
        table.require("debounce", '"10ms", for a reed or S0 output, or false for a clean signal')
        scale = table.number("scale", 1.0) * (table.duration("per", 1.0) if pulses == "rate" else 1)
    return Input(
        channel,
        line=table.read("line", _as_line, channel.name),
        pull=table.choice("pull", ("up", "down", "none"), None),
        active_low=table.flag("active_low", False),
        debounce=table.read("debounce", _as_debounce, _CONTACT_DEBOUNCE),
        pulses=pulses,
        scale=scale,
        force=table.flag("force", False),
    )


def _as_line(value: object) -> int | str:
    if not isinstance(value, str):
        return as_integer(value, 0, 0xFFFF)
    if not value or not value.isprintable():
        raise InputError('must be a number on the chip, or a name such as "GPIO17"')
    return value


def _as_debounce(value: object) -> float:
    return 0.0 if value is False else as_pause(value)


def _library() -> Any:
    try:
        import gpiod
    except ImportError:
        gpiod = None  # type: ignore[assignment]
    if not hasattr(gpiod, "LineRequest"):
        raise SourceError("GPIO needs the Python package gpiod, 2.1 or later; install it with pip")
    return gpiod


def _find_chip(gpiod: Any, wanted: str | None) -> str:
    if wanted and wanted.startswith("/"):
        return wanted
    labels = {}
    for path in map(str, in_order(p for p in DEV.glob("gpiochip*") if not p.is_symlink())):
        with gpiod.Chip(path) as chip:
            labels[path] = chip.get_info().label
    if wanted:
        found = [path for path, label in labels.items() if wanted in (label, Path(path).name)]
    else:
        found = [path for path, label in labels.items() if label.startswith(_HEADER_LABELS)]
        found = found or list(labels)
    if len(found) == 1:
        return found[0]
    if not labels:
        raise SourceError(f"there is no GPIO chip in {DEV}; check that its driver is loaded")
    choices = " or ".join(f'"{label}"' for label in labels.values())
    raise SourceError(f"{len(found)} GPIO chips match; set chip = {choices}, or to a path")


def _request(gpiod: Any, chip: Any, wanted: Input, taken: Mapping[int, str]) -> "LineRequest":
    kinds = gpiod.line
    pulls = {"up": kinds.Bias.PULL_UP, "down": kinds.Bias.PULL_DOWN, "none": kinds.Bias.DISABLED}
    settings = gpiod.LineSettings(
        direction=kinds.Direction.INPUT,
        edge_detection=kinds.Edge.RISING if wanted.pulses else kinds.Edge.BOTH,
        bias=pulls.get(wanted.pull or "", kinds.Bias.AS_IS),
        active_low=wanted.active_low,
        debounce_period=timedelta(seconds=wanted.debounce),
    )
    place = f"line {wanted.line} of {chip.path}"
    try:
        info = chip.get_line_info(wanted.line)
    except (FileNotFoundError, ValueError):
        last = chip.get_info().num_lines - 1
        raise SourceError(f"there is no {place}; give a number from 0 to {last}") from None
    if info.used:
        raise SourceError(f'{place} is in use by "{info.consumer}"; stop that, or take another')
    if info.offset in taken and not wanted.force:
        raise SourceError(
            f"{place} belongs to {taken[info.offset]}, which would stop; take another line, turn "
            "that off in config.txt, or set force = true for the channel"
        )
    if info.direction == kinds.Direction.OUTPUT:
        # Making it an input would let go of whatever it drives.
        raise SourceError(f"{place} is an output; check the number, or set gpio=N=ip in config.txt")
    try:
        request: LineRequest = chip.request_lines(
            {info.offset: settings}, consumer="tocsin", event_buffer_size=_KEPT_EDGES
        )
    except OSError as error:
        if error.errno == errno.ENXIO:
            raise SourceError(f"{place} cannot report edges; wire the chip's interrupt") from None
        raise SourceError(explain(error, place)) from None
    return request


class _Line:
    def __init__(self, wanted: Input, request: "LineRequest") -> None:
        self._wanted = wanted
        self._request = request
        self._number = self._total = 0
        self._read_at = self._shown = math.nan

    def read(self) -> float:
        edges, now = self._new_edges(), time.monotonic()
        elapsed, self._read_at = now - self._read_at, now
        self._total += edges
        if self._wanted.pulses == "total":
            return self._total * self._wanted.scale
        if self._wanted.pulses == "rate":
            return edges / elapsed * self._wanted.scale if elapsed > 0 else math.nan
        level = float(self._request.get_values()[0].value)
        # A contact that moved and came back between two readings is shown to have moved.
        self._shown = 1 - level if edges > 1 and level == self._shown else level
        return self._shown

    def _new_edges(self) -> int:
        before = self._number
        # One read takes all that the kernel keeps.
        if self._request.wait_edge_events(0):
            self._number = self._request.read_edge_events(_KEPT_EDGES)[-1].line_seqno
        return (self._number - before) % 2**32


class _Reader(Reader):
    def __init__(
        self, inputs: Sequence[Input], requests: Sequence["LineRequest"], held: ExitStack
    ) -> None:
        self.channels = [each.channel for each in inputs]
        self._lines = [_Line(*each) for each in zip(inputs, requests, strict=True)]
        self._held = held

    def read(self) -> Sequence[float]:
        return [line.read() for line in self._lines]

    def close(self) -> None:
        self._held.close()
