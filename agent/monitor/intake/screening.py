"""Sets up the screen from a monitor's channels, gate and rules."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from tocsin.agent.monitor.settings import Gate, MonitorSettings, names_channel
from tocsin.agent.names import select, suggest
from tocsin.agent.rows import MAX_CHANNELS, Block
from tocsin.agent.spans import Span
from tocsin.kernels.conditioning.screen import MAX_MARKERS, Screen
from tocsin.kernels.errors import InputError

if TYPE_CHECKING:
    from tocsin.agent.monitor.intake.derived import Derived

_LONG_HEARD = 1000
# Without `last`, a gate that speaks only on change would stay shut until its next.
_OF_THE_SENSOR = ("owed", "breach", "beyond", "last", "standing")
_OF_A_HOLD = ("beyond_row", "beyond_clock")
_OF_THE_PACE = ("missed", "silence", "usual_gap", "gap_spread", "longest_gap", "heard", "switched")


class Screening:
    """`columns` are the screen's: the watched `names`, then the gate if it is not one of them."""

    def __init__(self, settings: MonitorSettings, given: Sequence[str]) -> None:
        self.derived = _derived(settings, given)
        given = [*given, *settings.formulas]
        self.names = _watched(settings, given)
        self.columns = list(self.names)
        gate = -1
        if settings.gate:
            name = _gate_column(settings, given)
            self.columns = list(dict.fromkeys([*self.names, name]))
            gate = self.columns.index(name)
        read = [name for name in self.columns if name not in settings.formulas]
        # Those of the given columns that it needs.
        self.inputs = list(dict.fromkeys([*read, *settings.formula_inputs]))
        self._order = [given.index(name) for name in self.columns]
        self.screen = Screen(width=len(self.names), columns=len(self.columns), gate=gate)
        self.apply(settings)

    def arrange(self, block: Block) -> Block:
        """The screen's columns, from the next rows of the given ones."""
        return (self.derived.extend(block) if self.derived else block).columns(self._order)

    def apply(self, settings: MonitorSettings) -> None:
        if self.derived:
            self.derived.apply(settings)
        for pattern in settings.rules:
            # A formula's input takes rules on what counts as a reading, but limits need a column.
            known = self.columns if pattern in settings.limited else self.columns + self.inputs
            if not any(names_channel(pattern, name) for name in known):
                if any(names_channel(pattern, name) for name in self.inputs):
                    raise InputError(
                        f'monitor {settings.name} has a limit for "{pattern}", which only a '
                        "formula reads; add it to channels"
                    )
                raise InputError(
                    f'monitor {settings.name} has rules for "{pattern}", which is none of its '
                    f"channels; {suggest(pattern, self.columns)}"
                )
        for pattern in settings.conditions:
            if not any(names_channel(pattern, name) for name in self.names):
                raise InputError(
                    f'monitor {settings.name} has the condition "{pattern}", which is none of its '
                    f"channels; {suggest(pattern, self.names)}"
                )
        self._settings = settings
        self.rules = rules = [settings.rules_for(name) for name in self.columns]
        gate = settings.gate or Gate("")
        wait = [0.0, 0.0]
        if gate.wait:
            wait[gate.wait.timed] = gate.wait.amount
        self.screen.put(
            markers=[[*r.missing, *[math.nan] * (MAX_MARKERS - len(r.missing))] for r in rules],
            least=[r.valid[0] if r.valid else math.nan for r in rules],
            most=[r.valid[1] if r.valid else math.nan for r in rules],
            low=[_or_nan(r.low) for r in rules],
            high=[_or_nan(r.high) for r in rules],
            low_critical=[_or_nan(r.low_critical) for r in rules],
            high_critical=[_or_nan(r.high_critical) for r in rules],
            hysteresis=[r.hysteresis or 0.0 for r in rules],
            hold_rows=[_amount(r.hold, timed=False) for r in rules],
            hold_seconds=[_amount(r.hold, timed=True) for r in rules],
            gate_rule=[_or_nan(gate.above), _or_nan(gate.below), *wait],
            allowed_rows=[_amount(r.silent_for, timed=False) for r in rules],
            allowed_seconds=[_amount(r.silent_for, timed=True) for r in rules],
        )

    def expect_gaps(self, gaps: Mapping[str, float]) -> None:
        """Tells the rows between a channel's readings, so that a dead one is known sooner."""
        gaps = dict(gaps)
        for name, formula in self._settings.formulas.items():
            if all(each in gaps for each in formula.inputs):
                gaps[name] = max(gaps[each] for each in formula.inputs)
        usual, heard = self.screen.get("usual_gap"), self.screen.get("heard")
        for column, name in enumerate(self.columns):
            if name in gaps:
                usual[column], heard[column] = gaps[name], max(heard[column], _LONG_HEARD)
        self.screen.put(usual_gap=usual, heard=heard)

    def recall(self, known: Mapping[str, float]) -> None:
        """Takes last known values, which set the gate and the limits from the next row on."""
        if self.derived:
            self.derived.recall(known)
        for column, name in enumerate(self.columns):
            if name in known:
                self.screen.recall(column, known[name])

    def resume(self, screen: Screen, settings: MonitorSettings) -> None:
        """Takes over a saved screen."""
        if screen.arguments != self.screen.arguments:
            raise ValueError("the screen has other columns")
        self.screen = screen
        self.apply(settings)

    def copy(self, screen: Screen) -> "Screening":
        """The same columns and rules on a saved screen."""
        other = copy.copy(self)
        other.resume(screen, self._settings)
        other.screen.put(standing=self.screen.get("standing"))
        return other

    def catch_up(self, ahead: "Screening") -> None:
        """Takes what a copy knows of the sensors, as that also saw any rows that were dropped."""
        names = (*_OF_THE_SENSOR, *_OF_A_HOLD, *_OF_THE_PACE, "asleep", "opened")
        self.screen.put(**{name: ahead.screen.get(name) for name in names})

    def inherit(self, old: "Screening") -> None:
        """Takes over what is known of the sensors in the columns that both have."""
        arrays: dict[str, Sequence[float]] = {n: old.screen.get(n) for n in _OF_THE_SENSOR}
        # A hold runs on, though this screen counts its rows and seconds afresh.
        shifts = self.screen.rows - old.screen.rows, self.screen.seconds - old.screen.seconds
        for name, shift in zip(_OF_A_HOLD, shifts, strict=True):
            arrays[name] = [began + shift for began in old.screen.get(name)]
        for name, values in arrays.items():
            known = dict(zip(old.columns, values, strict=True))
            own = zip(self.columns, self.screen.get(name), strict=True)
            self.screen.put(**{name: [known.get(column, value) for column, value in own]})


def _derived(settings: MonitorSettings, given: Sequence[str]) -> "Derived | None":
    if not settings.formulas:
        return None
    from tocsin.agent.monitor.intake.derived import Derived

    return Derived(settings, {name: at for at, name in enumerate(given)})


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _amount(span: Span | None, timed: bool) -> float:
    return span.amount if span and span.timed == timed else 0.0


def _watched(settings: MonitorSettings, given: Sequence[str]) -> list[str]:
    for pattern in settings.channels:
        if not select([pattern], given):
            raise InputError(
                f'monitor {settings.name}: no channel matches "{pattern}"; '
                f"{suggest(pattern, given)}"
            )
    names = select(settings.channels, given)
    if len(names) > MAX_CHANNELS:
        raise InputError(
            f"monitor {settings.name} has {len(names)} channels, and {MAX_CHANNELS} is the most; "
            "split it into several monitors"
        )
    return names


def _gate_column(settings: MonitorSettings, given: Sequence[str]) -> str:
    wanted = settings.gate.channel if settings.gate else ""
    found = select([wanted], given)
    if len(found) != 1:
        raise InputError(
            f'monitor {settings.name}: the gate "{wanted}" must be exactly one channel; '
            f"{suggest(wanted, given)}"
        )
    return found[0]
