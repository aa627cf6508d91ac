"""Opens a saved monitor without touching its files, as the daemon may be using them."""

from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import read_monitor
from tocsin.agent.names import select
from tocsin.agent.storage.state import DamagedError, decode
from tocsin.kernels.errors import InputError

# Newest first. The daemon moves a file only onward in this order, so none is missed.
_ENDINGS = (".state.new", ".state", ".state.previous")


@dataclass(frozen=True)
class SavedMonitor:
    pipeline: Pipeline
    columns: list[str]
    # The row at which it began to watch, or the count of rows while it has not.
    armed_at: int
    saved_at: float


def saved_names(state_dir: Path) -> list[str]:
    files = [path.name for path in state_dir.iterdir()] if state_dir.exists() else []
    return sorted({f.removesuffix(end) for f in files for end in _ENDINGS if f.endswith(end)})


def open_newest(state_dir: Path, name: str) -> SavedMonitor | None:
    damage = None
    for ending in _ENDINGS:
        try:
            return open_saved(state_dir / f"{name}{ending}", name)
        except (FileNotFoundError, IsADirectoryError):
            continue
        except DamagedError as error:
            # A draft may be only half written.
            damage = error if ending != _ENDINGS[0] else None
    if damage:
        raise InputError(f"{damage}; start the daemon, which saves a new one")
    return None


def open_saved(path: Path, name: str) -> SavedMonitor:
    saved_at = path.stat().st_mtime
    try:
        snapshot = decode(path.read_bytes())
        settings = read_monitor(name, Table(snapshot.settings, path.parent))
        columns = select(settings.inputs, snapshot.columns)
        pipeline = Pipeline(settings, columns, "")
        if not pipeline.restore(snapshot.monitor):
            raise InputError("was saved without its settings; start the daemon to save it anew")
    except DamagedError as error:
        raise DamagedError(f"{path} is damaged ({error})") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    watcher = snapshot.monitor["watcher"]
    armed_at = watcher["armed_at"] if watcher else pipeline.rows
    return SavedMonitor(pipeline, columns, armed_at, saved_at)
