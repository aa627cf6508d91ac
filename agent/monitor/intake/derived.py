"""Works out a monitor's derived channels from its rows."""

import math
from array import array
from collections.abc import Mapping

from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.names import suggest
from tocsin.agent.rows import Block
from tocsin.agent.stored import Saved
from tocsin.kernels.errors import InputError

_LARGEST_READING = 1e50


class Derived:
    """A formula gives a value once each of its inputs has been read since its last.

    So its inputs need not share a row, and it falls silent when any of them does.
    """

    def __init__(self, settings: MonitorSettings, given: Mapping[str, int]) -> None:
        """`given` has the place of each channel in the rows."""
        for name, formula in settings.formulas.items():
            where = f"monitor {settings.name}: channel.{name}.formula"
            if name in given:
                raise InputError(f"{where} has the name of a column; give it another")
            for absent in (each for each in formula.inputs if each not in given):
                fix = suggest(absent, given)
                raise InputError(f'{where}: no channel is called "{absent}"; {fix}')
        self._formulas = list(settings.formulas.values())
        self._columns = {name: given[name] for name in settings.formula_inputs}
        self._latest = dict.fromkeys(self._columns, math.nan)
        # For each formula, the inputs that have been read since its last value.
        self._fresh: list[set[str]] = [set() for _ in self._formulas]
        self.apply(settings)

    def apply(self, settings: MonitorSettings) -> None:
        self._rules = {name: settings.rules_for(name) for name in self._columns}
        # One that speaks only on change is not waited for.
        self._lasting = {
            name
            for name, rules in self._rules.items()
            if rules.silent_for and math.isinf(rules.silent_for.amount)
        }

    def recall(self, known: Mapping[str, float]) -> None:
        self._latest |= {
            n: known[n] for n in self._lasting & known.keys() if self._valid(n, known[n])
        }

    def _valid(self, name: str, value: float) -> bool:
        rules = self._rules[name]
        least, most = rules.valid or (-_LARGEST_READING, _LARGEST_READING)
        return least <= value <= most and value not in rules.missing

    def extend(self, block: Block) -> Block:
        """The block with one more column for each formula."""
        inputs = [frozenset(formula.inputs) for formula in self._formulas]
        awaited = [names - self._lasting for names in inputs]
        values = array("d")
        for index in range(len(block)):
            row = block.row(index)
            read = {n: row[at] for n, at in self._columns.items() if self._valid(n, row[at])}
            self._latest |= read
            values += row
            for at, fresh in enumerate(self._fresh):
                fresh |= inputs[at].intersection(read)
                if fresh >= awaited[at] and not inputs[at].isdisjoint(read):
                    values.append(self._formulas[at].evaluate(self._latest))
                    fresh.clear()
                else:
                    values.append(math.nan)
        return Block(block.width + len(self._formulas), values, block.times, block.ticks)

    def save(self) -> Saved:
        return {"latest": dict(self._latest), "fresh": [sorted(each) for each in self._fresh]}

    def restore(self, saved: Saved) -> None:
        self._latest = {name: float(saved["latest"][name]) for name in self._columns}
        self._fresh = [set(saved["fresh"][at]) for at in range(len(self._formulas))]
