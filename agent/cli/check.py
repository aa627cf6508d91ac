"""`tocsin check`: validates a config, and on request tries its broker, sensors and notices."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tocsin.agent.cli.readings import format_readings
from tocsin.agent.cli.reload_cost import reload_cost
from tocsin.agent.config.load import Config, load_config
from tocsin.agent.config.option import add_config_option, add_wait_option
from tocsin.agent.config.per_device import for_devices
from tocsin.agent.control.client import NotRunningError, ask
from tocsin.agent.daemon.shortfalls import of_running, of_stopped, ungated
from tocsin.agent.daemon.vetting import vet_monitor
from tocsin.agent.mqtt.topics import Topics
from tocsin.agent.printable import printable
from tocsin.agent.sampling.demand import candidates
from tocsin.agent.sampling.once import read_once
from tocsin.agent.sources.window import Windowed
from tocsin.agent.spans import parse_duration
from tocsin.kernels.errors import InputError

# Whether it went well, or None for a warning, and lines that say how.
Outcome = tuple[bool | None, list[str]]
_VERDICTS = {True: "ok", False: "FAILED", None: "WARN"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--broker", action="store_true", help="also log in to the broker")
    parser.add_argument(
        "--sensors", action="store_true", help="also read each source and baseline once"
    )
    parser.add_argument(
        "--notify", action="store_true", help="also send a test message to each [notify.NAME]"
    )
    add_wait_option(parser, "how long --sensors listens to serial, CAN and MQTT senders")


def run(options: argparse.Namespace) -> int:
    config = load_config(options.config, runnable=True)
    # Each cause is printed below, once.
    logging.getLogger("tocsin").addHandler(logging.NullHandler())
    status = 0
    for passed, (first, *rest) in _outcomes(config, options):
        print(f"{_VERDICTS[passed]:<6} {printable(first)}")
        print("".join(f"         {printable(line)}\n" for line in rest), end="", flush=True)
        status = 1 if passed is False else status
    return status


def _outcomes(config: Config, options: argparse.Namespace) -> Iterator[Outcome]:
    yield True, [f"{config.path} is valid", *_overview(config)]
    yield from _try_windows(config)
    # Without a daemon that answers, there is nothing to reload.
    with suppress(OSError, InputError):
        running = ask(config.state_dir, command="learnt")
        yield True, ["on a reload of the running daemon", *reload_cost(config, running)]
    try:
        shortfalls = of_running(ask(config.state_dir, command="status"))
    except (OSError, InputError):
        shortfalls = of_stopped(config)
    yield from ((None, [each]) for each in shortfalls)
    if options.broker:
        yield from _try_brokers(config)
    if options.notify:
        yield from _try_notices(config)
    if options.sensors:
        yield from _try_sensors(config, parse_duration(options.wait))


def _overview(config: Config) -> Iterator[str]:
    for name, monitor in config.monitors.items():
        yield (
            f"monitor {name} learns from {monitor.baseline or monitor.learn}, "
            f"and allows a false alarm every {monitor.budget}"
        )
        for derived, formula in monitor.formulas.items():
            yield f"monitor {name} derives {derived} from {formula.text}"
    patterns = [pattern for monitor in config.monitors.values() for pattern in monitor.inputs]
    used = candidates(patterns, config.sources)
    used += [(config.sources[name].tachometer or "").partition(".")[0] for name in used]
    for name, source in config.sources.items():
        if window := source.any_window:
            yield from (
                f"source {name} cannot measure all of {low:g}-{high:g}Hz, "
                f"as its sensor's bandwidth is {window.bandwidth:g} Hz"
                for low, high in window.bands
                if high > window.bandwidth
            )
    yield from (f"no monitor uses source {name}" for name in config.sources if name not in used)
    yield f"events go to {config.mqtt.broker.url if config.mqtt else 'standard output'}"
    yield from (f"[{name}] is on" for name in config.outputs)


def _try_windows(config: Config) -> Iterator[Outcome]:
    """Only a recording itself can say whether its rate covers the features."""
    for name, settings in config.sources.items():
        if isinstance(source := settings.source, Windowed) and source.repeatable:
            try:
                source.open().close()
            except InputError as error:
                yield False, [f"source {name}", str(error)]


def _try_brokers(config: Config) -> Iterator[Outcome]:
    trials = {name: trial for name, each in config.outputs.items() if (trial := each.try_broker())}
    if config.mqtt or not trials:
        yield _try_broker(config)
    yield from ((passed, [f"{name}: {line}"]) for name, (passed, line) in trials.items())


def _try_notices(config: Config) -> Iterator[Outcome]:
    tried = False
    for name, output in config.outputs.items():
        if trial := output.try_notice(config.device):
            tried = True
            yield trial[0], [f"{name}: {trial[1]}"]
    if not tried:
        yield False, ['there is nobody to notify; add [notify.phone] with url_file = "FILE"']


def _try_broker(config: Config) -> Outcome:
    if config.mqtt is None:
        return False, ['there is no broker to try; add [mqtt] with url = "mqtt://HOST"']
    from tocsin.agent.mqtt.diagnosis import diagnose
    from tocsin.agent.mqtt.login import daemon_login

    mqtt = config.mqtt
    login = daemon_login(mqtt, config.device, config.state_dir)
    filters = [Topics(mqtt.prefix, config.device).commands] if mqtt.commands else []
    filters += [f"{mqtt.discovery_prefix}/status"] if mqtt.home_assistant else []
    running, connected = _daemons_link(config.state_dir, mqtt.broker.url)
    diagnosis = diagnose(mqtt.broker, login.will, None if running else login.client_id, filters)
    cause = "" if diagnosis.ok else f" ({diagnosis.cause})"
    lines = [f"broker{cause}: {diagnosis.message}", *diagnosis.losses]
    if running and mqtt.broker.client_id:
        lines.append("tried with another client_id, so as not to evict a running daemon")
        if connected and not diagnosis.ok:
            lines.append(
                "that daemon is connected; if the broker pins ids, stop it and check again"
            )
    return diagnosis.ok, lines


def _daemons_link(state_dir: Path, url: str) -> tuple[bool, bool]:
    """Whether a daemon may be running, and whether it is known to be connected there."""
    try:
        link = ask(state_dir, command="status")["mqtt"] or {}
    except NotRunningError:
        return False, False
    except (OSError, InputError):
        return True, False
    return link.get("url") == url, link.get("url") == url and link["connected"]


def _try_sensors(config: Config, wait: float) -> Iterator[Outcome]:
    trials = read_once(config.sources, wait)
    for name, trial in trials.items():
        lines = [f"source {name}", *trial.problems, *format_readings(trial.readings)]
        yield not trial.problems, lines
    channels = {name: [f"{name}.{bare}" for bare in each.readings] for name, each in trials.items()}
    config = for_devices(config, {name: list(each.readings) for name, each in trials.items()})
    if unwatched := ungated(config):
        yield None, [unwatched]
    for name, monitor in config.monitors.items():
        try:
            if columns := vet_monitor(config, monitor, channels):
                yield True, [f"monitor {name} finds {len(columns)} of the channels"]
        except InputError as error:
            yield False, [f"monitor {name}", str(error)]
