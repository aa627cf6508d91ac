"""One detector's calibration: by its own rule where that holds, and otherwise by simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.kernels.detector import Detector
from tocsin.thresholds.budget import Budget, Progress
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Null, Rng, Stream, normal_stream
from tocsin.thresholds.threshold import Threshold


@dataclass(frozen=True)
class Request:
    """`options` leaves out the defaults; `detector` is built and has no threshold."""

    name: str
    options: dict[str, Any]
    baseline: Baseline
    detector: Detector
    budget: Budget
    progress: Progress | None = None


def tuned(name: str, options: dict[str, Any], width: int, budget: Budget | None) -> dict[str, Any]:
    tune = DETECTORS[name].tune
    return dict(_function(tune)(options, width, budget)) if tune else options


def build(name: str, baseline: Baseline, rng: Rng, options: dict[str, Any]) -> Detector:
    detector: Detector = _function(DETECTORS[name].build)(baseline, rng, **options)
    return detector


def calibrate(request: Request) -> Threshold:
    rule = DETECTORS[request.name].rule
    threshold: Threshold | None = _function(rule)(request) if rule else None
    return threshold or simulate(null_model(request), request.budget, request.progress)


def null_model(
    request: Request,
    stream: Stream | None = None,
    rebuild: Callable[[Baseline, Rng], Detector] | None = None,
) -> Null:
    """Detectors like the requested one, each learnt afresh from the stream that it will watch."""
    given = request.baseline
    source = stream or null_stream(DETECTORS[request.name].null, given)

    def draw(rng: Rng) -> Detector:
        baseline = Baseline(
            given.width,
            source.rows(rng, given.count) if given.count else None,
            None if given.known_mean is None else source.mean,
            None if given.known_cov is None else source.cov,
        )
        if rebuild:
            return rebuild(baseline, rng)
        return build(request.name, baseline, rng, request.options)

    return Null(draw, source, given.count)


def null_stream(kind: str, baseline: Baseline) -> Stream:
    if kind == "resampled" and baseline.count:
        return Stream(baseline.width, pool=baseline.rows)
    if kind == "standard":
        return Stream(baseline.width)
    return normal_stream(baseline.mean, baseline.cov)


def _function(path: str) -> Callable[..., Any]:
    module, _, name = path.rpartition(".")
    function: Callable[..., Any] = getattr(import_module(f"{__package__}.{module}"), name)
    return function
