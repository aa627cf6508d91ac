"""When the views are fitted again. Both ends are set in ticks, so a slow fit changes no event."""

import math

import msgpack

from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.stored import Saved
from tocsin.agent.view_facts import REFIT_TICKS

# Ticks between refits: as many as there have been, within these bounds.
_SOONEST, _LATEST = 256, REFIT_TICKS
# Without times the bound is in rows too, lest fitting cost more than watching.
_LATEST_ROWS = 1 << 20
# The time that a fit gets before rows wait for it.
_DELAY_TICKS, _DELAY_SECONDS = 2, 120.0


class Refits:
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self.job: bytes | None = None
        self._answer: bytes | None = None
        # The counts of ticks at which to ask for a fit, and to put that into force.
        self._request_at: float = _SOONEST
        self._install_at = math.inf
        # Whether the next fit is for more than the passing of time.
        self.hastened = False
        self.plan()

    @property
    def due_tick(self) -> float:
        return min(self._request_at, self._install_at)

    @property
    def wanted(self) -> bool:
        return self._model.views.ticks >= self._request_at

    @property
    def overdue(self) -> bool:
        """Whether rows must wait for the job."""
        return self.job is not None and self._model.views.ticks >= self._install_at

    def plan(self) -> None:
        model = self._model
        tick = max(model.tick, model.memory.length, 1e-9)
        latest = _LATEST if model.memory.timed else max(_LATEST, _LATEST_ROWS / tick)
        self._request_at = model.views.ticks + round(
            min(max(model.memory.age / tick, _SOONEST), latest)
        )

    def rescale(self, ratio: float) -> None:
        """Ticks have become longer, so fewer are left."""
        ticks = self._model.views.ticks
        self._request_at = ticks + math.ceil((self._request_at - ticks) * ratio)

    def hasten(self, ticks: int = 1) -> None:
        self.hastened = True
        self._request_at = min(self._request_at, self._model.views.ticks + ticks)

    def request(self, job: bytes) -> None:
        model = self._model
        seconds = _DELAY_SECONDS / model.memory.length if model.memory.timed else 0
        self._install_at = model.views.ticks + max(_DELAY_TICKS, math.ceil(seconds))
        self.job, self._answer, self.hastened = job, None, False
        self.plan()

    def deliver(self, answer: bytes) -> None:
        self.job, self._answer = None, answer

    def take(self) -> Saved | None:
        """The fit whose time has come. One that failed is asked for again later."""
        if self._answer is None or self._model.views.ticks < self._install_at:
            return None
        answer: Saved = msgpack.unpackb(self._answer)
        self._answer, self._install_at = None, math.inf
        if "error" in answer:
            self.hasten(_SOONEST)
            return None
        return answer

    def save(self) -> Saved:
        return {
            "job": self.job,
            "answer": self._answer,
            "at": [self._request_at, self._install_at],
            "hastened": self.hastened,
        }

    def restore(self, saved: Saved) -> None:
        self.job, self._answer = (
            None if part is None else bytes(memoryview(part))
            for part in (saved["job"], saved["answer"])
        )
        self._request_at, self._install_at = map(float, saved["at"])
        self.hastened = bool(saved["hastened"])
