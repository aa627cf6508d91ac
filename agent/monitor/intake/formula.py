"""A derived channel's arithmetic: read into a list of steps, and never run as code."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NoReturn

from tocsin.agent.names import suggest
from tocsin.kernels.errors import InputError

MOST_CHARACTERS, MOST_INPUTS, MOST_DEPTH = 500, 16, 16

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?![\w.])
        | (?P<name>\w+(?:\.\w+)*)
        | (?P<quoted>'[^']+'|"[^"]+")
        | (?P<sign>\S)
    )""",
    re.VERBOSE,
)
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "min": min,
    "max": max,
}
_OF_ONE: dict[str, Callable[[float], float]] = {
    "negate": operator.neg,
    "abs": abs,
    "sqrt": math.sqrt,
}
_FUNCTIONS = ("abs", "sqrt", "min", "max")
_OPERAND = "a channel, a number or ("

# A number, a channel, or an operation on the one or two results before it. Only channels have dots.
Step = float | str


@dataclass(frozen=True)
class Formula:
    """Equal to any other with the same steps, however it is spaced."""

    text: str = field(compare=False)
    steps: tuple[Step, ...] = ()

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(s for s in self.steps if isinstance(s, str) and "." in s))

    def evaluate(self, readings: Mapping[str, float]) -> float:
        """NaN where there is no answer, as after a division by zero."""
        stack: list[float] = []
        try:
            for step in self.steps:
                if not isinstance(step, str):
                    value = step
                elif step in _OPERATORS:
                    right = stack.pop()
                    value = _OPERATORS[step](stack.pop(), right)
                else:
                    value = _OF_ONE[step](stack.pop()) if step in _OF_ONE else readings[step]
                # At each step, as min and max would hide it.
                if not math.isfinite(value):
                    return math.nan
                stack.append(value)
        except (ArithmeticError, ValueError):
            return math.nan
        return stack[0]


def parse_formula(text: str) -> Formula:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"has {len(text)} characters; shorten it to {MOST_CHARACTERS}")
    formula = Formula(" ".join(text.split()), _Parser(text).read())
    if not formula.inputs:
        raise InputError('names no channel; write one such as "loop.supply - loop.return"')
    if len(formula.inputs) > MOST_INPUTS:
        raise InputError(f"names {len(formula.inputs)} channels; keep to {MOST_INPUTS}")
    return formula


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        # Reversed, so that the next one is the last.
        self._tokens = [(m.lastgroup, m[0].strip(), m.end()) for m in _TOKEN.finditer(text)][::-1]
        self._steps: list[Step] = []
        self._depth = 0

    def read(self) -> tuple[Step, ...]:
        self._sum()
        if self._tokens:
            self._refuse("one of + - * / ^")
        return tuple(self._steps)

    def _take(self, *signs: str) -> str | None:
        return self._tokens.pop()[1] if self._tokens and self._tokens[-1][1] in signs else None

    def _refuse(self, wanted: str) -> NoReturn:
        if not self._tokens:
            raise InputError(f"ends too soon; add {wanted}")
        kind, word, end = self._tokens[-1]
        if kind == "sign" and not word.isascii():
            # As pasted from a document, or in a name without its quotes.
            wanted = "one of + - * / ^ as on the keyboard, or a name in straight quotes,"
        raise InputError(f"has {word!r} at character {end - len(word) + 1}; write {wanted} there")

    def _sum(self) -> None:
        self._product()
        while sign := self._take("+", "-"):
            self._product()
            self._steps.append(sign)

    def _product(self) -> None:
        self._signed()
        while sign := self._take("*", "/"):
            self._signed()
            self._steps.append(sign)

    def _signed(self) -> None:
        if self._depth > MOST_DEPTH:
            raise InputError(f"is nested more than {MOST_DEPTH} deep; simplify it")
        self._depth += 1
        if sign := self._take("+", "-"):
            self._signed()
            self._steps += ["negate"] * (sign == "-")
        else:
            self._operand()
            if self._take("^"):
                self._signed()
                self._steps.append("^")
        self._depth -= 1

    def _operand(self) -> None:
        if self._take("("):
            self._sum()
            self._close()
            return
        if not self._tokens or self._tokens[-1][0] == "sign":
            self._refuse(_OPERAND)
        kind, word, end = self._tokens.pop()
        if kind == "number":
            self._number(word, end)
        elif kind == "name" and self._take("("):
            self._call(word)
        else:
            self._channel(word[1:-1] if kind == "quoted" else word)

    def _number(self, word: str, end: int) -> None:
        # Within min or max, a decimal comma would pass for two numbers.
        if re.match(r",[0-9]", self._text[end:]):
            raise InputError(f"has a comma after {word}; write decimals with a point, as in 1.5")
        if not math.isfinite(float(word)):
            raise InputError(f"has {word}, which is too large; use a smaller number")
        self._steps.append(float(word))

    def _call(self, name: str) -> None:
        if name not in _FUNCTIONS:
            raise InputError(f'has no function "{name}"; {suggest(name, _FUNCTIONS)}')
        self._sum()
        if name in _OF_ONE:
            self._steps.append(name)
        elif self._tokens and self._tokens[-1][1] == ")":
            self._refuse("a comma and a second value")
        while name not in _OF_ONE and self._take(","):
            self._sum()
            self._steps.append(name)
        self._close()

    def _close(self) -> None:
        if not self._take(")"):
            self._refuse(")")

    def _channel(self, name: str) -> None:
        if "." not in name or "*" in name:
            raise InputError(
                f'has "{name}", which is no channel\'s full name; write SOURCE.CHANNEL, '
                "in quotes if it has a hyphen or a space, as in 'pump-house.flow'"
            )
        self._steps.append(name)
