"""Views that hold a signal against the range that it has shown."""

import numpy as np

from tocsin.agent.learning.views.subject import Subject, View
from tocsin.agent.view_facts import ViewFacts
from tocsin.kernels.views.envelopes import SPANS

# By signal: whether its low side and its high side are judged.
_SIDES = {
    "level": (True, True),
    "low": (True, False),
    "high": (False, True),
    "activity": (True, True),
    "swing": (True, True),
    "span": (False, True),
    "leap": (False, True),
}
# The signals that are judged at only so many of the quickest scales.
_SCALES = {"swing": 4, "span": 2, "leap": 1}
# By scale: factors on the margins. Quick activity has a long tail.
_FACTORS = {
    "swing": (1.3, 1.3, 2, 2, 2),
    "leap": (2, 2, 2, 2, 2),
    "span": (2, 1.5, 1.5, 1, 1),
    "activity": (3, 2, 1.5, 1, 1),
}
# The least margin, as a share of the signal's range.
_FLOOR = 0.03
# The least margins for movement within a tick, as shares of the level's range.
# The second is for a coarse sensor, which rests and then flickers between two steps.
_FLICKER = {"span": (1.0, 1.0), "leap": (0.2, 0.75), "activity": (0.0, 0.05)}
_QUIETER = 0.6
# A tick keeps its lowest and highest reading to within this share of its span.
_KEPT = 0.02
# Lone spikes are judged only at a budget that is short beside the experience, and only in a signal
# whose range is so many times that of its middle half. For normal noise that is 4.3.
_SPIKES_BELOW, _BURSTY, _SPIKE_FLOOR = 0.8, 5.5, 0.5
# A level is mere noise if it crosses its median at this share of the ticks. Its tail is long if it
# reaches so many times the width of its middle half, which for normal noise is about 2.7.
_NOISE_CROSSINGS, _LONG_TAIL = 0.28, 3.5
# The margins of so many quick scales then grow as this power of the number of channels.
_QUICK, _CHANNELS_POWER = 3, 0.5


def range_views(subject: Subject) -> dict[str, View]:
    """By signal. Of a counter, only the increase is watched."""
    names = ["activity"] if subject.counter else _SIDES
    views = {name: view for name in names if (view := _range(subject, name))}
    if "level" in views and (spikes := _spikes(subject, views["level"])):
        views["spike"] = spikes
    tail_factor = _tail_factor(subject)
    for view in views.values():
        view.envelope.margin[:_QUICK] *= tail_factor
    return views


def _range(subject: Subject, name: str) -> View | None:
    values = subject.signal(name)
    least, most = subject.extent(values, len(values) + 1)
    if least == most:
        return None
    low, high = subject.extent(values, 50)
    resolution = max(subject.step / (4 if name == "activity" else 1), 1e-6 * max(most, -least))
    if name in ("low", "high"):
        resolution = max(resolution, _KEPT * subject.extent(subject.signal("span"), 500)[1])
    if name in _FLICKER and not subject.counter:
        coarse = subject.extent(subject.signal("activity"), 3)[0] == 0
        share = _FLICKER[name][coarse] * min(subject.widening, 1)
        resolution = max(resolution, share * subject.level_range)
    floor = np.full(len(SPANS), max(_FLOOR * (high - low), resolution))
    envelope = subject.envelope(values, floor, _FACTORS.get(name, (1, 1, 1, 1, 1)))
    if envelope is None:
        return None
    if name == "activity":
        # Noise comes and goes by a factor, so it must fall by a large one.
        floor = -_QUIETER * min(subject.widening, 1) * envelope.seen[:, 0]
        envelope.margin[:, 0] = np.maximum(envelope.margin[:, 0], floor)
    envelope.margin[:, ~np.array(_SIDES[name])] = np.inf
    envelope.margin[_SCALES.get(name, len(SPANS)) :] = np.inf
    return View(ViewFacts(name, "range", drift=envelope.drift), envelope)


def _tail_factor(subject: Subject) -> float:
    """Noise with a long tail breaks its records by much, and each channel adds its chances."""
    levels = subject.joined(subject.signal("level"))
    if len(levels) < 100:
        return 1.0
    least, low, middle, high, most = np.quantile(levels, [0, 0.25, 0.5, 0.75, 1])
    above = levels > middle
    is_noise = np.mean(above[1:] != above[:-1]) > _NOISE_CROSSINGS
    is_long = max(most - middle, middle - least) > _LONG_TAIL * (high - low) > 0
    return float(subject.history.width**_CHANNELS_POWER) if is_noise and is_long else 1.0


def _spikes(subject: Subject, level: View) -> View | None:
    """A lone wild reading is a glitch, except in a signal that comes in bursts."""
    low, high = subject.extent(subject.signal("level"), 4)
    if subject.widening >= _SPIKES_BELOW or subject.level_range <= _BURSTY * (high - low):
        return None
    floor = np.full(len(SPANS), _SPIKE_FLOOR * subject.widening * level.envelope.size)
    if (envelope := subject.envelope(subject.signal("spike"), floor)) is None:
        return None
    envelope.margin[1:] = np.inf
    return View(ViewFacts("spike", "range"), envelope)
