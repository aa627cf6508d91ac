"""A monitor's memory as arrays: what each channel read, and the band that was expected."""

from dataclasses import dataclass

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.watcher import Watcher
from tocsin.kernels.views.views import tabulate

# Until a channel has views, its band is so many spreads either side of the baseline's level.
_SPREADS = 3


@dataclass(frozen=True)
class Ticks:
    # By tick: its first row, the row after its last, and its time.
    firsts: Reals
    stops: Reals
    times: Reals
    # By name, then tick: the lowest, mean and highest reading; the two edges of the band.
    readings: dict[str, Reals]
    bands: dict[str, Reals]


def read_ticks(pipeline: Pipeline, since: int = 0) -> Ticks:
    """The ticks that end after a row."""
    watcher, names = pipeline.watcher, pipeline.names
    views = watcher.views if watcher else None
    table = np.asarray(tabulate(pipeline.memory, views, since, pipeline.rows - pipeline.waiting))
    table = table.reshape(-1, 3 + 5 * len(names))
    channels = table[:, 3:].reshape(len(table), len(names), 5)
    bands = _joined(channels[:, :, 3:])
    if watcher:
        for j in np.flatnonzero(np.isnan(bands[:, :, 0]).all(axis=0)).tolist():
            bands[:, j] = _of_baseline(watcher, j)
    return Ticks(
        table[:, 0],
        table[:, 1],
        table[:, 2],
        {name: channels[:, j, :3] for j, name in enumerate(names)},
        {name: bands[:, j] for j, name in enumerate(names)},
    )


def counters(pipeline: Pipeline) -> set[str]:
    return {name for j, name in enumerate(pipeline.names) if pipeline.memory.is_counter(j)}


def _joined(bands: Reals) -> Reals:
    """Each band with its neighbours', as a machine may change speed anywhere within a tick."""
    joined = bands.copy()
    for side, outer in enumerate((np.fmin, np.fmax)):
        joined[1:, :, side] = outer(joined[1:, :, side], bands[:-1, :, side])
        joined[:-1, :, side] = outer(joined[:-1, :, side], bands[1:, :, side])
    return joined


def _of_baseline(watcher: Watcher, channel: int) -> tuple[float, float]:
    facts = watcher.model.facts.channels[channel]
    if facts.aspect == "nothing":
        return np.nan, np.nan
    if facts.aspect == "switches":
        return facts.low, facts.high
    return facts.typical - _SPREADS * facts.spread, facts.typical + _SPREADS * facts.spread
