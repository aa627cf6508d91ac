"""A recording's rows as the charts take them."""

from collections.abc import Mapping

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.rows import Block


def valid_columns(
    block: Block, places: Mapping[str, int], settings: MonitorSettings
) -> dict[str, Reals]:
    """NaN stands for what the monitor would not take as a reading."""
    table = np.asarray(block.values).reshape(-1, block.width)
    columns = {}
    for name, place in places.items():
        rules, values = settings.rules_for(name), table[:, place]
        least, most = rules.valid or (-np.inf, np.inf)
        valid = (least <= values) & (values <= most) & ~np.isin(values, rules.missing)
        columns[name] = np.where(valid, values, np.nan)
    return columns


def times_of(block: Block) -> Reals:
    return np.asarray(block.times) if block.times else np.full(len(block), np.nan)
