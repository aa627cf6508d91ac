"""What the daemon says of itself, to `tocsin status`, `tocsin history` and to systemd."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from tocsin import __version__
from tocsin.agent.config.load import Config
from tocsin.agent.daemon.clock import boot_id, clock_synced
from tocsin.agent.daemon.outlet import Outlet
from tocsin.agent.daemon.runner import Runner
from tocsin.agent.events import SCHEMA
from tocsin.agent.sampling.sampler import Sampler


def report(
    config: Config, runners: Mapping[str, Runner], sampler: Sampler, outlet: Outlet
) -> dict[str, Any]:
    waiting, units = sampler.waiting(), sampler.units()
    return {
        "schema": SCHEMA,
        "version": __version__,
        "device": config.device,
        "pid": os.getpid(),
        "clock_synced": clock_synced(),
        "boot_id": boot_id(),
        "mqtt": outlet.status(),
        "sources": sampler.health(),
        "monitors": {n: _monitor(each, waiting.get(n), units) for n, each in runners.items()},
    }


def headline(phases: Iterable[str]) -> str:
    return ", ".join(f"{count} {phase}" for phase, count in sorted(Counter(phases).items()))


def history(runners: Iterable[Runner]) -> dict[str, Any]:
    records = {r.name: r.pipeline.history.records if r.pipeline else [] for r in runners}
    return {"schema": SCHEMA, "monitors": records}


def _monitor(runner: Runner, waiting: str | None, units: Mapping[str, str]) -> dict[str, Any]:
    state = runner.state(units)
    unsaved = runner.file.problem and f"cannot save its state: {runner.file.problem}"
    notes = [runner.failure, runner.problem, waiting, unsaved]
    return (state or {}) | {
        "phase": runner.phase(state),
        "notes": [note for note in notes if note],
        "bytes_saved": runner.file.bytes_written,
    }
