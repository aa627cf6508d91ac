"""Reads the points of a Modbus source, unit by unit, so that one that fails spoils no other."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tocsin.agent.sources.contract import Channel, Reader
from tocsin.agent.sources.modbus_pace import PacedUnit
from tocsin.agent.sources.modbus_points import Point, Span, plan, split
from tocsin.agent.sources.modbus_transport import RefusedError, SilentError, Transport

# Seconds between tries of a silent unit; longer where each try keeps other units waiting.
_LONGEST_REST_ALONE = 5.0
_LONGEST_REST_SHARED = 30.0

BAD_SPAN = (2, 3)
_BEYOND_GATEWAY = (10, 11)
_REFUSALS = {
    1: "the unit does not offer this table; try another",
    2: "the unit has no such address; addresses count from 0, so a manual's 40001 is often 0",
    3: "the unit refuses a read of this length; check the format",
    4: "the unit reports an internal failure",
    5: "the unit is still at work on an earlier request",
    6: "the unit is busy; read it less often",
    10: "the gateway has no path to this unit; check its routing",
    11: "the unit does not answer the gateway; check the unit number and wiring",
}


def explain_refusal(refusal: RefusedError) -> str:
    return f"{_REFUSALS.get(refusal.code, 'refused')} (exception {refusal.code})"


@dataclass
class _Unit:
    paced: PacedUnit
    spans: list[Span] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    rest: float = 0.0
    resume: float = 0.0


class ModbusReader(Reader):
    def __init__(
        self, points: Sequence[Point], transport: Transport, merge_gap: int, pause: float | None
    ) -> None:
        self.channels = [point.channel for point in points]
        self._transport = transport
        self._units: dict[int, _Unit] = {}
        for span in plan(points, merge_gap):
            unit = self._units.setdefault(span.request.unit, _Unit(PacedUnit(transport, pause)))
            unit.spans.append(span)

    def read(self) -> Sequence[float]:
        values: dict[Channel, float] = {}
        for number, unit in self._units.items():
            if time.monotonic() >= unit.resume:
                self._read_unit(number, unit, values)
        self.faults = {part: why for u in self._units.values() for part, why in u.faults.items()}
        return [values.get(channel, math.nan) for channel in self.channels]

    def close(self) -> None:
        self._transport.line.close()

    def _read_unit(self, number: int, unit: _Unit, values: dict[Channel, float]) -> None:
        before, unit.faults = unit.faults, {}
        try:
            done = 0
            while done < len(unit.spans):
                done += self._read_span(unit, done, values)
            unit.rest = 0.0
        except SilentError as error:
            # Noise quotes differently each time, and would fill the log.
            part = f"unit {number}"
            same = before.get(part, "").partition('"')[0] == str(error).partition('"')[0]
            unit.faults[part] = before[part] if same else str(error)
            longest = _LONGEST_REST_SHARED if len(self._units) > 1 else _LONGEST_REST_ALONE
            unit.resume = time.monotonic() + unit.rest
            unit.rest = min(max(2 * unit.rest, 1.0), longest)

    def _read_span(self, unit: _Unit, index: int, values: dict[Channel, float]) -> bool:
        """False if the span was split instead, so that one bad address spoils no other."""
        span = unit.spans[index]
        try:
            values.update(_fetch(unit.paced, span))
        except RefusedError as refusal:
            why = explain_refusal(refusal)
            if refusal.code in _BEYOND_GATEWAY:
                raise SilentError(why) from None
            if refusal.code in BAD_SPAN and (parts := split(span)):
                unit.spans[index : index + 1] = parts
                return False
            unit.faults.update({point.channel.name: why for point in span.points})
        return True


def _fetch(unit: PacedUnit, span: Span) -> dict[Channel, float]:
    first = span.points[0]
    if not span.apart or first.exponent_address is None:
        data = unit.ask(span.request)
        return {point.channel: point.decode(data, span.request.address) for point in span.points}
    # The exponent may change with the value, so it must be the same before and after.
    request = replace(span.request, address=first.exponent_address, count=1)
    before, value, after = unit.ask(request), unit.ask(span.request), unit.ask(request)
    return {first.channel: first.scaled(value, before)} if before == after else {}
