"""One look at each source, all at the same time, for the commands that try sensors."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

from tocsin.agent.printable import printable
from tocsin.agent.sampling.health import as_sentences
from tocsin.agent.sampling.live import newest
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import Channel, Reader, RowSource, Source
from tocsin.agent.sources.reducer import ReducedRows, Reducer
from tocsin.agent.sources.registry import SourceSettings
from tocsin.agent.sources.window import Window
from tocsin.agent.spans import format_duration

# How much longer than `wait` a device may take over a read that has begun.
_OVERTIME = 10.0
_SECOND_TRY = 0.2
# A spectrum needs the whole of a window, even from a sensor whose clock is slow.
_SLOW_CLOCK = 1.2

Speed = Callable[[], float]


@dataclass
class Trial:
    """Each channel's value, or None, and its unit; and the likely causes of what is missing."""

    readings: dict[str, tuple[float | None, str]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    @property
    def missing(self) -> list[str]:
        return [name for name, (value, _) in self.readings.items() if value is None]

    def note(self, channels: Sequence[Channel], samples: Sequence[float] = ()) -> None:
        for channel, value in zip(channels, newest(samples, len(channels)), strict=True):
            if math.isfinite(value):
                # Twelve figures hide the dust of scaling, and are more than any sensor has.
                self.readings[channel.name] = float(f"{value:.12g}"), channel.unit
            else:
                self.readings.setdefault(channel.name, (None, channel.unit))


def read_once(sources: Mapping[str, SourceSettings], wait: float = 5.0) -> dict[str, Trial]:
    """`wait` is the seconds allowed to a device that sends by itself."""
    trials = {name: Trial() for name in sources}

    def speed(channel: str | None) -> float:
        source, _, bare = (channel or "").partition(".")
        if source not in threads:
            return math.nan
        threads[source].join(wait)
        value = trials[source].readings.get(bare, (None, ""))[0]
        return math.nan if value is None else value

    threads = {
        name: threading.Thread(
            target=_try,
            args=(settings, wait, trials[name], partial(speed, settings.tachometer)),
            daemon=True,
        )
        for name, settings in sources.items()
    }
    for thread in threads.values():
        thread.start()
    longest = _SLOW_CLOCK * max(map(_window_seconds, sources.values()), default=0.0)
    deadline = time.monotonic() + wait + longest + _OVERTIME
    for name, thread in threads.items():
        thread.join(min(max(deadline - time.monotonic(), 0), threading.TIMEOUT_MAX))
        if thread.is_alive():
            trials[name] = Trial(dict(trials[name].readings), ["the read hangs; check the device"])
    return trials


def _window_seconds(settings: SourceSettings) -> float:
    return settings.any_window.seconds if settings.any_window else 0.0


def _try(settings: SourceSettings, wait: float, trial: Trial, speed: Speed) -> None:
    source = settings.source
    trial.note(settings.describe(source.channels or ()))
    try:
        if isinstance(source, RowSource):
            _first_row(source, wait + _window_seconds(settings), trial, speed)
        else:
            with closing(source.glance()) as reader:
                if settings.window:
                    _one_window(source, reader, settings.window, trial, speed)
                else:
                    _one_reading(source, reader, wait, trial)
                trial.problems += as_sentences(reader.faults)
    except Exception as error:  # noqa: BLE001 - whatever went wrong is this source's result
        trial.problems.append(explain(error))
    finds_devices = isinstance(source, Source) and bool(source.device_channels)
    if finds_devices and not trial.readings and not trial.problems:
        trial.problems.append(f"no device spoke within {format_duration(wait)}; check the topic")
    if trial.missing and not trial.problems:
        waited = isinstance(source, Source) and source.pushed
        within = f" within {format_duration(wait)}; wait longer, or check the sender" * waited
        trial.problems.append(
            printable(f"no value came for {', '.join(trial.missing[:8])}{within}")
        )


def _first_row(source: RowSource, wait: float, trial: Trial, speed: Speed) -> None:
    deadline = time.monotonic() + wait
    with closing(source.glance()) as rows:
        if isinstance(rows, ReducedRows):
            rows.speed = speed
        trial.note(rows.channels)
        for block in rows.blocks():
            # Backwards, so that each channel is left with its first value.
            for index in reversed(range(len(block))):
                trial.note(rows.channels, block.row(index))
            if block or time.monotonic() > deadline:
                break
        trial.problems += as_sentences(rows.problems())


def _one_reading(source: Source, reader: Reader, wait: float, trial: Trial) -> None:
    """A polled channel may need a second reading, as a rate does."""
    seconds, pause = (wait, 0.0) if source.pushed else (_SECOND_TRY, _SECOND_TRY)
    for samples in _reads(reader, seconds, pause):
        trial.note(reader.channels, samples)
        complete = trial.readings and not trial.missing and not source.device_channels
        if complete or (reader.faults and not source.pushed):
            return


def _one_window(source: Source, reader: Reader, window: Window, trial: Trial, speed: Speed) -> None:
    reducer = Reducer(window, reader.channels)
    seconds = window.seconds * (_SLOW_CLOCK if window.vibration else 1)
    for samples in _reads(reader, seconds, 0.0 if source.pushed else source.every):
        reducer.add(samples)
    trial.note(window.describe(reader.channels), reducer.take(speed))
    trial.problems += as_sentences(reducer.faults)


def _reads(reader: Reader, seconds: float, pause: float) -> Iterator[Sequence[float]]:
    began = due = time.monotonic()
    yield reader.read()
    while max(due, time.monotonic() - pause) < began + seconds:
        due += pause
        time.sleep(max(due - time.monotonic(), 0))
        yield reader.read()
