"""What a person can tell a running monitor to do, over MQTT or the control socket."""

import logging
from collections.abc import Mapping
from typing import Any

from tocsin.agent.config_table import as_choice, as_number, as_text
from tocsin.agent.daemon.runner import Runner
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.mqtt.commands import Command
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
    return Command(next(iter(runners)) if monitor is None else as_text(monitor), action, seconds)


def obey(command: Command, runners: Mapping[str, Runner]) -> str:
    """Says what was done, or raises InputError to say why nothing was."""
    name = command.monitor
    if name not in runners:
        raise InputError(f'there is no monitor "{name}"; {suggest(name, runners)}')
    runner = runners[name]
    if command.action == "ack":
        outcome = "has no alarm to accept"
        if runner.pipeline is None or runner.pipeline.state()["alarm"]:
            runner.apply(Pipeline.accept)
            outcome = "takes its present readings as normal; the alarm is cleared"
    elif command.action == "relearn":
        runner.apply(Pipeline.relearn)
        outcome = f"is learning a new baseline of {runner.settings.learn}"
    else:
        runner.apply(lambda pipeline: pipeline.mute(command.seconds))
        length = format_duration(command.seconds)
        outcome = f"is muted for {length}" if command.seconds else "is not muted"
    log.info("%s command: %s %s", command.action, name, outcome)
    return f"{name} {outcome}"
