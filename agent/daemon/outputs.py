"""The running outputs, which the daemon addresses as one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tocsin.agent.config.load import Config
from tocsin.agent.events import Event

if TYPE_CHECKING:
    from tocsin.agent.outputs.contract import Facts, Output, OutputSettings


class Outputs:
    def __init__(self) -> None:
        self._running: dict[str, tuple[OutputSettings, Output]] = {}

    def __bool__(self) -> bool:
        return bool(self._running)

    @property
    def every(self) -> float:
        return min((settings.every for settings, _ in self._running.values()), default=math.inf)

    @property
    def drained(self) -> bool:
        return not any(each.get("backlog") for each in self.status().values())

    def configure(self, config: Config) -> None:
        """What is unchanged runs on. Raises InputError for a stored file of a newer format."""
        for name, (settings, output) in list(self._running.items()):
            if config.outputs.get(name) != settings:
                output.stop()
                del self._running[name]
        for name, settings in config.outputs.items():
            if name not in self._running:
                self._running[name] = settings, settings.open(config.device, config.state_dir)

    def publish(self, events: Sequence[Event]) -> bool:
        safe = [output.publish(events) for _, output in self._running.values()]
        return all(safe)

    def update(
        self, monitors: Mapping[str, Facts], sources: Mapping[str, Facts], mqtt: Facts | None
    ) -> None:
        from tocsin.agent.outputs.contract import Survey

        statuses = {"mqtt": mqtt or {}, **self.status()}
        links = {name: each for name, each in statuses.items() if "backlog" in each}
        for _, output in self._running.values():
            output.update(Survey(monitors, sources, links))

    def status(self) -> dict[str, dict[str, Any]]:
        return {name: output.status() for name, (_, output) in self._running.items()}

    def alive(self) -> bool:
        return all(output.alive() for _, output in self._running.values())

    def stop(self) -> None:
        while self._running:
            _, (_, output) = self._running.popitem()
            output.stop()
