"""What an output must offer. Only the daemon's main thread calls it, so nothing may wait."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tocsin.agent.events import Event

Facts = Mapping[str, Any]


class Survey(NamedTuple):
    """How things stand, each by name. Nothing alters it afterwards, so any thread may read it."""

    # A monitor that has had no rows yet has only a `phase`.
    monitors: Mapping[str, Facts]
    sources: Mapping[str, Facts]
    # The status of each connection that events wait for.
    links: Mapping[str, Facts]


class Output(ABC):
    @abstractmethod
    def publish(self, events: Sequence[Event]) -> bool:
        """False if some that it must keep are not yet on disk. An id may come again."""

    @abstractmethod
    def update(self, survey: Survey) -> None:
        """Called every few seconds, and soon after each event."""

    @abstractmethod
    def status(self) -> dict[str, Any]:
        """Has `url` and `problem`; and `connected`, `backlog`, `delivered` and `shed` if it keeps
        events."""

    @abstractmethod
    def stop(self) -> None: ...

    def alive(self) -> bool:
        return True


class OutputSettings(ABC):
    # The seconds between the updates that it wants.
    every: float

    @abstractmethod
    def open(self, device: str, state_dir: Path) -> Output: ...

    def try_broker(self) -> tuple[bool, str] | None:
        """If it has a broker: whether it can log in there, and a line that says how that went."""
        return None

    def try_notice(self, device: str) -> tuple[bool, str] | None:
        """If it tells people: whether a test message went out, and a line that says so."""
        return None


def severity_of(state: Facts) -> str | None:
    """Of a monitor's problem, if it has one."""
    return str(state.get("severity") or "warning") if state.get("problem") else None
