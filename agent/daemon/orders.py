"""What a person can tell a running monitor to do, over MQTT or the control socket."""

import logging
from collections.abc import Mapping
from typing import Any

from tocsin.agent.config_table import as_choice, as_number, as_text
from tocsin.agent.daemon.runner import Runner
from tocsin.agent.events import Event
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.mqtt.commands import Command, read_details
from tocsin.agent.mqtt.settings import ACTIONS
from tocsin.agent.names import suggest
from tocsin.agent.spans import format_duration
from tocsin.kernels.errors import InputError

LONGEST_MUTE = 365 * 86400.0

log = logging.getLogger(__name__)


def read_order(request: dict[str, Any], runners: Mapping[str, Runner]) -> Command:
    """A request may leave out the monitor where there is only one."""
    action = as_choice(request.get("command"), ACTIONS)
    monitor = request.get("monitor")
    if monitor is None and len(runners) > 1:
        raise InputError(f"name a monitor: {', '.join(runners)}")
    seconds = as_number(request.get("seconds", 0), least=0)
    if seconds > LONGEST_MUTE:
        raise InputError(f"a mute lasts at most {format_duration(LONGEST_MUTE)}")
    name = next(iter(runners)) if monitor is None else as_text(monitor)
    return Command(name, action, seconds, None, *read_details(action, request))


def find_runner(name: str, runners: Mapping[str, Runner]) -> Runner:
    if name not in runners:
        raise InputError(f'there is no monitor "{name}"; {suggest(name, runners)}')
    return runners[name]


def obey(command: Command, runners: Mapping[str, Runner]) -> str:
    """Says what was done. Raises InputError to say why nothing was, or that it is not saved."""
    runner = find_runner(command.monitor, runners)
    pipeline = runner.started()
    if idle := _needless(command, pipeline):
        return f"{runner.name} {idle}"
    events, outcome = _carry_out(command, pipeline)
    runner.apply(lambda _: events)
    log.info("%s command from %s: %s %s", command.action, command.by, runner.name, outcome)
    if runner.file.problem:
        raise InputError(
            f"{runner.name} {outcome}, but that is not saved ({runner.file.problem}); "
            "a restart will lose it unless the state folder can be written first"
        )
    return f"{runner.name} {outcome}"


def _needless(command: Command, pipeline: Pipeline) -> str | None:
    state = pipeline.state()
    if command.action == "seen" and not state["problem"]:
        return "has no alarm to see"
    if command.action not in ("ack", "accept") or command.alarm is not None:
        return None
    if command.channel is not None:
        name, channel = list(state["channels"].items())[pipeline.channel(command.channel)]
        return None if channel["status"] == "alarm" else f"has no alarm to accept in {name}"
    return None if state["alarm"] else "has no alarm to accept"


def _carry_out(command: Command, pipeline: Pipeline) -> tuple[list[Event], str]:
    action, channel, by = command.action, command.channel, command.by
    if action == "seen":
        return pipeline.seen(by), "shows its alarm as seen; nothing is learnt, and it stands"
    if action == "mute":
        length = f"is muted for {format_duration(command.seconds)}"
        return pipeline.mute(command.seconds), length if command.seconds else "is not muted"
    if action == "relearn":
        events = pipeline.relearn(channel, by)
        alone = f" for {channel}" if pipeline.learnt else ""
        return events, f"is learning a new baseline of {pipeline.settings.learn}{alone}"
    if action == "undo":
        events = pipeline.undo(by)
        stands = "; the alarm stands" if pipeline.state()["alarm"] else ""
        return events, f"has taken its last accept back{stands}"
    events = pipeline.accept(command.alarm, channel, by)
    if command.alarm is not None:
        return events, f"takes alarm {command.alarm} as normal"
    what = "its present readings" if channel is None else f"the present readings of {channel}"
    rest = "stands for other channels" if pipeline.state()["alarm"] else "is cleared"
    return events, f"takes {what} as normal; the alarm {rest}"
