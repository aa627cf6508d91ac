"""Streams an IIO device's samples from the kernel's buffer."""

from __future__ import annotations

import contextlib
import errno
import math
import os
import re
import struct
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import Channel, Reader, SourceError
from tocsin.agent.sources.iio_channels import DEVICES, raw_attribute, setting
from tocsin.agent.sources.iio_drivers import needs_own_trigger, streams_one_channel
from tocsin.agent.sources.sysfs import Device, Selector, in_order, text_of

_TYPE = re.compile(r"([bl])e:([su])(\d+)/(8|16|32|64)(?:X([1-9]\d?))?(?:>>(\d+))?")
_CODES = {8: "B", 16: "H", 32: "I", 64: "Q"}
# The kernel holds at least this many seconds of samples, and none for as long means a dead device.
_HELD = 4.0
# A chip's own oscillator may be this far out before its bands are called wrong.
_TOLERANCE = 0.1
_RATE_CHECK = 10.0


@dataclass(frozen=True)
class Element:
    """One value in the kernel's record of a sample."""

    channel: Channel
    place: int
    code: str
    shift: int
    bits: int
    signed: bool
    scale: float
    offset: float

    def decode(self, records: bytes, size: int) -> array[float]:
        after = size - self.place - struct.calcsize(self.code)
        words = struct.iter_unpack(f"{self.code[0]}{self.place}x{self.code[1]}{after}x", records)
        shift, mask, scale = self.shift, (1 << self.bits) - 1, self.scale
        sign = self.signed << self.bits - 1
        offset = self.offset
        return array("d", [((w >> shift & mask ^ sign) - sign + offset) * scale for (w,) in words])


def lay_out(folder: Path, names: Sequence[str]) -> tuple[list[Element], int]:
    """The elements of the enabled channels, and the size of a record.

    They lie in the order of their indices, each aligned to its own size, the whole to the largest.
    """
    elements = []
    place = largest = 0
    scan = folder / "scan_elements"
    for name in sorted(names, key=lambda name: text_of(scan / f"in_{name}_index").zfill(9)):
        match = _TYPE.fullmatch(kind := text_of(scan / f"in_{name}_type").lower().replace("x", "X"))
        if not match or not 0 < int(match[3]) <= int(match[4]):
            raise SourceError(f'{name} has the unknown type "{kind}"; leave it out of channels')
        bits, storage, repeat, shift = (int(match[n] or n == 5) for n in (3, 4, 5, 6))
        size = storage // 8 * repeat
        largest = max(largest, size)
        place += -place % size
        raw = raw_attribute(folder, name)
        for index in range(repeat):
            channel = Channel(f"{name}{index}", raw.channel.unit) if repeat > 1 else raw.channel
            code = ("<" if match[1] == "l" else ">") + _CODES[storage]
            signed = match[2] == "s"
            elements.append(
                Element(channel, place, code, shift, bits, signed, raw.scale, raw.offset)
            )
            place += storage // 8
    return elements, place + -place % largest


class BufferReader(Reader):
    def __init__(
        self, device: Device, selector: Selector, rate: float, trigger: str | None
    ) -> None:
        self._folder = device.folder
        self._rate = rate
        self._capacity = 1 << math.ceil(math.log2(rate * _HELD))
        self._node = selector.root.parent / "dev" / device.folder.name
        switches = in_order(device.folder.glob("scan_elements/in_*_en"))
        offered = [path.name.removeprefix("in_").removesuffix("_en") for path in switches]
        if not offered:
            raise SourceError(f"the driver of {device.name} has no buffer; use every, not rate")
        names = selector.keep([name for name in offered if name != "timestamp"], device)
        if len(names) > 1 and streams_one_channel(device.folder):
            raise SourceError(
                f'{device.name} streams one channel at a time; set channels = ["{names[0]}"]'
            )
        # Opened first: if another program is streaming, this fails before we spoil its set-up.
        self._file = os.open(self._node, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC)
        try:
            _write(device.folder / "buffer/enable", 0)
            # Off before on, since a chip that streams one channel at a time refuses a second.
            for wanted in (False, True):
                for name, switch in zip(offered, switches, strict=True):
                    if (name in names) == wanted:
                        _write(switch, int(wanted))
            timer = _attach_trigger(device, selector.root, trigger)
            own = filter(None, (setting(device.folder, n, "sampling_frequency") for n in names))
            for path in sorted(set(own)):
                (_keep_up if timer else _set_rate)(path, rate)
            if timer:
                _set_rate(timer, rate)
            self._elements, self._size = lay_out(device.folder, names)
            _write(device.folder / "buffer/length", self._capacity)
            _write(device.folder / "buffer/enable", 1)
        except BaseException:
            os.close(self._file)
            raise
        self.channels = [element.channel for element in self._elements]
        self._rest = b""
        self._heard = self._counted_since = monotonic()
        self._counted = 0
        self._wrong_rate: dict[str, str] = {}

    def read(self) -> Sequence[float]:
        data = self._rest + self._drain()
        count = len(data) // self._size
        data, self._rest = data[: count * self._size], data[count * self._size :]
        self._account(count)
        width = len(self._elements)
        values = array("d", bytes(8 * width * count))
        for column, element in enumerate(self._elements if count else ()):
            values[column::width] = element.decode(data, self._size)
        return values

    def close(self) -> None:
        with contextlib.suppress(SourceError):
            _write(self._folder / "buffer/enable", 0)
        os.close(self._file)

    def _drain(self) -> bytes:
        try:
            return os.read(self._file, self._capacity * self._size)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise SourceError(explain(error, self._node)) from None

    def _account(self, count: int) -> None:
        """Notices a silent device, an overflow and a wrong rate, all from the count of samples."""
        now = monotonic()
        if not count and now - self._heard > _HELD:
            raise SourceError("no samples arrive; check the interrupt wire and the trigger")
        lost = round((now - self._heard) * self._rate) - count if count >= self._capacity else 0
        self.dropped += max(lost, 0)
        self._counted += count + max(lost, 0)
        self._heard = now if count else self._heard
        if (passed := now - self._counted_since) >= _RATE_CHECK:
            ratio = self._counted / passed / self._rate
            self._counted, self._counted_since = 0, now
            wrong = abs(ratio - 1) > _TOLERANCE
            if wrong and not self._wrong_rate:
                # Worded once, since each new figure would be a new line in the log.
                seen = f"about {ratio * self._rate:.0f} samples a second arrive, not {self._rate:g}"
                self._wrong_rate = {"rate": f"{seen}; correct rate, or speed up the bus"}
            self.faults = self._wrong_rate if wrong else {}


def _write(path: Path, value: object) -> None:
    """Leaves a right value alone, so that what was set up beforehand needs no permission."""
    if text_of(path) == str(value):
        return
    try:
        with path.open("wb", 0) as file:
            file.write(f"{value}\n".encode())
    except OSError as error:
        if error.errno == errno.EINVAL:
            offered = text_of(path.with_name(f"{path.name}_available"))
            hint = f"it offers {offered}" if offered else "check rate, channels and trigger"
            raise SourceError(f"{path} refuses {value}; {hint}") from None
        raise SourceError(explain(error, path)) from None


def _attach_trigger(device: Device, root: Path, wanted: str | None) -> Path | None:
    """Returns the file that sets the trigger's rate, if it has one of its own."""
    current = device.folder / "trigger/current_trigger"
    if not current.exists():
        return None
    own = f"{device.name}-dev{device.folder.name.removeprefix('iio:device')}"
    name = wanted or text_of(current) or own
    fix = "wire the interrupt, or name a timer"
    if needs_own_trigger(device.folder):
        fix = "wire its interrupt to the overlay's int_pin, or replace rate with every"
        if name != own:
            raise SourceError(f"{device.name} takes no trigger but its own; remove trigger, {fix}")
    triggers = (root / DEVICES).glob("trigger*")
    folder = next((each for each in triggers if text_of(each / "name") == name), None)
    if folder is None:
        raise SourceError(f'there is no trigger "{name}"; {fix}')
    _write(current, name)
    return next(folder.glob("sampling_frequency"), None)


def _set_rate(path: Path, rate: float) -> None:
    if not _is_near(text_of(path), rate, 1e-6):
        _write(path, f"{rate:g}")
    if not _is_near(taken := text_of(path), rate, _TOLERANCE):
        raise SourceError(f"the driver turns a rate of {rate:g} into {taken}; set rate to that")


def _keep_up(path: Path, rate: float) -> None:
    """A timer only fetches what the chip has converted, so a slower chip would repeat itself."""
    listings = (f"{path.name}_available", "sampling_frequency_available")
    listed = next(filter(None, (text_of(path.with_name(name)) for name in listings)), "")
    # In brackets is a range: the least, a step, and the most.
    offered = [] if "[" in listed else _numbers(listed)
    if offered and max(offered) < rate:
        raise SourceError(f"the chip converts at most {max(offered):g} times a second; lower rate")
    if max(_numbers(text_of(path)), default=0) < rate:
        _write(path, f"{min((each for each in offered if each >= rate), default=rate):g}")
    if (taken := max(_numbers(text_of(path)), default=0)) < rate:
        raise SourceError(f"the chip converts only {taken:g} times a second; lower rate to that")


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def _is_near(text: str, rate: float, tolerance: float) -> bool:
    try:
        return math.isclose(float(text), rate, rel_tol=tolerance)
    except ValueError:
        return False
