"""The CUSUM tests of Kuhn, Mandjes and Taimre, for independent rows and for state-space models."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tocsin.agent.learning.detectors.catalogue import STATE_SPACE
from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import Request, null_model
from tocsin.agent.learning.detectors.state_space import (
    Filter,
    fitted_filter,
    no_filter,
    steady_filter,
)
from tocsin.agent.learning.detectors.whitening import unit_direction, whiten
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.whitened import ExpandingCusum, WindowCusum
from tocsin.kernels.errors import InputError
from tocsin.thresholds.budget import Budget
from tocsin.thresholds.cusum import boundary
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Array, Rng
from tocsin.thresholds.threshold import Threshold

SHIFT = 1.0
RATE = 0.01


@dataclass(frozen=True)
class _Change:
    """The whitened innovations' mean after the change: its lasting length, and row by row."""

    size: float
    signature: Array


def tune(options: dict[str, Any], width: int, budget: Budget | None) -> dict[str, Any]:
    """A threshold function takes its shape from the budget, and the threshold then shifts it."""
    if "rate" in options and options.get("boundary", "constant") == "constant":
        raise InputError('a rate needs a boundary: "ld", "ev" or "clt"')
    return options if budget is None else {"rate": min(budget.hazard, 0.1), **options}


def cusum(baseline: Baseline, rng: Rng, covariance: str = "full", **options: Any) -> Detector:
    size = options.get("shift", SHIFT)
    along = unit_direction(options.get("direction"), baseline.width)
    model = no_filter(whiten(baseline, covariance))
    return _kernel(model, _Change(size, size * along[None, :]), options)


def kalman_cusum(baseline: Baseline, rng: Rng, **options: Any) -> Detector:
    model = _model(baseline, options)
    return _kernel(model, _change(model, options), options)


def kalman_rule(request: Request) -> Threshold:
    """Innovations are independent, so the same test is simulated on independent rows.

    Fitting as many lags to those makes errors of the same size as fitting them to the real rows.
    """
    options, width = request.options, request.baseline.width
    model = _model(request.baseline, options)
    change = _change(model, options)
    if len(change.signature) == 1:
        change = replace(change, signature=change.size * np.eye(1, width))

    def rebuild(baseline: Baseline, rng: Rng) -> Detector:
        if "transition" in options:
            white = no_filter(whiten(replace(baseline, known_cov=np.eye(width))), model.settle)
            return _kernel(white, change, options)
        return _kernel(fitted_filter(baseline, model.settle), change, options)

    return simulate(null_model(request, rebuild=rebuild), request.budget, request.progress)


def _model(baseline: Baseline, options: dict[str, Any]) -> Filter:
    given = [name for name in STATE_SPACE if name in options]
    if not given:
        if "state_shift" in options:
            raise InputError(f"a state_shift needs the model: {', '.join(STATE_SPACE)}")
        return fitted_filter(baseline, options.get("lags"))
    if len(given) < len(STATE_SPACE) or "lags" in options:
        raise InputError(f"give all of {', '.join(STATE_SPACE)} and no lags, or none of them")
    states, width = len(options["transition"]), baseline.width
    shapes = [(states, states), (width, states), (states, states), (width, width)]
    matrices = [_shaped(options, *pair) for pair in zip(STATE_SPACE, shapes, strict=True)]
    for name, noise in zip(STATE_SPACE[2:], matrices[2:], strict=True):
        if not np.allclose(noise, noise.T) or np.linalg.eigvalsh(noise)[0] < -1e-9 * noise.max():
            raise InputError(f"{name} must be a covariance: symmetric, with no negative variance")
    return steady_filter(baseline.mean, *matrices)


def _shaped(options: dict[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    values = np.array(options[name]) if name in options else np.zeros(shape)
    if values.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {values.shape}")
    return values


def _change(model: Filter, options: dict[str, Any]) -> _Change:
    """With no shift of the state or the sensors given, it is a step in the readings."""
    exact = options.get("signature") == "exact"
    if exact and "window" not in options:
        raise InputError('signature="exact" keeps a sum for each start, so it needs a window')
    width, states = model.observation.shape
    state_shift = _shaped(options, "state_shift", (states,))
    sensor_shift = _shaped(options, "sensor_shift", (width,))
    stated = "state_shift" in options or "sensor_shift" in options
    if stated and ("shift" in options or "direction" in options):
        raise InputError("give shift and direction, or state_shift and sensor_shift, but not both")
    if not stated:
        along = unit_direction(options.get("direction"), width)
        sensor_shift = along @ np.linalg.inv(model.whitening.matrix)
    first, lasting = model.signature(state_shift, sensor_shift, options["window"] if exact else 1)
    length = float(np.linalg.norm(lasting))
    if length < (0.01 if stated else 1e-9):
        raise InputError(
            "that change leaves almost no lasting trace in the rows; state a larger one"
        )
    size = length if stated else options.get("shift", SHIFT)
    return _Change(size, (first if exact else lasting[None, :]) * (size / length))


def _kernel(model: Filter, change: _Change, options: dict[str, Any]) -> Detector:
    kind, rate = options.get("boundary", "constant"), options.get("rate", RATE)
    size, window = change.size, options.get("window")
    shared = {
        "states": len(model.transition),
        "settle": model.settle,
        "two_sided": options.get("two_sided", False),
    }
    arrays = {"signature": change.signature.T.ravel(), **model.arrays}
    if window:
        slope, offset = boundary(kind, rate, size, window)
        lengths = np.arange(1, window + 1)
        drifts = np.cumsum(np.broadcast_to((change.signature**2).sum(axis=1), window)) / 2
        curve = slope * np.sqrt(lengths) - lengths * size**2 / 2 if slope else 0.0
        return model.whitening.kernel(
            WindowCusum, window=window, exact=len(change.signature) > 1, **shared
        ).put(barrier=drifts + curve + offset, **arrays)
    # The kernel supplies the extreme-value slope as the window grows.
    slope, offset = boundary(kind, rate, size, 2 if kind == "ev" else math.inf)
    return model.whitening.kernel(
        ExpandingCusum,
        memory=model.settle + math.ceil(max(60 / size**2, 400 if slope else 20)),
        drift=size**2 / 2,
        slope=size if kind == "ev" else slope,
        offset=offset + slope if kind == "ev" else offset,
        rate=-math.log1p(-rate) if kind == "ev" else 0.0,
        **shared,
    ).put(**arrays)
