"""Adds derived channels to a recording's columns, so that a report can draw them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from tocsin.agent.monitor.intake.derived import Derived
from tocsin.agent.replay.plans import Plan
from tocsin.agent.rows import Block

Blocks = Callable[[], Iterator[Block]]


def with_derived(plans: Sequence[Plan], blocks: Blocks, width: int) -> tuple[list[Plan], Blocks]:
    """`width` is the recording's. The new columns follow its own, monitor by monitor."""
    wider = []
    for plan in plans:
        added = {name: at for at, name in enumerate(plan.settings.formulas, width)}
        wider.append(replace(plan, columns={**plan.columns, **added}))
        width += len(added)

    def wider_blocks() -> Iterator[Block]:
        stages = [Derived(plan.settings, plan.columns) for plan in plans if plan.settings.formulas]
        for block in blocks():
            for stage in stages:
                block = stage.extend(block)
            yield block

    return wider, wider_blocks
