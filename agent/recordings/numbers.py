"""Readings as they are written in a cell."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = frozenset(
    {"", "-", "--", "---", "----", "--.-", "---.-", "?", "*", "***", ".", "\\n", "mm", "<na>"}
    | {"nan", "-nan", "+nan", "na", "n/a", "n.a.", "nat", "null", "(null)", "none", "nil"}
    | {"unavailable", "unknown", "undefined", "missing", "no data"}
    | {"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv"}
)
SWITCHES = {
    **dict.fromkeys(("on", "true", "yes", "open"), 1.0),
    **dict.fromkeys(("off", "false", "no", "closed"), 0.0),
}
WORDS = dict.fromkeys(MISSING, math.nan) | SWITCHES

PLAIN = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]+)?")
_DRESSED = re.compile(
    r"(?P<sign>[+(-]?) ?(?P<digits>[.,]?[0-9](?>(?:[0-9.,]|[ '\u2019](?=[0-9]{3}))*))"
    r"(?:[eEdD](?P<exponent>[+-]?[0-9]+))?(?P<after>[)-]?)"
    r" ?(?P<unit>(?:[^\W\d_]|[%°\u2030])(?:[^\W\d_]|[%°/ ]|(?<=m)[23]|(?<=s)2){0,9})?"
)
# Not zero of some unit.
_HEXADECIMAL = re.compile("0[xX][A-Fa-f]")
_LONGEST = 400


def _grouped(mark: str, joints: str) -> re.Pattern[str]:
    return re.compile(rf"(?:[1-9][0-9]{{0,2}}(?:[{joints}][0-9]{{3}})+|[0-9]*)(?:\{mark}[0-9]*)?")


_VALID = {".": _grouped(".", ", '\u2019"), ",": _grouped(",", ". '\u2019")}


@dataclass(frozen=True, slots=True)
class Written:
    """A number whose digits may still be read with either of the decimal `marks`."""

    negative: bool
    digits: str
    exponent: str
    unit: str
    marks: str

    @property
    def doubtful(self) -> bool:
        """True for the likes of 1,234."""
        return len(self.marks) == 2 and ("," in self.digits or "." in self.digits)

    def value(self, mark: str) -> float:
        """`mark` counts only where the digits allow it."""
        mark = mark if mark in self.marks else self.marks
        plain = re.sub(rf"[^0-9{mark}]", "", self.digits).replace(",", ".")
        return _finite(float(f"{'-' * self.negative}{plain}e{self.exponent}"))


def parse_number(cell: str) -> Written | None:
    if not cell.isascii():
        cell = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
    match = _DRESSED.fullmatch(cell) if len(cell) < _LONGEST else None
    if not match or (signs := match["sign"] + match["after"]) not in ("", "+", "-", "()"):
        return None
    if _HEXADECIMAL.match(cell):
        return None
    digits = match["digits"]
    marks = "".join(mark for mark, valid in _VALID.items() if valid.fullmatch(digits))
    if not marks or digits.endswith(","):
        return None
    return Written(
        signs in ("-", "()"), digits, match["exponent"] or "0", match["unit"] or "", marks
    )


def proven_marks(numbers: Iterable[Written]) -> set[str]:
    """The decimal marks without which some number would make no sense."""
    return {number.marks for number in numbers if len(number.marks) == 1}


@dataclass(frozen=True, slots=True)
class NumberStyle:
    """How one column writes its readings."""

    # Empty where the column has shown none yet: 1.234 then has a point, and 1,234 is not read.
    mark: str = ""
    unit: str = ""

    def read(self, cell: str) -> float | None:
        """NaN where the cell says that there is no reading; None where it cannot be understood."""
        if self.mark != "," and PLAIN.fullmatch(cell):
            return _finite(float(cell))
        if (word := WORDS.get(cell.lower())) is not None:
            return word
        number = parse_number(cell)
        if number is None or number.unit not in ("", self.unit):
            return None
        if number.doubtful and not self.mark and "," in number.digits:
            return None
        return number.value(self.mark or ".")


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan
