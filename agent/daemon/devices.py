"""The devices that wildcard topics have turned up, remembered so that a dead one is missed."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from tocsin.agent.config.load import Config
from tocsin.agent.config.per_device import for_devices
from tocsin.agent.sampling.demand import device_sources
from tocsin.kernels.errors import InputError

FORMAT = 1

log = logging.getLogger(__name__)


class Devices:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "devices.json"
        # By source: the topics that they were found under, and their channels.
        self._found = self._load()

    def expand(self, config: Config) -> Config:
        """With a monitor for each device so far."""
        return for_devices(config, {name: self._of(config, name) for name in self._found})

    def notice(self, config: Config, running: Mapping[str, Sequence[str]]) -> bool:
        """Whether the channels of the `running` sources hold any that are new."""
        grown = False
        for name, source in device_sources(config.sources).items():
            known = self._of(config, name)
            shown = [channel.partition(".")[2] for channel in running.get(name, ())]
            if set(shown) - set(known):
                self._found[name] = source.device_scope, shown
                grown = True
        if grown:
            self._save()
        return grown

    def _of(self, config: Config, name: str) -> list[str]:
        source = device_sources(config.sources).get(name)
        scope, channels = self._found.get(name, ("", []))
        # A device of other topics would be missed for ever, but one more topic changes nothing.
        same = source and set(scope.split("\n")) & set(source.device_scope.split("\n"))
        return channels if same else []

    def _load(self) -> dict[str, tuple[str, list[str]]]:
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["format"] > FORMAT:
                raise InputError(f"{self._path} has format {saved['format']}; upgrade tocsin")
            return {
                name: (str(each["topics"]), [c for c in map(str, each["channels"]) if _is_safe(c)])
                for name, each in saved["sources"].items()
            }
        except FileNotFoundError:
            return {}
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            log.warning("%s cannot be read (%s); finding the devices afresh", self._path, error)
            return {}

    def _save(self) -> None:
        sources = {n: {"topics": t, "channels": each} for n, (t, each) in self._found.items()}
        draft = self._path.with_suffix(".new")
        try:
            with draft.open("w") as file:
                json.dump({"format": FORMAT, "sources": sources}, file, indent=1)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            log.warning("%s: cannot save (%s); detection goes on", self._path, error.strerror)


def _is_safe(channel: str) -> bool:
    """A device's name becomes part of a file's, and this file may have been edited."""
    return channel.isprintable() and not set(channel.partition(".")[0]) & set("/\\+#*")
