"""`tocsin spectrum`: a vibration recording's velocity, and the bearing fault that it shows."""

from __future__ import annotations

import argparse
import math
import sys
from array import array
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from tocsin.agent.cli.reading import add_reading_flags, check_report_path, with_flags
from tocsin.agent.config_table import as_choice, as_number
from tocsin.agent.events import to_json
from tocsin.agent.names import suggest
from tocsin.agent.printable import printable
from tocsin.agent.recordings.options import ReadOptions
from tocsin.agent.recordings.samples import Samples
from tocsin.agent.recordings.wav import MOST_RATE
from tocsin.agent.storage.recorder import NAME, waveforms_beside
from tocsin.agent.vibration.bearing import PARTS, as_bearing, parse_bearing
from tocsin.agent.vibration.machine import ISO_BAND, SLOW_BAND, Machine, as_band, as_rpm, iso_band
from tocsin.agent.vibration.survey import Survey, survey
from tocsin.agent.vibration.units import UNITS, as_unit, spelt, unit_in
from tocsin.agent.vibration.wording import diagnosis_in_words, velocity_in_words
from tocsin.agent.vibration.zones import MOUNTINGS, Boundaries, as_group, boundaries, zone
from tocsin.kernels.errors import InputError
from tocsin.kernels.vibration.spectra import FEWEST_SAMPLES

T = TypeVar("T")

MOST_VALUES = 1 << 23


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file", type=Path, metavar="FILE", help="WAV, CSV or a saved waveform; - for standard input"
    )
    add("--unit", help=f"what the samples are in: {', '.join(UNITS).replace('²', '2')}")
    add("--rpm", metavar="N|COLUMN", help="the shaft's speed, to within 4 in 100")
    add(
        "--bearing",
        metavar="BALLS,BALL,PITCH[,ANGLE]",
        help="the balls, their diameter, the pitch diameter and any contact angle; "
        "or orders, as in bpfo=3.585,bpfi=5.415",
    )
    add("--group", help="the machine under ISO 20816-3: medium or large")
    add("--mounting", help="and its mounting: rigid or flexible")
    add("--channel", action="append", metavar="NAME", help="analyse only this; may be repeated")
    add("--rate", metavar="HZ", help="samples a second (default: the file's)")
    add("--scale", metavar="N", help="multiplies each sample; an integer WAV's full scale")
    add("--bandwidth", metavar="HZ", help="the sensor's (default: half the rate)")
    add("--velocity-band", metavar="LOW,HIGH", help="default: 10,1000, or 2,1000 below 600 rpm")
    add("--json", action="store_true", help="write one JSON object")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with charts")
    add_reading_flags(parser)


def run(options: argparse.Namespace) -> int:
    check_report_path(options.report, options.file)
    if NAME.fullmatch(options.file.name):
        beside = " or ".join(path.name for path in waveforms_beside(options.file))
        fix = f"name {beside}" if beside else "no waveform was saved beside it"
        raise InputError(printable(f"{options.file} holds features, not samples; {fix}"))
    flags = _Flags(options, {})
    rate = flags.read("rate", lambda given: as_number(given, 1, MOST_RATE))
    scale = flags.read("scale", lambda given: as_number(given, 1e-30, 1e30))
    reading = with_flags(ReadOptions(), options)
    with closing(Samples(options.file, reading, rate, scale, pipes=True)) as samples:
        columns, notes = _longest_stretch(samples)
    flags = _Flags(options, samples.about)
    rpm = _speed(flags, columns)
    bandwidth = flags.read("bandwidth", lambda given: as_number(given, 1, 1e9)) or math.inf
    machine = Machine(
        min(bandwidth, samples.rate / 2),
        flags.read("velocity_band", as_band) or iso_band(rpm),
        flags.read("bearing", _as_bearing) or {},
    )
    if machine.bearing and options.bearing and math.isnan(rpm):
        raise InputError("--bearing needs the shaft's speed; add --rpm, as in --rpm 1780")
    edges = _boundaries(flags, machine)
    units = _units(flags, samples.channels, columns, notes)
    surveys = {}
    for name, unit in units.items():
        try:
            surveys[name] = survey(columns[name], samples.rate, UNITS[unit], machine, rpm)
        except InputError as error:
            notes.append(f"{name} {error}")
    if not surveys:
        raise InputError(printable(f"{options.file}: {notes[-1]}; record it again"))
    lacking = (lack for each in surveys.values() for lack in each.lacking)
    notes = list(dict.fromkeys([*samples.notes, *notes, *lacking]))
    if options.json:
        seconds = len(columns[next(iter(surveys))]) / samples.rate
        print(to_json(_as_json(surveys, edges) | {"seconds": seconds, "notes": notes}))
    else:
        _print(surveys, edges)
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    if options.report:
        from tocsin.agent.report.spectrum_page import write_spectrum_report

        write_spectrum_report(options.report, options.file.name, surveys, units, edges, notes)
        print(f"wrote {options.report}", file=sys.stderr)
    return 0


class _Flags:
    """A flag that is not given is looked for in what a saved waveform says of itself."""

    def __init__(self, options: argparse.Namespace, about: dict[str, Any]) -> None:
        self.options, self.about = options, about

    def read(self, key: str, parse: Callable[[Any], T]) -> T | None:
        flag, given = f"--{key.replace('_', '-')}", getattr(self.options, key)
        if given is None and self.about.get(key) is None:
            return None
        try:
            return parse(self.about[key] if given is None else _numbers(given))
        except InputError as error:
            where = f"{self.options.file}: give {flag}, as its {key}" if given is None else flag
            raise InputError(printable(f"{where}: {error}")) from None


def _numbers(text: str) -> object:
    """A number or a list of them, as a config would have it; or else the text."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else int(text) if text.isdecimal() else numbers[0]


def _as_bearing(given: object) -> dict[str, float]:
    return parse_bearing(given) if isinstance(given, str) else as_bearing(given)


def _longest_stretch(samples: Samples) -> tuple[dict[str, array[float]], list[str]]:
    """By channel, the longest run of samples without a break; and notes on that."""
    width, notes = len(samples.channels), []
    longest = values = array("d")
    for block in samples.blocks():
        if block is None:
            longest, values = max(longest, values, key=len), array("d")
            notes = ["the samples have breaks, so only their longest run is analysed"]
            continue
        values += block.values
        if len(values) > MOST_VALUES:
            notes.append(f"only {len(values) / width / samples.rate:.3g} s of it are analysed")
            break
    longest = max(longest, values, key=len)
    if len(longest) < FEWEST_SAMPLES * width:
        raise InputError(
            f"{samples.name}: {len(longest) // width} samples in a row are too few for a "
            "spectrum; record a second or more"
        )
    return {name: longest[at::width] for at, name in enumerate(samples.channels)}, notes


def _speed(flags: _Flags, columns: dict[str, array[float]]) -> float:
    """A column that gives it is taken out of `columns`."""

    def parse(given: object) -> float:
        if not isinstance(given, str):
            return as_rpm(given)
        if given not in columns:
            raise InputError(f"is neither a number nor a column; {suggest(given, columns)}")
        speeds = sorted(abs(speed) for speed in columns.pop(given) if math.isfinite(speed))
        return as_rpm(speeds[len(speeds) // 2] if speeds else 0)

    return flags.read("rpm", parse) or math.nan


def _boundaries(flags: _Flags, machine: Machine) -> Boundaries | None:
    group = flags.read("group", as_group)
    mounting = flags.read("mounting", lambda given: as_choice(given, MOUNTINGS))
    if bool(group) != bool(mounting):
        raise InputError("a zone needs both flags, as in --group medium --mounting rigid")
    if group and machine.velocity_band not in (ISO_BAND, SLOW_BAND):
        if flags.options.group:
            raise InputError("--group: the zones are for 10 or 2 Hz to 1000; drop --velocity-band")
        return None
    return boundaries(group, mounting) if group and mounting else None


def _units(
    flags: _Flags, names: list[str], columns: dict[str, array[float]], notes: list[str]
) -> dict[str, str]:
    """By channel, for those that are to be analysed."""
    given, chosen = flags.read("unit", as_unit), flags.options.channel
    saved = flags.about.get("units")
    saved = dict(zip(names, saved, strict=False)) if isinstance(saved, list) else {}
    units = {}
    for name in chosen or columns:
        if name not in columns:
            raise InputError(
                printable(f'--channel: there is no "{name}"; {suggest(name, columns)}')
            )
        own = spelt(str(saved.get(name) or unit_in(name) or ""))
        if given and own in UNITS and own != given:
            notes.append(f"{name} is taken to be in {given}, though the file says {own}")
        if not chosen and ((own and own not in UNITS) or not _oscillates(columns[name])):
            notes.append(f"{name} is left out, as it is no vibration")
        elif unit := given or (own if own in UNITS else None):
            units[name] = unit
        elif chosen or not any(saved.values()):
            raise InputError(printable(f"the unit of {name} is not known; add one, as in --unit g"))
    if not units:
        listed = ", ".join(names[:12])
        raise InputError(printable(f"{flags.options.file}: none of {listed} holds vibration"))
    return units


def _oscillates(samples: array[float]) -> bool:
    """A count of the rows does not, and nor does a temperature that is logged beside them."""
    values = [value for value in samples[:20_000] if value == value]
    middle = sum(values) / max(len(values), 1)
    sides = [value > middle for value in values]
    return sum(map(bool.__ne__, sides, sides[1:])) >= 2


def _as_json(surveys: dict[str, Survey], edges: Boundaries | None) -> dict[str, Any]:
    """The top level is of the channel with the clearest damage, but the highest velocity."""
    channels = {name: _channel_as_json(each, edges) for name, each in surveys.items()}
    fastest = max(channels.values(), key=lambda channel: channel["velocity_rms"] or 0)

    def damage(name: str) -> tuple[float, float]:
        part, tone = surveys[name].diagnosis.part, surveys[name].diagnosis.tone
        return tone.ratio if part and tone else 0, channels[name]["velocity_rms"] or 0

    worst = max(surveys, key=damage)
    highest = {key: fastest[key] for key in ("velocity_rms", "zone")}
    return channels[worst] | highest | {"channel": worst, "channels": channels}


def _channel_as_json(found: Survey, edges: Boundaries | None) -> dict[str, Any]:
    velocity, analyser = _figure(found.velocity), found.analyser
    tones = {
        part: tone and {"hertz": _figure(tone.hertz), "ratio": _figure(tone.ratio)}
        for part, tone in found.tones.items()
    }
    part, clearest = found.diagnosis.part, found.diagnosis.tone
    return {
        "velocity_rms": velocity,
        "diagnosis": part,
        "summary": diagnosis_in_words(found),
        "velocity_band": analyser.machine.velocity_band,
        "zone": zone(velocity, edges) if edges and velocity is not None else None,
        "rpm": _figure(60 * analyser.found),
        **{name: _figure(value) for name, value in found.multiples.items()},
        "tones": tones,
        "unexplained_hertz": _figure(clearest.hertz) if clearest and not part else None,
    }


def _figure(value: float) -> float | None:
    return float(f"{value:.5g}") if math.isfinite(value) else None


def _print(surveys: dict[str, Survey], edges: Boundaries | None) -> None:
    for name, found in surveys.items():
        analyser = found.analyser
        lines = {"velocity": velocity_in_words(found, edges)}
        if analyser.stated > 0:
            how = "as the spectrum shows" if analyser.found > 0 else "as stated; no line shows it"
            lines["shaft"] = f"{60 * analyser.shaft:.0f} rpm, {how}"
        lines |= {each: f"{v:.3g} mm/s" for each, v in found.multiples.items() if v == v}
        for part, tone in found.tones.items():
            place = analyser.machine.bearing[part] * analyser.shaft
            lines[PARTS[part][0]] = (
                f"{tone.ratio:.1f} times the floor near {place:.1f} Hz" if tone else "not measured"
            )
        lines["diagnosis"] = diagnosis_in_words(found)
        if len(surveys) > 1:
            print(printable(name))
        for label, words in lines.items():
            print(f"{'  ' * (len(surveys) > 1)}{label:<11} {words}")
