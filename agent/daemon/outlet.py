"""Where events go: to the broker through the outbox, or else to standard output."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from tocsin.agent.config.load import Config
from tocsin.agent.events import Event, to_json
from tocsin.agent.mqtt.commands import Command
from tocsin.kernels.errors import InputError


class Outlet(Protocol):
    """See `Delivery`, which sets the terms."""

    @property
    def drained(self) -> bool: ...
    def publish(self, events: Sequence[Event]) -> bool: ...
    def set_monitors(self, names: Iterable[str]) -> None: ...
    def update(self, monitor: str, state: dict[str, Any]) -> None: ...
    def answer(
        self, command: Command, error: str | None = None, done: str | None = None
    ) -> None: ...
    def status(self) -> dict[str, Any] | None: ...
    def alive(self) -> bool: ...
    def stop(self) -> None: ...


class Printer:
    drained = True

    def publish(self, events: Sequence[Event]) -> bool:
        lines = "".join(f"{to_json(event)}\n" for event in events)
        sys.stdout.buffer.write(lines.encode(errors="replace"))
        sys.stdout.buffer.flush()
        return True

    def set_monitors(self, names: Iterable[str]) -> None:
        pass

    def update(self, monitor: str, state: dict[str, Any]) -> None:
        pass

    def answer(self, command: Command, error: str | None = None, done: str | None = None) -> None:
        pass

    def status(self) -> None:
        return None

    def alive(self) -> bool:
        return True

    def stop(self) -> None:
        pass


def open_outlet(
    config: Config, on_command: Callable[[Command], None], on_drained: Callable[[], None]
) -> Outlet:
    if config.mqtt is None:
        if sys.stdout is None:
            raise InputError("standard output is closed, so events would be lost; add [mqtt]")
        return Printer()
    from tocsin.agent.mqtt.delivery import Delivery

    return Delivery(config.mqtt, config.device, config.state_dir, on_command, on_drained)
