"""The mistakes in a monitor's formulas that show once the config's sources are known."""

from collections.abc import Mapping

from tocsin.agent.config_table import Table
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.sampling.demand import Demand, candidates, check_demand, device_sources
from tocsin.agent.sources.registry import SourceSettings


def check_formulas(
    monitor: MonitorSettings, table: Table, sources: Mapping[str, SourceSettings]
) -> list[str]:
    """Returns the complaints that it made, which need not be made of `channels` too."""
    made = []
    for name, formula in monitor.formulas.items():
        messages = check_demand(Demand(formula.inputs), sources)
        made += messages
        if wild := device_sources(sources).keys() & set(candidates(formula.inputs, sources)):
            messages = [
                f'cannot use source "{min(wild)}", which makes a monitor for each device; '
                "give the sensor a source with its own topic"
            ]
        for message in messages:
            table.table("channel").table(name).complain("formula", message)
    return made
