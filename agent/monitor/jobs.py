"""The requests that `tocsin.agent.learning.job` answers."""

from collections.abc import Sequence

import msgpack

from tocsin.agent.monitor.intake.collector import Collector
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.settings import MonitorSettings


def learning_job(settings: MonitorSettings, names: Sequence[str], collector: Collector) -> bytes:
    return _job(
        settings,
        budget=settings.budget_rows(collector.rate),
        rows=memoryview(collector.baseline.values).cast("B"),
        lost=collector.baseline.lost.tobytes(),
        wraps=[settings.rules_for(name).wraps for name in names],
    )


def recalibration_job(settings: MonitorSettings, model: Model) -> bytes:
    """Fits a named detector again, to the model's new budget."""
    return _job(settings, budget=model.budget_rows, sample=model.sample)


def _job(settings: MonitorSettings, **material: object) -> bytes:
    method = {
        "detector": settings.detector,
        "options": settings.options,
        "condition": settings.condition,
    }
    packed: bytes = msgpack.packb(method | material)
    return packed
