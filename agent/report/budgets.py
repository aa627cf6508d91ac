"""Replays a recording at the chosen budget and at others, and counts the alarms at each."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from tocsin.agent.events import ALARMS, Event
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import AUTO, LEAST_BUDGET
from tocsin.agent.replay.plans import Plan
from tocsin.agent.replay.trial import Trial
from tocsin.agent.rows import Block
from tocsin.agent.spans import Span
from tocsin.kernels.errors import InputError


@dataclass
class Outcome:
    budget: Span
    alarms: int
    expected: float
    first: int | None


def try_budgets(
    plan: Plan, blocks: Iterable[Block], tell: Callable[[Event, Pipeline], None]
) -> list[Outcome]:
    """`tell` gets the events at the chosen budget."""
    chosen = Trial(plan)
    firsts: dict[Trial, int | None] = dict.fromkeys([chosen, *_other_trials(plan)])
    for block in blocks:
        for trial in list(firsts):
            try:
                events = trial.feed(block)
            except InputError:  # a budget that this detector cannot be set to
                if trial is chosen:
                    raise
                del firsts[trial]
                continue
            if firsts[trial] is None:
                firsts[trial] = next((e["sample"] for e in events if e["event"] in ALARMS), None)
            for event in events if trial is chosen else ():
                tell(event, trial.pipeline)
    outcomes = []
    for trial, first in firsts.items():
        state, budget = trial.pipeline.state(), trial.pipeline.settings.budget
        outcomes.append(Outcome(budget, state["alarms"], state["expected_alarms"], first))
    return sorted(outcomes, key=lambda outcome: outcome.budget.amount)


def _other_trials(plan: Plan) -> Iterator[Trial]:
    budget = plan.settings.budget
    # A named detector may need a simulation for each budget.
    for factor in (0.01, 0.1, 10, 100) if plan.settings.detector == AUTO else (0.1, 10):
        other = Span(budget.amount * factor, budget.timed)
        if other.timed or other.amount >= LEAST_BUDGET:
            with suppress(InputError):
                yield Trial(replace(plan, settings=replace(plan.settings, budget=other)))
