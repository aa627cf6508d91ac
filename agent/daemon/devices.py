"""The devices that wildcard topics have turned up, remembered so that a dead one is missed."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from tocsin.agent.config.found import Found, Renaming, expand, renamings
from tocsin.agent.config.load import Config
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.sampling.demand import device_sources
from tocsin.agent.sources.contract import Channel
from tocsin.agent.storage.folder import RETRY_SECONDS, opened_folder
from tocsin.kernels.errors import InputError

FORMAT = 2
_MOST_BYTES = 1 << 26

log = logging.getLogger(__name__)


class Devices:
    """`problem` says why the last save failed, if it did."""

    def __init__(self, state_dir: Path) -> None:
        self.problem: str | None = None
        self._path = state_dir / "devices.json"
        # By source: the topics that they were found under, and what was found.
        self._found = self._load()
        self._owed = False
        self._retries = RateLimit(1, 1 / RETRY_SECONDS)

    def expand(self, config: Config) -> Config:
        """With a monitor for each device so far."""
        return expand(config, {name: self._of(config, name) for name in self._found})

    def notice(
        self, config: Config, shown: Mapping[str, Sequence[Channel]]
    ) -> dict[str, Renaming] | None:
        """None if the sources show nothing new. Otherwise, the monitors of renamed devices."""
        news = None
        for name, source in device_sources(config.sources).items():
            known, found = self._of(config, name), Found.of(shown.get(name, ()))
            moved = renamings(config, name, known, found)
            grown = set(found.channels) - set(known.channels)
            if moved or grown or not found.addresses.items() <= known.addresses.items():
                self._found[name], self._owed = (source.device_scope, found), True
                news = (news or {}) | moved
        return news

    def save(self, final: bool = False) -> None:
        """Writes what is new. After a failure, it tries only now and then."""
        if not self._owed or (self.problem and not final and not self._retries.admits()):
            return
        sources = {
            name: {"topics": topics, "channels": found.channels, "addresses": found.addresses}
            for name, (topics, found) in self._found.items()
        }
        draft = self._path.with_suffix(".new")
        try:
            self._path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
            with draft.open("w") as file:
                json.dump({"format": FORMAT, "sources": sources}, file, indent=1)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
            with opened_folder(self._path.parent) as folder:
                os.fsync(folder)
        except OSError as error:
            if self.problem != error.strerror:
                log.warning("%s: cannot save (%s); detection goes on", self._path, error.strerror)
            self.problem = error.strerror
        else:
            self.problem, self._owed = None, False

    def _of(self, config: Config, name: str) -> Found:
        source = device_sources(config.sources).get(name)
        scope, found = self._found.get(name, ("", Found()))
        # A device of other topics would be missed for ever, but one more topic changes nothing.
        same = source and set(scope.split("\n")) & set(source.device_scope.split("\n"))
        return found if same else Found()

    def _load(self) -> dict[str, tuple[str, Found]]:
        try:
            with self._path.open("rb") as file:
                saved = json.loads(file.read(min(os.fstat(file.fileno()).st_size, _MOST_BYTES)))
            if saved["format"] > FORMAT:
                raise InputError(f"{self._path} has format {saved['format']}; upgrade tocsin")
            return {
                name: (str(each["topics"]), _read(each["channels"], each.get("addresses", {})))
                for name, each in saved["sources"].items()
            }
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as why:
            aside = self._path.with_name(f"{self._path.name}.damaged")
            outcome = f"set aside as {aside.name}, and finding the devices afresh"
            log.warning("%s cannot be read (%s); %s", self._path, why, outcome)
            with suppress(OSError):
                self._path.replace(aside)
            return {}


def _read(channels: Sequence[str], addresses: Mapping[str, str]) -> Found:
    names = [name for name in channels if _is_safe(name)]
    return Found.of(
        [Channel(n, address=str(addresses.get(n.partition(".")[0], ""))) for n in names]
    )


def _is_safe(channel: str) -> bool:
    """A device's name becomes part of a file's, and this file may have been edited."""
    return channel.isprintable() and not set(channel.partition(".")[0]) & set("/\\+#*")
