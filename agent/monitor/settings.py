"""A monitor's settings, and how its section of the config gives them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tocsin.agent.config_table import Table, as_list, as_number, as_text
from tocsin.agent.events import SEVERITIES
from tocsin.agent.learning.detectors.catalogue import DETECTORS, check_options
from tocsin.agent.monitor.alarm.wording import Voice
from tocsin.agent.names import matches
from tocsin.agent.spans import Span, parse_duration, parse_span
from tocsin.kernels.conditioning.screen import MAX_MARKERS
from tocsin.kernels.errors import InputError

if TYPE_CHECKING:
    from tocsin.agent.monitor.intake.formula import Formula

AUTO = "auto"
MOST_FORMULAS = 16
DEFAULT_LEARN = Span(1000)
DEFAULT_BUDGET = Span(100_000)
LEAST_BASELINE = 50
LEAST_BUDGET, MOST_BUDGET = 100, 1e12
_REMIND = {"warning": (), "critical": (3600.0, 86400.0)}
_LONGEST_LABEL, _LONGEST_ADVICE = 80, 500


@dataclass(frozen=True)
class ChannelRules:
    """Which readings of a channel count, and its fixed limits."""

    missing: tuple[float, ...] = ()
    valid: tuple[float, float] | None = None
    low: float | None = None
    high: float | None = None
    # The second of two levels, or NaN where a pattern gives only one.
    low_critical: float | None = None
    high_critical: float | None = None
    limit_severity: str | None = None
    dropout_severity: str | None = None
    hysteresis: float | None = None
    hold: Span | None = None
    wraps: float | None = None
    silent_for: Span | None = None
    unit: str | None = None
    # What the trade calls it, where its source knows.
    term: str | None = None
    # Makes the rule's name a channel of its own.
    formula: "Formula | None" = None
    direction: str | None = None
    least_change: float | None = None
    label: str | None = None
    advice: str | None = None

    def voice(self, name: str, step: float = 0.0) -> Voice:
        return Voice(name, self.label or name, self.unit or "", step, self.advice or "")


@dataclass(frozen=True)
class Gate:
    """The condition under which rows are learnt from and judged."""

    channel: str
    above: float | None = None
    below: float | None = None
    wait: Span | None = None


@dataclass(frozen=True)
class MonitorSettings:
    """A `[monitor.NAME]` table."""

    name: str
    channels: tuple[str, ...] = ("*",)
    learn: Span = DEFAULT_LEARN
    budget: Span = DEFAULT_BUDGET
    detector: str = AUTO
    options: dict[str, Any] = field(default_factory=dict)
    condition: bool = True
    every: float | None = None
    baseline: Path | None = None
    accept_after: Span | None = None
    gate: Gate | None = None
    keep_learning: bool = True
    # Patterns of the channels that explain others and are never blamed.
    conditions: tuple[str, ...] = ()
    # Local days since 1970.
    days_off: frozenset[int] = frozenset()
    # By severity: the first and the longest wait for a reminder, in seconds.
    remind: dict[str, tuple[float, ...]] = field(default_factory=lambda: dict(_REMIND))
    # By pattern of channel names; later entries override earlier ones key by key.
    rules: dict[str, ChannelRules] = field(default_factory=dict)
    # The rules that its sources give, which its own override. They need not match a channel.
    implied: dict[str, ChannelRules] = field(default_factory=dict)
    # By channel, what its `missing` comes to once its source has scaled it.
    markers: dict[str, tuple[float, ...]] = field(default_factory=dict)

    @property
    def inputs(self) -> tuple[str, ...]:
        """Patterns of all the columns that the monitor needs."""
        named = (*self.channels, self.gate.channel) if self.gate else self.channels
        derived = self.formulas
        return (*(each for each in named if each not in derived), *self.formula_inputs)

    @property
    def formulas(self) -> "dict[str, Formula]":
        """By the name of the derived channel."""
        return {name: rules.formula for name, rules in self.rules.items() if rules.formula}

    @property
    def formula_inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for each in self.formulas.values() for n in each.inputs))

    @property
    def limited(self) -> tuple[str, ...]:
        """Patterns of the channels that have a fixed limit."""
        return (*_limited(self.implied), *_limited(self.rules))

    def is_condition(self, channel: str) -> bool:
        return any(names_channel(pattern, channel) for pattern in self.conditions)

    def budget_rows(self, rate: float) -> float:
        """The budget at `rate` rows a second."""
        rows = self.budget.amount * (rate if self.budget.timed else 1)
        return min(max(rows, LEAST_BUDGET), MOST_BUDGET)

    def refuse_durations(self) -> None:
        """For rows that have no times."""
        spans = {
            "learn": self.learn,
            "false_alarm_every": self.budget,
            "accept_after": self.accept_after,
            "the gate's wait": self.gate.wait if self.gate else None,
            **{f"silent_for of {name}": rules.silent_for for name, rules in self.rules.items()},
            **{f"hold of {name}": rules.hold for name, rules in self.rules.items()},
        }
        for key, span in spans.items():
            if span is not None and span.timed:
                raise InputError(
                    f"{key} is a duration ({span}), but the rows have no time column; "
                    "give it as a number of rows, or add the times"
                )

    def rules_for(self, channel: str) -> ChannelRules:
        merged: dict[str, Any] = {}
        for pattern, rules in (*self.implied.items(), *self.rules.items()):
            if pattern == channel if rules.formula else names_channel(pattern, channel):
                merged |= {key: v for key, v in vars(rules).items() if v is not None and v != ()}
        if channel in self.markers:
            merged["missing"] = self.markers[channel]
        return ChannelRules(**merged)


def _limited(rules: Mapping[str, ChannelRules]) -> list[str]:
    return [p for p, r in rules.items() if r.low is not None or r.high is not None]


def names_channel(pattern: str, channel: str) -> bool:
    """A rule may leave out the source's name."""
    return matches(pattern, channel) or matches(f"*.{pattern}", channel)


def read_monitor(
    name: str, table: Table, implied: dict[str, ChannelRules] | None = None
) -> MonitorSettings:
    detector = table.choice("detector", (AUTO, *DETECTORS), AUTO)
    condition = table.flag("condition", True)
    if detector == AUTO and not condition:
        table.complain(
            "condition", "can be false only for a named detector; remove it, or name one"
        )
    channels = table.texts("channels", ("*",))
    if not channels:
        table.complain("channels", 'is empty; name some, such as ["rig.*"]')
    rules = _read_all_rules(table.tables("channel"), _limited(implied or {}))
    derived = [each for each in rules if rules[each].formula]
    if len(derived) > MOST_FORMULAS:
        table.complain("channel", f"has {len(derived)} formulas; keep to {MOST_FORMULAS} a monitor")
    return MonitorSettings(
        name=name,
        channels=(*channels, *(each for each in derived if each not in channels)),
        learn=table.read("learn", parse_learn, DEFAULT_LEARN),
        budget=table.read("false_alarm_every", parse_budget, DEFAULT_BUDGET),
        detector=detector,
        options=table.read("options", lambda given: _as_options(detector, given), {}),
        condition=condition,
        every=table.duration("every", None),
        baseline=table.path("baseline", None),
        keep_learning=table.flag("keep_learning", True),
        conditions=table.texts("conditions", ()),
        days_off=table.read("days_off", lambda given: _as_days(given, table.folder), frozenset()),
        remind={
            severity: table.table("remind").read(severity, _as_waits, waits)
            for severity, waits in _REMIND.items()
        },
        accept_after=table.span("accept_after", None),
        gate=_read_gate(table.table("gate")) if table.has("gate") else None,
        rules=rules,
        implied=implied or {},
    )


def parse_learn(given: object) -> Span:
    return _at_least(parse_span(given), LEAST_BASELINE, "a baseline")


def parse_budget(given: object) -> Span:
    return _at_least(parse_span(given), LEAST_BUDGET, "a false-alarm budget")


def _at_least(span: Span, rows: int, what: str) -> Span:
    if not span.timed and span.amount < rows:
        raise InputError(
            f'{span} is too short for {what}; give {rows} or more, or a time like "2h"'
        )
    return span


def _as_options(detector: str, given: object) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError("must be a table, such as { weight = 0.1 }")
    if detector == AUTO:
        if given:
            raise InputError("are for a named detector; remove them, or set detector")
        return {}
    options = dict(given)
    fixed = {"threshold": as_number(options.pop("threshold"))} if "threshold" in options else {}
    return check_options(detector, options) | fixed


def _read_gate(table: Table) -> Gate:
    table.require("channel", '"meter.amps"')
    gate = Gate(
        channel=table.read("channel", as_text, ""),
        above=table.number("above", None),
        below=table.number("below", None),
        wait=table.span("wait", None),
    )
    if not table.has("above") and not table.has("below"):
        table.complain(None, "needs a condition; add above = 0.5, or below")
    if gate.above is not None and gate.below is not None and gate.above >= gate.below:
        table.complain("below", "would never open the gate; make it larger than above")
    return gate


def _read_all_rules(tables: dict[str, Table], limited: list[str]) -> dict[str, ChannelRules]:
    rules = {pattern: _read_rules(table) for pattern, table in tables.items()}
    limited += [p for p, table in tables.items() if table.has("low") or table.has("high")]
    for pattern, table in tables.items():
        # The limit may stand under another pattern that names the same channel.
        if table.has("hold") and not any(_may_overlap(pattern, other) for other in limited):
            table.complain("hold", "has no limit to hold; add high or low, or remove it")
    return rules


def _may_overlap(one: str, other: str) -> bool:
    return "*" in one + other or names_channel(one, other) or names_channel(other, one)


def _read_rules(table: Table) -> ChannelRules:
    low, low_critical = table.read("low", lambda given: _as_levels(given, -1), (None, None))
    high, high_critical = table.read("high", lambda given: _as_levels(given, 1), (None, None))
    rules = ChannelRules(
        missing=table.read("missing", _as_markers, ()),
        valid=table.read("valid", _as_range, None),
        low=low,
        high=high,
        low_critical=low_critical,
        high_critical=high_critical,
        limit_severity=table.choice("limit_severity", SEVERITIES, None),
        dropout_severity=table.choice("dropout_severity", SEVERITIES, None),
        direction=table.choice("direction", ("up", "down"), None),
        least_change=table.number("least_change", None, least=0),
        label=table.read("label", lambda given: _as_line(given, _LONGEST_LABEL), None),
        advice=table.read("advice", lambda given: _as_line(given, _LONGEST_ADVICE), None),
        hysteresis=table.number("hysteresis", None, least=0),
        hold=table.span("hold", None),
        wraps=table.number("wraps", None, least=1e-9),
        silent_for=table.read("silent_for", _as_silence, None),
        unit=table.read("unit", as_text, None),
        formula=_read_formula(table) if table.has("formula") else None,
    )
    if rules.low is not None and rules.high is not None:
        if rules.low >= rules.high:
            table.complain("high", f"must be above low, which is {rules.low:g}")
        elif (rules.hysteresis or 0) >= rules.high - rules.low:
            table.complain(
                "hysteresis", "would never let a limit clear; make it less than high - low"
            )
    return rules


def _as_levels(given: object, side: int) -> tuple[float, float]:
    if not isinstance(given, list | tuple):
        return as_number(given), math.nan
    levels = [as_number(level) for level in given]
    if len(levels) != 2 or (levels[1] - levels[0]) * side <= 0:
        example = "[70, 85]" if side > 0 else "[5, 2]"
        raise InputError(f"must be a number, or a warning level and a critical one, as {example}")
    return levels[0], levels[1]


def _as_line(given: object, longest: int) -> str:
    text = " ".join(as_text(given).split())
    if not (0 < len(text) <= longest and text.isprintable()):
        raise InputError(f"must be 1 to {longest} printable characters")
    return text


def _as_waits(given: object) -> tuple[float, ...]:
    waits = tuple(parse_duration(wait) for wait in as_list(given))
    if len(waits) > 2 or min(waits, default=1) < 1:
        raise InputError('must be a first and a longest wait, such as ["1h", "1d"], or [] for none')
    return waits


def _as_days(given: object, folder: Path) -> frozenset[int]:
    from tocsin.agent.monitor.days_off import read_days_off

    return read_days_off(given, folder)


def _read_formula(table: Table) -> "Formula":
    # Most daemons have no formula, and are smaller without the reader.
    from tocsin.agent.monitor.intake.formula import Formula, parse_formula

    if not re.fullmatch(r"\w[\w -]{0,63}(?<! )", table.keys[-1]):
        table.complain(
            None, "cannot name a derived channel; use up to 64 letters, digits, _, - and spaces"
        )
    return table.read("formula", lambda given: parse_formula(as_text(given)), Formula(""))


def _as_markers(given: object) -> tuple[float, ...]:
    markers = tuple(as_number(marker) for marker in as_list(given))
    if len(markers) > MAX_MARKERS:
        raise InputError(f"takes at most {MAX_MARKERS} numbers; use valid for a whole range")
    return markers


def _as_silence(given: object) -> Span:
    if given == "forever":
        return Span(math.inf)
    try:
        return parse_span(given)
    except InputError:
        raise InputError(
            f'cannot be {given!r}; write a time such as "25h", a number of rows, or "forever"'
        ) from None


def _as_range(given: object) -> tuple[float, float]:
    ends = [as_number(end) for end in as_list(given)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("must be the least and the most valid value, such as [-40, 125]")
    return ends[0], ends[1]
