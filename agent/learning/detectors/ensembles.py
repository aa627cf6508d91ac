"""`vote` and `any`: several detectors under one budget."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.request import (
    Request,
    build,
    calibrate,
    null_model,
    null_stream,
    tuned,
)
from tocsin.kernels.detector import Detector
from tocsin.kernels.detectors.ensemble import Ensemble
from tocsin.kernels.errors import InputError
from tocsin.thresholds.budget import LONGEST, Budget, Progress
from tocsin.thresholds.simulation import simulate
from tocsin.thresholds.streams import Rng
from tocsin.thresholds.threshold import Threshold
from tocsin.thresholds.trials import Trials

Member = tuple[str, dict[str, Any]]

MEMBERS: list[Member] = [("qt-ewma", {}), ("mewma", {}), ("glr", {})]
WITHIN = 50


def tune_any(options: dict[str, Any], width: int, budget: Budget | None) -> dict[str, Any]:
    return tune_vote({**options, "votes": 1, "within": 1}, width, budget)


def tune_vote(options: dict[str, Any], width: int, budget: Budget | None) -> dict[str, Any]:
    if budget is None:
        raise InputError("an ensemble shares a budget among its members; give one, not a threshold")
    given = options.get("members")
    members = [_split(member) for member in given] if given else MEMBERS
    votes = options.get("votes", len(members) // 2 + 1)
    if votes > len(members):
        raise InputError(f"{len(members)} members cannot cast {votes} votes")
    share = _share(budget, len(members), votes)
    return {
        "members": [(name, tuned(name, own, width, share)) for name, own in members],
        "votes": votes,
        "within": options.get("within", WITHIN),
    }


def ensemble(
    baseline: Baseline, rng: Rng, members: list[Member], votes: int, within: int
) -> Ensemble:
    built = [build(name, baseline, rng, options) for name, options in members]
    return Ensemble(members=built, votes=votes, within=within)


def ensemble_rule(request: Request) -> Threshold:
    """Each member gets an equal share, and then all are moved together to spend the whole."""
    whole, members = cast(Ensemble, request.detector), request.options["members"]
    steps = len(members) + 1
    share = _share(request.budget, len(members), request.options["votes"])
    thresholds, spreads = [], []
    for k, ((name, options), detector) in enumerate(zip(members, whole.members, strict=True)):
        progress = _step(request.progress, k, steps)
        own = Request(name, options, request.baseline, detector, share, progress)
        thresholds.append(calibrate(own))
        spreads.append(_spread(own, thresholds[-1]))

    def armed(made: Ensemble) -> Detector:
        for threshold, member in zip(thresholds, made.members, strict=True):
            threshold.apply(member)
        return made.put(spreads=spreads)

    armed(whole)
    kinds = {DETECTORS[name].null for name, _ in members}
    kind = next(kind for kind in ("resampled", "normal", "standard") if kind in kinds)
    null = null_model(
        request,
        null_stream(kind, request.baseline),
        lambda baseline, rng: armed(ensemble(baseline, rng, **request.options)),
    )
    return simulate(null, request.budget, _step(request.progress, steps - 1, steps))


def _split(member: dict[str, Any]) -> Member:
    options = dict(member)
    return options.pop("detector"), options


def _share(budget: Budget, members: int, votes: int) -> Budget:
    """A first guess at each member's budget. It bears on the balance, never on the total."""
    rows = round(members / votes**2 / budget.hazard)
    return replace(budget, kind="arl0", rows=float(min(max(rows, 200), LONGEST)), alpha=0.0)


def _spread(request: Request, threshold: Threshold) -> float:
    """From a member's usual statistic up to its threshold."""
    trials = Trials(null_model(request), None, 1.0)
    threshold.apply(trials.sample)
    trace = trials.advance(trials.sample, 2 * trials.memory + 200)
    decided = trace[np.isfinite(trace)]
    return abs(trials.sample.threshold - float(np.median(decided))) or 1.0


def _step(progress: Progress | None, step: int, steps: int) -> Progress | None:
    if progress is None:
        return None
    return lambda done, total: progress(step + done / total, steps)
