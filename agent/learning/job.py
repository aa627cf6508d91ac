"""One learning job: a baseline in, a model out. As a program, it is the daemon's child process."""

import os
import sys
from typing import Any

import msgpack

from tocsin.agent.facts import FACTS
from tocsin.kernels.errors import InputError
from tocsin.thresholds.budget import Progress

_NICENESS = 10


def run_job(job: bytes, progress: Progress | None = None) -> bytes:
    """The packed model, or the packed reason why there is none."""
    # On a small matrix, threads cost more than they save, and each takes memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        answer = _answer(msgpack.unpackb(job), progress)
    except InputError as error:
        answer = {"error": str(error)}
    packed: bytes = msgpack.packb(answer)
    return packed


def _answer(request: dict[str, Any], progress: Progress | None) -> dict[str, Any]:
    import numpy as np

    from tocsin.agent.learning.fit_charts import learn

    answer: dict[str, Any] = {}
    sample = request.get("sample")
    if "rows" in request:
        rows = np.frombuffer(request["rows"]).reshape(-1, len(request["wraps"]))
        learnt = learn(rows, np.frombuffer(request["lost"], np.int64), request["wraps"])
        answer = {"watch": learnt.watch.save(), "facts": FACTS.save(learnt.facts)}
    if request["detector"] != "auto":
        from tocsin.agent.learning.named import fit_named, take_sample

        if sample is None:
            sample = answer["sample"] = take_sample(rows, learnt.scores, request["condition"])
        answer["named"] = fit_named(sample, request, progress).save()
    return answer


if __name__ == "__main__":
    os.nice(_NICENESS)
    sys.stdout.buffer.write(run_job(sys.stdin.buffer.read()))
