"""What `tocsin replay -c` does with a broker's capture."""

import argparse
import sys
import tempfile
from collections.abc import Callable

from tocsin.agent.cli.progress import show_progress
from tocsin.agent.cli.reading import print_notes
from tocsin.agent.config.load import Config
from tocsin.agent.events import to_json
from tocsin.agent.monitor.alarm.describe import describe
from tocsin.agent.printable import printable
from tocsin.agent.recordings.reader import Recording
from tocsin.agent.replay.captured import Rehearsal
from tocsin.agent.replay.derived_columns import with_derived
from tocsin.agent.replay.live_trial import LiveTrial
from tocsin.agent.replay.plans import Plan
from tocsin.agent.replay.trial import Trial
from tocsin.kernels.errors import InputError


def replay_capture(
    config: Config, recording: Recording, adapt: Callable[[Plan], Plan], options: argparse.Namespace
) -> None:
    assert recording.capture
    recording.form["series"], recording.left_out = "as the config's sources take them", {}
    with tempfile.TemporaryFile() as spool:
        kept = spool if options.report else None
        rehearsal = Rehearsal(config, recording.capture, lambda: LiveTrial(adapt, kept))
        try:
            with show_progress("Replaying") as advance:
                for event in rehearsal.events(advance):
                    print(to_json(event) if options.json else describe(event))
        finally:
            print_notes(recording)
        armed = _armed(rehearsal, recording)
        for _, trial in () if options.json else armed:
            print(trial.outcome())
        if options.report:
            from tocsin.agent.report.page import write_report
            from tocsin.agent.report.survey import Survey

            with show_progress("Drawing the report") as advance:

                def survey(live: LiveTrial, trial: Trial) -> Survey:
                    plan, blocks = live.drawing()
                    [plan], blocks = with_derived([plan], blocks, len(plan.columns))
                    return Survey(plan, blocks, trial.pipeline.rows, advance, live.events)

                surveys = (survey(*each) for each in armed)
                write_report(options.report, surveys, len(armed) > 1, recording)
            print(f"wrote {options.report}", file=sys.stderr)


def _armed(rehearsal: Rehearsal, recording: Recording) -> list[tuple[LiveTrial, Trial]]:
    """A device that spoke too little gets a note. It is an error only if all did."""
    armed, failures = [], []
    for name, live in rehearsal.trials.items():
        try:
            if live.failure or live.trial is None:
                raise InputError(f"monitor {name} did not run: {live.failure or 'it had no rows'}")
            live.trial.pipeline.finish()
            armed.append((live, live.trial))
        except InputError as error:
            failures.append(str(error))
    if not armed:
        why = failures[0] if failures else "no message fits a source; check each topic and path"
        raise InputError(f"{recording.path}: {why}")
    for failure in failures:
        print(f"note: {printable(failure)}", file=sys.stderr)
    return armed
