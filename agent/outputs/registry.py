"""The table of outputs. Each is a section of the config, and a module with `configure(table,
root)` that is imported only when used."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from tocsin.agent.config_table import Table

if TYPE_CHECKING:
    from tocsin.agent.outputs.contract import OutputSettings

OUTPUTS = ("prometheus", "sparkplug")


def read_outputs(root: Table) -> dict[str, OutputSettings]:
    outputs = {
        name: import_module(f"{__package__}.{name}").configure(root.table(name), root)
        for name in OUTPUTS
        if root.has(name)
    }
    # This section has a name for each recipient, and each is an output.
    if root.has("notify"):
        from tocsin.agent.outputs.notify.settings import configure

        outputs |= configure(root.table("notify"), root)
    return outputs
