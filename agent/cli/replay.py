"""`tocsin replay`: the daemon's monitors, run over a recording."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.agent.cli.progress import show_progress
from tocsin.agent.cli.reading import (
    add_recording_arguments,
    check_report_path,
    print_notes,
    with_flags,
)
from tocsin.agent.cli.recorded import show_recorded
from tocsin.agent.config_table import as_choice
from tocsin.agent.events import to_json
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.agent.monitor.alarm.describe import describe
from tocsin.agent.monitor.settings import (
    AUTO,
    DEFAULT_BUDGET,
    DEFAULT_LEARN,
    LEAST_BASELINE,
    MonitorSettings,
    parse_budget,
    parse_learn,
)
from tocsin.agent.names import select
from tocsin.agent.printable import printable
from tocsin.agent.recordings.clocks import evenly_timed
from tocsin.agent.recordings.options import ReadOptions
from tocsin.agent.recordings.reader import Recording, open_recording
from tocsin.agent.replay.hours import hours_of
from tocsin.agent.replay.plans import NO_DEVICE, Plan, name_columns, watch_only
from tocsin.agent.replay.trial import Trial
from tocsin.agent.rows import MAX_CHANNELS, Block
from tocsin.agent.spans import Span
from tocsin.agent.storage.recorded import read_recorded
from tocsin.kernels.errors import InputError

if TYPE_CHECKING:
    from tocsin.agent.config.load import Config
    from tocsin.agent.sources.file import File

# The monitor of a replay that has no config.
_MONITOR = "replay"
# Flag -> the setting that it overrides, and how it is checked.
_OVERRIDES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "learn": ("learn", parse_learn),
    "false_alarm_every": ("budget", parse_budget),
    "detector": ("detector", lambda name: as_choice(name, (AUTO, *DETECTORS))),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-c", "--config", type=Path, metavar="FILE", help="run this config's monitors")
    add(
        "--learn",
        metavar="N|DURATION",
        help=f"the baseline (default: {DEFAULT_LEARN}, or a third of a short file)",
    )
    add(
        "--false-alarm-every",
        metavar="N|DURATION",
        help=f"the budget: one false alarm in so long (default: {DEFAULT_BUDGET})",
    )
    add("--detector", metavar="NAME", help=f"{AUTO} (the default), {', '.join(DETECTORS)}")
    add(
        "--channels", metavar="A,B", help="the columns to watch, with * for any text (default: all)"
    )
    add("--json", action="store_true", help="write one JSON event a line")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with charts")
    add_recording_arguments(parser)


def run(options: argparse.Namespace) -> int:
    overrides = _read_overrides(options)
    check_report_path(options.report, options.file, options.config)
    recorded = read_recorded(options.file)
    if recorded and (shortfall := recorded.shortfall()):
        _note(shortfall)
    if recorded and not (overrides or options.config or options.channels):
        return show_recorded(recorded, options)
    if recorded:
        alarm = recorded.events[0]
        _note(
            f"this is a new monitor's view; the daemon's alarm, at this file's row "
            f"{alarm['sample'] - recorded.rows.start}, was: {alarm['summary']}"
        )
    config = _load(options.config) if options.config else None
    source = _file_source(config, options.file) if config else None
    with (
        _rows_of(config, source, options) as (path, reading),
        open_recording(path, reading, pipes=True) as recording,
        hours_of(recording.zone()),
    ):
        recording.path = options.file
        if config and _is_heard(config, recording):
            from tocsin.agent.cli.replay_capture import replay_capture

            adapt = partial(_override, overrides=overrides, channels=options.channels)
            replay_capture(config, recording, adapt, options)
            return 0

        def blocks() -> Iterator[Block]:
            every = source.every if source and not recording.has_time else None
            return evenly_timed(recording.blocks(), every) if every else recording.blocks()

        plans = _plan_config(config, recording) if config else [_plan_alone(recording, overrides)]
        plans = [_override(plan, overrides, options.channels) for plan in plans]
        if not config:
            _refuse_too_many(plans[0], recording)
        try:
            rows = _replay(plans, recording, blocks(), options.json)
        finally:
            print_notes(recording)
        if options.report:
            from tocsin.agent.replay.derived_columns import with_derived
            from tocsin.agent.report.page import write_report
            from tocsin.agent.report.survey import Survey

            plans, drawn = with_derived(plans, blocks, len(recording.channels))
            with show_progress("Drawing the report") as advance:
                surveys = (Survey(plan, drawn, rows, advance) for plan in plans)
                write_report(options.report, surveys, len(plans) > 1, recording)
            print(f"wrote {options.report}", file=sys.stderr)
    return 0


def _rows_of(
    config: Config | None, source: File | None, options: argparse.Namespace
) -> AbstractContextManager[tuple[Path, ReadOptions]]:
    """The file to replay, and how to read it. Fast samples first go through their window."""
    if config and any(each.any_window for each in config.sources.values()):
        from tocsin.agent.replay.raw_samples import as_rows, source_of_samples

        if name := source_of_samples(config.sources, options.file):
            flags = partial(with_flags, options=options)
            return as_rows(name, config.sources[name], options.file, flags, _note)
    reading = with_flags(source.options if source else ReadOptions(), options)
    return nullcontext((options.file, reading))


def _read_overrides(options: argparse.Namespace) -> dict[str, Any]:
    overrides = {}
    for flag, (setting, parse) in _OVERRIDES.items():
        if (given := getattr(options, flag)) is not None:
            try:
                overrides[setting] = parse(given)
            except InputError as error:
                raise InputError(f"--{flag.replace('_', '-')}: {error}") from None
    return overrides


def _load(path: Path) -> Config:
    from tocsin.agent.config.load import load_config

    config = load_config(path)
    if not config.monitors:
        raise InputError(f"{path} has no monitor; add a [monitor.NAME] section, or leave out -c")
    return config


def _file_source(config: Config, path: Path) -> File | None:
    """The source whose way of reading applies: that of this very file, or else the only one."""
    from tocsin.agent.sources.file import File

    files = [each.source for each in config.sources.values() if isinstance(each.source, File)]
    same = [file for file in files if file.path.resolve() == path.resolve()]
    return same[0] if same else files[0] if len(files) == 1 else None


def _is_heard(config: Config, recording: Recording) -> bool:
    """Whether this is a capture of what the config's MQTT sources listen to."""
    if recording.capture is None:
        return False
    from tocsin.agent.replay.captured import heard_sources

    return bool(heard_sources(config, recording.capture))


def _plan_config(config: Config, recording: Recording) -> list[Plan]:
    sources = {name: source.channels for name, source in config.sources.items()}
    plans: list[Plan] = []
    idle: list[Plan] = []
    for settings in config.monitors.values():
        columns = name_columns(settings.inputs, recording.channels, sources)
        fed = select(settings.channels + settings.formula_inputs, list(columns))
        (plans if fed else idle).append(Plan(settings, config.device, columns))
    if not plans:
        print_notes(recording)
        wanted = ", ".join(idle[0].settings.channels)
        raise InputError(
            f"{recording.path}: no column matches a monitor's channels, such as {wanted}; "
            f"rename its columns ({', '.join(recording.channels[:12])}), or leave out -c"
        )
    for plan in idle:
        _note(f"monitor {plan.settings.name} is left out, as no column matches its channels")
    return plans


def _plan_alone(recording: Recording, overrides: dict[str, Any]) -> Plan:
    settings = MonitorSettings(_MONITOR)
    if "learn" not in overrides:
        enough = 3 * DEFAULT_LEARN.amount
        rows = 0
        for rows in accumulate(map(len, recording.blocks())):
            if rows >= enough:
                break
        if rows < LEAST_BASELINE:
            raise InputError(
                f"{recording.path} ends after {rows} rows, before the shortest baseline of "
                f"{LEAST_BASELINE} rows does; give a longer recording"
            )
        settings = replace(settings, learn=Span(max(min(rows, enough) // 3, LEAST_BASELINE)))
        _note(f"learning from the first {settings.learn}; change that with --learn")
    if "budget" not in overrides:
        _note(
            f"allowing one false alarm in {settings.budget}; change that with --false-alarm-every"
        )
    return Plan(settings, NO_DEVICE, {name: at for at, name in enumerate(recording.channels)})


def _refuse_too_many(plan: Plan, recording: Recording) -> None:
    names = select(plan.settings.channels, recording.channels)
    if len(names) > MAX_CHANNELS:
        raise InputError(
            f"{recording.path}: {len(names)} channels are more than the {MAX_CHANNELS} that a "
            f'monitor watches; choose some, as in --channels "{names[0]},{names[1]}"'
        )


def _override(plan: Plan, overrides: dict[str, Any], channels: str | None) -> Plan:
    settings = replace(plan.settings, **overrides)
    if "learn" in overrides:
        settings = replace(settings, baseline=None)
    if settings.detector != plan.settings.detector:
        condition = settings.condition or settings.detector == AUTO
        settings = replace(settings, options={}, condition=condition)
    if channels is not None:
        settings = watch_only(settings, channels, list(plan.columns))
    return replace(plan, settings=settings)


def _replay(plans: list[Plan], recording: Recording, blocks: Iterator[Block], as_json: bool) -> int:
    """Prints the events, and returns the count of rows."""
    rows = 0
    with show_progress("Replaying") as advance:
        trials = [Trial(plan, advance) for plan in plans]
        for block in blocks:
            events = [event for trial in trials for event in trial.feed(block)]
            for event in sorted(events, key=lambda event: event["sample"]):
                print(to_json(event) if as_json else describe(event))
            rows += len(block)
            advance(*recording.position)
    for trial in trials:
        try:
            trial.pipeline.finish()
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from None
        if not as_json:
            print(trial.outcome())
    return rows


def _note(sentence: str) -> None:
    print(f"note: {printable(sentence)}", file=sys.stderr)
