"""BACnet's numbers for the kinds of object that hold a reading, and for their units."""

import re
from typing import NamedTuple

from tocsin.agent.config_table import as_text
from tocsin.agent.names import suggest
from tocsin.kernels.errors import InputError

DEVICE = 8
# As an instance, this means whichever device is asked.
ANY_DEVICE = (1 << 22) - 1
KINDS = {
    0: "analog-input",
    1: "analog-output",
    2: "analog-value",
    3: "binary-input",
    4: "binary-output",
    5: "binary-value",
    13: "multi-state-input",
    14: "multi-state-output",
    19: "multi-state-value",
    23: "accumulator",
    24: "pulse-converter",
    45: "integer-value",
    46: "large-analog-value",
    48: "positive-integer-value",
}
_SHORT = {"ai": 0, "ao": 1, "av": 2, "bi": 3, "bo": 4, "bv": 5, "msi": 13, "mso": 14, "msv": 19}
_SPELLINGS = _SHORT | {name.replace("-", ""): kind for kind, name in KINDS.items()}

# By the number of the first: the symbols of units that follow each other. A - is none.
_UNIT_RUNS = {
    0: "m² ft² mA A Ω V kV MV VA kVA MVA var kvar Mvar ° - J kJ Wh kWh Btu thm ton·h J/kg Btu/lb",
    25: "1/h 1/min Hz g/kg % mm m in ft W/ft² W/m² lm lx fc kg lb ton kg/s kg/min kg/h lb/min lb/h",
    47: "W kW MW Btu/h hp TR Pa kPa bar psi cmH2O inH2O mmHg cmHg inHg °C K °F °C·d °F·d",
    67: "y month week d h min s m/s km/h ft/s ft/min mph ft³ m³ impgal l gal cfm m³/s impgal/min",
    87: "l/s l/min gpm ° °C/h °C/min °F/h °F/min - ppm ppb % %/s 1/min 1/s psi/°F rad rpm",
    115: "in² cm² Btu/lb cm lb/s Δ°F K kΩ MΩ mV kJ/kg MJ J/K J/(kg·K) kHz MHz 1/h mW hPa mbar",
    135: "m³/h l/h kWh/m² kWh/ft² MJ/m² MJ/ft² W/(m²·K) ft³/s %/ft %/m mΩ MWh kBtu MBtu kJ/kg",
    150: "MJ/kg kJ/K MJ/K N g/s g/min ton/h kBtu/h cs ms Nm mm/s mm/min m/min m/h m³/min m/s²",
    167: "A/m A/m² A·m² F H Ω·m S S/m T V/K V/m Wb cd cd/m² K/h K/min J·s rad/s m²/N kg/m³ N·s",
    188: "N/m W/(m·K) µS ft³/h gal/h km µm g mg ml ml/s dB dBmV dBV mS varh kvarh Mvarh mmH2O ‰",
    208: "g/g kg/kg g/kg mg/g mg/kg g/ml g/l mg/l µg/l g/m³ mg/m³ µg/m³ ng/m³ g/cm³ Bq kBq MBq",
    225: "Gy mGy µGy Sv mSv µSv µSv/h dBA NTU pH g/m² min/K - A·s VAh kVAh MVAh varh kvarh Mvarh",
}
UNITS = {
    number: symbol
    for first, run in _UNIT_RUNS.items()
    for number, symbol in enumerate(run.split(), first)
    if symbol != "-"
}


class ObjectId(NamedTuple):
    kind: int
    instance: int

    def __str__(self) -> str:
        return f"{KINDS.get(self.kind, self.kind)}:{self.instance}"


def as_object(value: object) -> ObjectId:
    """Tools write it as analog-input:3, analogInput,3, ANALOG_INPUT 3 or AI3."""
    text = as_text(value)
    match = re.fullmatch(r"([a-z_ -]+)[:,]? ?([0-9]{1,7})", text.strip().lower())
    if not match or int(match[2]) >= ANY_DEVICE:
        fix = 'write it like "analog-input:3" or "AI:3", or give the object\'s name as name'
        raise InputError(f"cannot be {text!r}; {fix}")
    if (kind := _SPELLINGS.get(re.sub("[_ -]", "", match[1]))) is None:
        raise InputError(f"cannot be of type {match[1]!r}; {suggest(match[1], KINDS.values())}")
    return ObjectId(kind, int(match[2]))
