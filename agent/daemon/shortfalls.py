"""What the gateway cannot do, in words for `tocsin status` and `tocsin check`."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tocsin.agent.config.load import Config
from tocsin.agent.daemon.clock import Clock

_MOST_NAMED = 5
_UNWRITTEN = ("unsaved", "unrecorded")


def gateway_warnings(config: Config, clock: Clock, unsaved: str | None) -> list[dict[str, str]]:
    """`unsaved` is why the devices could not be written."""
    messages = {
        "clock": clock.doubt(),
        "unsaved": unsaved and f"cannot save the list of devices: {unsaved}",
        "ungated": ungated(config),
    }
    return [{"code": code, "message": message} for code, message in messages.items() if message]


def ungated(config: Config) -> str | None:
    if not config.ungated:
        return None
    return (
        f"there is no monitor {_some(list(config.ungated))}, as its device has not sent the gate's "
        "channel; give it a monitor without a gate, or list it in exclude"
    )


def of_running(status: dict[str, Any]) -> Iterator[str]:
    """All that a daemon's status shows it cannot trust, read or write."""
    yield from (warning["message"] for warning in status.get("warnings", []))
    troubled: dict[str, list[str]] = {}
    for name, monitor in status["monitors"].items():
        for warning in monitor.get("warnings", []):
            if warning["code"] in _UNWRITTEN:
                troubled.setdefault(warning["message"], []).append(name)
    yield from (f"monitor {_some(names)} {message}" for message, names in troubled.items())
    for name, source in status["sources"].items():
        if source["problem"]:
            yield f"source {name}: {source['problem']}"
    for name, output in status.get("outputs", {}).items():
        if "held" in output and output["problem"]:
            yield f"{name}: {output['problem']}"
    if status["mqtt"] and not status["mqtt"]["durable"]:
        yield "the outbox cannot be written, so a restart loses the events that wait; free the disk"


def of_stopped(config: Config) -> Iterator[str]:
    """What a daemon would run into, if this user started it now."""
    yield from filter(None, [Clock(config.state_dir).doubt(), _folder_fault(config.state_dir)])


def _folder_fault(state_dir: Path) -> str | None:
    nearest = next(path for path in (state_dir, *state_dir.parents) if os.access(path, os.F_OK))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        fix = "run as its owner, or set state_dir under [device] to a folder that can be written"
        return f"{state_dir} cannot be written by this user; {fix}"
    disk = os.statvfs(nearest)
    if disk.f_blocks and not disk.f_bavail:
        return f"the disk of {state_dir} is full, so nothing can be saved; free some of it"
    return None


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
