"""One monitor's run over a recording."""

from tocsin.agent.events import Event
from tocsin.agent.monitor.blocking import feed_and_fit, fit_now
from tocsin.agent.monitor.intake.screening import Screening
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.replay.plans import Plan
from tocsin.agent.replay.recorded_baseline import learn_from_recording
from tocsin.agent.rows import Block
from tocsin.thresholds.budget import Progress


class Trial:
    def __init__(self, plan: Plan, progress: Progress | None = None) -> None:
        # Refuses, with suggestions, a name that matches no column.
        given = [name for name in plan.columns if name not in plan.settings.formulas]
        names = Screening(plan.settings, given).inputs
        self.pipeline = Pipeline(plan.settings, names, plan.device)
        self._indices = [plan.columns[name] for name in names]
        self._progress = progress
        self._early: list[Event] = []
        if plan.settings.baseline is not None:
            learn_from_recording(self.pipeline, names, plan.settings.baseline)
            self._early = fit_now(self.pipeline, progress)

    def feed(self, block: Block) -> list[Event]:
        """Takes rows of all the recording's channels."""
        early, self._early = self._early, []
        return early + feed_and_fit(self.pipeline, block.columns(self._indices), self._progress)
