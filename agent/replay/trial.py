"""One monitor's run over a recording."""

from tocsin.agent.events import Event
from tocsin.agent.learning.job import run_job
from tocsin.agent.monitor.blocking import feed_and_fit, fit_now
from tocsin.agent.monitor.intake.screening import Screening
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.replay.plans import Plan
from tocsin.agent.replay.recorded_baseline import learn_from_recording
from tocsin.agent.rows import Block
from tocsin.agent.sampling.demand import Batch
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

    def take(self, batch: Batch) -> list[Event]:
        """Takes rows as the daemon does, to which a failed fit is an event and no error."""
        pipeline = self.pipeline
        events, self._early = self._early, []
        if batch.gaps:
            pipeline.expect_gaps(batch.gaps)
        if batch.known:
            pipeline.recall(batch.known)
        events += pipeline.feed(batch.block.columns(self._indices), batch.live, batch.between)
        while pipeline.job is not None:
            events += pipeline.install(run_job(pipeline.job, self._progress))
        return events

    def succeed(self, old: "Trial") -> list[Event]:
        """Takes the place of a monitor with other channels."""
        if self.pipeline.can_carry_on(old.pipeline):
            self._early = []
            return self.pipeline.carry_on(old.pipeline)
        events = old.pipeline.relearn(by="the config")
        self.pipeline.succeed(old.pipeline)
        return events

    def outcome(self) -> str:
        state = self.pipeline.state()
        count = state["alarms"]
        return (
            f"{self.pipeline.settings.name}: {count} alarm{'s' * (count != 1)} in "
            f"{state['rows']:,} rows, where the budget allows {state['expected_alarms']:.2g} "
            "by chance" + ("; still in alarm at the end" if state["alarm"] else "")
        )
