"""Which periods the memory can best do without, when it runs short of room."""

import numpy as np

from tocsin.agent.learning.views.history import History
from tocsin.agent.learning.views.subject import View
from tocsin.agent.view_facts import REFIT_TICKS
from tocsin.kernels.views.memory import CAPACITY

# The ticks to leave free for what comes before the next refit.
_ROOM = REFIT_TICKS + 84


def spare_spans(history: History, views: list[View]) -> list[tuple[float, float]]:
    """Spans of age. The first periods stay, to show creep, and so do the latest."""
    spare = -(-(len(history.age) + _ROOM - CAPACITY) // history.period_ticks)
    if spare <= 0 or not views:
        return []
    reached = np.concatenate(
        [(v.envelope.reached / v.envelope.margin).reshape(history.periods, -1) for v in views],
        axis=1,
    )
    reached = np.nan_to_num(reached, nan=-1e9, neginf=-1e9)
    place = np.arange(history.periods)
    kept = np.ones(history.periods, bool)
    droppable = (place >= history.periods // 6) & (place < history.periods * 3 // 4)
    spans = []
    for _ in range(min(spare, int(droppable.sum()))):
        runner_up = np.sort(reached[kept], axis=0)[-2]
        # A period is worth as much as the envelopes would shrink without it.
        worth = np.square(np.clip(reached - runner_up, 0, 2)).sum(axis=1) + 0.1 * history.vouched
        least = int(np.where(kept & droppable, worth, np.inf).argmin())
        kept[least] = False
        ticks = np.flatnonzero(history.period == least)
        spans.append((float(history.age[ticks[0] - 1]), float(history.age[ticks[-1]])))
    return spans
