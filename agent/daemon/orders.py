"""What a person can tell a running monitor to do, over MQTT or the control socket."""

import logging
from collections.abc import Mapping
from dataclasses import replace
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
    if command.channel is not None:
        command = replace(command, channel=_as_spelt(command.channel, pipeline.names))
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


def _as_spelt(given: str, names: list[str]) -> str:
    """A channel in any letter case, where that leaves no doubt."""
    spellings = {each for name in names for each in (name, name.partition(".")[2])}
    alike = [each for each in spellings if each.casefold() == given.casefold()]
    return alike[0] if len(alike) == 1 else given


def _needless(command: Command, pipeline: Pipeline) -> str | None:
    state = pipeline.state()
    if command.action == "seen" and not state["problem"]:
        return "has no alarm to see"
    if command.action not in ("ack", "accept") or command.alarm is not None:
        return None
    if command.channel is not None:
        name, channel = list(state["channels"].items())[pipeline.channel(command.channel)]
        return None if channel["status"] == "alarm" else f"has no alarm to accept in {name}"
    if state["problem"] and not state["alarm"]:
        return "has no alarm to accept, and a fixed limit cannot be; send seen if you are on it"
    return None if state["alarm"] else "has no alarm to accept"


def _carry_out(command: Command, pipeline: Pipeline) -> tuple[list[Event], str]:
    action, channel, by = command.action, command.channel, command.by
    if action == "seen":
        return pipeline.seen(by), "shows its alarm as seen; nothing is learnt, and it stands"
    if action == "mute":
        if not command.seconds:
            return pipeline.mute(0), "is not muted"
        events = pipeline.mute(command.seconds, channel, command.warnings_only)
        return events, f"is muted for {format_duration(command.seconds)}; {pipeline.muting}"
    if action == "relearn":
        events = pipeline.relearn(channel, by)
        alone = f" for {channel}" if pipeline.learnt else ""
        return events, f"is learning a new baseline of {pipeline.settings.learn}{alone}"
    if action == "undo":
        events = pipeline.undo(by)
        stands = "; the alarm stands" if pipeline.state()["alarm"] else ""
        return events, f"has taken its last accept back{stands}"
    note = _accept_note(command, pipeline)
    events = pipeline.accept(command.alarm, channel, by)
    if command.alarm is not None:
        return events, f"takes alarm {command.alarm} as normal{note}"
    what = "its present readings" if channel is None else f"the present readings of {channel}"
    rest = "stands for other channels" if pipeline.state()["alarm"] else "is cleared"
    return events, f"takes {what} as normal; the alarm {rest}{note}"


def _accept_note(command: Command, pipeline: Pipeline) -> str:
    """People accept when they mean "seen", so a grave one says what it did and the way back."""
    note = pipeline.accept_note(command.channel)
    if command.alarm is not None and pipeline.watcher:
        record = pipeline.history.find(pipeline.watcher.episodes.first_id(command.alarm))
        if record is not None and record["cleared"]:
            past = f"it was critical ({record['summary']}); take that back with `accept --undo`"
            note = past if record["severity"] == "critical" else None
    return f"; {note}" if note else ""
