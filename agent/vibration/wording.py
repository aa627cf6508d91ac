"""Vibration in the trade's words."""

from tocsin.agent.vibration.bearing import PARTS
from tocsin.agent.vibration.survey import Survey
from tocsin.agent.vibration.zones import MEANINGS, Boundaries, zone


def velocity_in_words(found: Survey, edges: Boundaries | None) -> str:
    if found.velocity != found.velocity:
        return "not measured"
    low, high = found.analyser.machine.velocity_band
    words = f"{found.velocity:.3g} mm/s RMS from {low:g} to {high:g} Hz"
    if edges:
        letter = zone(found.velocity, edges)
        words += f": zone {letter}, {MEANINGS[letter]}"
    return words


def diagnosis_in_words(found: Survey) -> str:
    part, tone = found.diagnosis.part, found.diagnosis.tone
    if part and tone:
        return (
            f"{PARTS[part][0]} damage; its tone ({tone.hertz:.1f} Hz) and harmonics stand out, "
            f"the tone at {tone.ratio:.0f} times the floor"
        )
    judged = [PARTS[part][0] for part, line in found.tones.items() if line]
    if not judged:
        why = "no tone could be measured" if found.tones else "that needs the bearing and the rpm"
        return f"none, as {why}"
    words = "no bearing fault found"
    if len(judged) < len(PARTS):
        words += f", but only these were judged: {', '.join(judged)}"
    if tone:
        words += (
            f"; yet impacts at {tone.hertz:.1f} Hz ({tone.hertz / found.analyser.shaft:.2f} times "
            "the shaft) fit no part of this bearing, so check its sizes and the speed"
        )
    return words
