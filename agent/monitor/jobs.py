"""The requests that `tocsin.agent.learning.job` answers."""

from collections.abc import Sequence

import msgpack

from tocsin.agent.facts import FACTS, Facts
from tocsin.agent.monitor.intake.collector import Collector
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.kernels.views.memory import Memory


def budget_age(settings: MonitorSettings, memory: Memory, rate: float) -> float:
    """The budget in the units of the memory's age."""
    return settings.budget_rows(rate) / (rate if memory.timed and rate else 1)


def learning_job(settings: MonitorSettings, names: Sequence[str], collector: Collector) -> bytes:
    memory = collector.memory
    views = _views(
        settings, memory, budget=budget_age(settings, memory, collector.rate), armed_at=memory.age
    )
    return _job(
        settings,
        budget=settings.budget_rows(collector.rate),
        rows=memoryview(collector.baseline.values).cast("B"),
        lost=collector.baseline.lost.tobytes(),
        wraps=[settings.rules_for(name).wraps for name in names],
        views=views,
    )


def recalibration_job(settings: MonitorSettings, model: Model) -> bytes:
    """Fits a named detector again, to the model's new budget."""
    return _job(settings, budget=model.budget_rows, sample=model.sample)


def refit_job(settings: MonitorSettings, facts: Facts, memory: Memory, **terms: object) -> bytes:
    request = {"views": _views(settings, memory, **terms), "facts": FACTS.save(facts)}
    packed: bytes = msgpack.packb(request)
    return packed


def _views(settings: MonitorSettings, memory: Memory, **terms: object) -> dict[str, object]:
    usual = {"masks": [], "caution": 1.0, "merge": True, "pinned": not settings.keep_learning}
    return (
        {"memory": memory.save(), "wanted": settings.condition, "named": settings.detector != AUTO}
        | usual
        | terms
    )


def _job(settings: MonitorSettings, **material: object) -> bytes:
    method = {
        "detector": settings.detector,
        "options": settings.options,
        "condition": settings.condition,
    }
    packed: bytes = msgpack.packb(method | material)
    return packed
