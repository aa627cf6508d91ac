"""The page of `tocsin spectrum`: waveform, spectrum and envelope spectrum, with lines marked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tocsin.agent.learning.arrays import Reals
from tocsin.agent.report import layout
from tocsin.agent.report.axes import linear_scale, value_axis
from tocsin.agent.vibration.bearing import PARTS
from tocsin.agent.vibration.machine import MULTIPLES
from tocsin.agent.vibration.survey import Survey
from tocsin.agent.vibration.wording import diagnosis_in_words, velocity_in_words
from tocsin.agent.vibration.zones import Boundaries

_WIDTH, _HEIGHT = 1000, 200
# Enough of the waveform to count the impacts in it.
_TURNS, _SECONDS = 8, 0.4


class _Mark(NamedTuple):
    place: float
    label: str
    style: str = "began"


def write_spectrum_report(
    path: Path,
    title: str,
    surveys: Mapping[str, Survey],
    units: Mapping[str, str],
    edges: Boundaries | None,
    notes: Sequence[str],
) -> None:
    body = [layout.paragraph("warning", note) for note in notes]
    for name, found in surveys.items():
        if len(surveys) > 1:
            body.append(f'<h2 class="monitor">{escape(name)}</h2>')
        body += [
            f"<p><b>Velocity:</b> {escape(velocity_in_words(found, edges))}</p>",
            f"<p><b>Diagnosis:</b> {escape(diagnosis_in_words(found))}</p>",
            '<div class="charts spectra">',
            _waveform(found, units[name]),
            _spectrum(found),
            *_envelope(found),
            "</div>",
        ]
    layout.write_page(path, "Tocsin spectrum", title, body, footnote="")


def _waveform(found: Survey, unit: str) -> str:
    analyser, samples = found.analyser, np.asarray(found.samples)
    seconds = _round_down(
        min(_TURNS / analyser.shaft if analyser.shaft > 0 else _SECONDS, analyser.seconds)
    )
    step = analyser.seconds / len(samples)
    return _chart(
        "Waveform", f"{unit}, about its mean", samples - samples.mean(), step, seconds, "s"
    )


def _spectrum(found: Survey) -> str:
    analyser = found.analyser
    step, levels = analyser.spectra.spacing, np.array(analyser.spectra.spectrum())
    low, high = analyser.machine.velocity_band
    levels[1:] *= [analyser.in_velocity(at * step) for at in range(1, len(levels))]
    # Below the band, integrating magnifies the sensor's drift.
    levels[: math.ceil(np.fmin(low, analyser.shaft / 2) / step)] = 0
    marks = [_Mark(times * analyser.shaft, name) for name, times in MULTIPLES.items()]
    top = _round_down(min(np.fmin(high, 40 * analyser.shaft), analyser.machine.top))
    shaft = f"; the shaft is at {60 * analyser.shaft:.0f} rpm" if analyser.shaft > 0 else ""
    return _chart("Spectrum", f"mm/s RMS{shaft}", levels, step, top, "Hz", marks)


def _envelope(found: Survey) -> Iterator[str]:
    analyser, named = found.analyser, found.diagnosis.part
    tone = found.diagnosis.tone or max(filter(None, found.tones.values()), default=None)
    if tone is None:
        yield layout.paragraph("aside", "Without a bearing's tones there is no envelope spectrum.")
        return
    marks = [_Mark(analyser.shaft, "1x")]
    for part, order in analyser.machine.bearing.items():
        style = "blame" if part == named else "began"
        marks.append(_Mark(order * analyser.shaft, PARTS[part][0], style))
    marks += [_Mark(times * tone.hertz, f"{times} times", "blame") for times in (2, 3) if named]
    step, depths = analyser.spectra.spacing, np.array(analyser.spectra.envelope(tone.band))
    highest = 3.4 * max(tone.hertz, 0.5 * max(analyser.machine.bearing.values()) * analyser.shaft)
    top = _round_down(min(1.25 * highest, (len(depths) - 1) * step))
    aside = "of {:.0f} to {:.0f} Hz, as a share of its mean".format(
        *analyser.spectra.edges(tone.band)
    )
    yield _chart("Envelope spectrum", aside, depths, step, top, "Hz", marks)


def _round_down(extent: float) -> float:
    """To one whose quarters are round numbers."""
    power = 10.0 ** math.floor(math.log10(extent))
    fitting = (each for each in (8, 6, 5, 4, 3.2, 2.4, 2, 1.6, 1.2) if each * power <= extent)
    return next(fitting, 1) * power


def _chart(
    title: str,
    aside: str,
    values: Reals,
    step: float,
    extent: float,
    unit: str,
    marks: Sequence[_Mark] = (),
) -> str:
    """Each column of the drawing spans its values, so that no narrow peak is lost."""
    values = values[: math.floor(extent / step) + 1]
    scale = linear_scale(values)
    columns = np.round(np.arange(len(values)) * step / extent * _WIDTH)
    starts = np.flatnonzero(np.diff(columns, prepend=-1))
    ends = (_HEIGHT * scale.depth(each.reduceat(values, starts)) for each in (np.fmin, np.fmax))
    points = zip(columns[starts], *ends, strict=True)
    trace = "L".join(f"{x:.0f} {low:.1f}V{high:.1f}" for x, low, high in points)
    grid = "".join(f"M0 {depth * _HEIGHT:.0f}H{_WIDTH}" for depth in scale.depths())
    marks = sorted(mark for mark in marks if 0 < mark.place < extent)
    lines = "".join(
        f'<path class="{mark.style}" d="M{mark.place / extent * _WIDTH:.1f} 0V{_HEIGHT}"/>'
        for mark in marks
    )
    labels = "".join(
        f'<span class="{mark.style}" style="left:{mark.place / extent:.2%};--line:{at % 3}" '
        f'title="{mark.place:.1f} Hz">{mark.label}</span>'
        for at, mark in enumerate(marks)
    )
    axis = "".join(f"<span>{extent * at / 4:.4g} {unit}</span>" for at in range(5))
    return (
        f"<figure><figcaption><b>{title}</b><span>{escape(aside)}</span></figcaption>"
        f'{value_axis(scale)}<div class="plot"><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'preserveAspectRatio="none" role="img" aria-label="{title}">'
        f'<path class="grid" d="{grid}"/>{lines}<path class="trace" d="M{trace}"/></svg>{labels}'
        f'</div><div class="axis">{axis}</div></figure>'
    )
