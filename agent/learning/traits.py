"""What kind of signal a channel is: a plain level, a counter, an angle, a switch or a constant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tocsin.agent.learning.arrays import Reals, run_lengths
from tocsin.kernels.conditioning.intake import ASPECTS

LEAST_READINGS = 24
_LEAST_SPELL = 8
_TURNS = (360.0, 2 * math.pi)


@dataclass(frozen=True)
class Traits:
    aspect: str = "level"
    constant: bool = False
    turn: float = 0.0
    turns_freely: bool = False
    bearing: float = 0.0
    reset_fall: float = math.inf
    states: tuple[float, float] = (0.0, 0.0)
    # The sensor's resolution, where that is coarse enough to matter.
    step: float = 0.0
    dither: float = 0.0

    def arrays(self) -> dict[str, object]:
        """This channel's share of the intake kernel."""
        return {
            "aspect": ASPECTS[self.aspect],
            "turn": self.turn,
            "turns_freely": int(self.turns_freely),
            "bearing": self.bearing,
            "reset_fall": self.reset_fall,
            "states": self.states,
            "dither": self.dither,
        }


def find_traits(readings: Reals, wraps: float | None) -> Traits:
    """`readings` are those present, and `wraps` is a full turn if the user gave one."""
    if len(readings) < LEAST_READINGS:
        return Traits("nothing")
    traits = _as_angle(readings, wraps or _find_turn(readings))
    values = _unwrap(readings, traits)
    size = float(np.abs(values).max())
    # One that flickers is watched for its share of time on, as a level.
    if _is_on_off(values) and run_lengths(values).mean() >= _LEAST_SPELL:
        return Traits("switches", states=(values.min(), values.max()), dither=1.0)
    if _is_counter(totals := _without_dips(values)):
        rises = np.diff(totals)
        if traits.turn == 0:
            traits = replace(traits, reset_fall=3 * float(rises.max()))
        traits = replace(traits, aspect="rate")
        values = rises[rises >= -traits.reset_fall]
    if np.ptp(values) <= 1e-12 * size:
        return replace(traits, constant=True, dither=1e-9 * size or 1e-30)
    if traits.aspect == "level" and _is_held(values, size):
        traits = replace(traits, aspect="updates")
        values = _updates(values)
    step = _find_step(values, size)
    if _is_on_off(values):
        return replace(traits, dither=step)
    # A trace of dither gives even a noiseless signal an error to measure against.
    return replace(traits, step=step, dither=step or 1e-4 * float(np.median(_moves(values))))


def _moves(values: Reals) -> Reals:
    moves = np.abs(np.diff(values))
    return moves[moves > 0]


def _wrap(values: Reals, turn: float) -> Reals:
    return (values + turn / 2) % turn - turn / 2


def _find_turn(readings: Reals) -> float:
    """The full turn of an angle that was seen to wrap, else 0."""
    moves = np.diff(readings)
    for turn in _TURNS:
        lowest = -turn / 2 if readings.min() < 0 else 0.0
        fits = readings.min() >= 1.001 * lowest and readings.max() <= lowest + 1.001 * turn
        leaps = moves[np.abs(moves) > turn / 2]
        if fits and len(leaps):
            # Seen as an angle, the leaps must turn out to be moves like the others.
            usual = np.abs(_wrap(moves, turn)).mean()
            if usual < turn / 8 and np.abs(_wrap(leaps, turn)).mean() < min(4 * usual, turn / 5):
                return turn
    return 0.0


def _as_angle(readings: Reals, turn: float) -> Traits:
    if not turn:
        return Traits()
    pull = np.exp(2j * np.pi * readings / turn).mean()
    free = bool(abs(pull) < 0.7)
    bearing = readings[0] if free else np.angle(pull) * turn / (2 * np.pi)
    if readings.min() >= 0:
        bearing %= turn
    return Traits(turn=turn, turns_freely=free, bearing=float(bearing))


def _unwrap(readings: Reals, traits: Traits) -> Reals:
    if traits.turns_freely:
        return np.unwrap(readings, period=traits.turn)
    if traits.turn:
        return traits.bearing + _wrap(readings - traits.bearing, traits.turn)
    return readings


def _is_on_off(values: Reals) -> bool:
    states = np.unique(values)
    return len(states) == 2 and 0 in states


def _without_dips(values: Reals) -> Reals:
    """A total that misreads once comes back to where it was, which a reset one does not."""
    before, value, after = values[:-2], values[1:-1], values[2:]
    stray = (before <= after) & ((value < before) | (value > after))
    if stray.sum() > len(values) / 100:
        return values
    return np.concatenate([values[:1], np.where(stray, (before + after) / 2, value), values[-1:]])


def _is_counter(values: Reals) -> bool:
    moves = np.diff(values)
    rises, falls = moves[moves > 0], -moves[moves < 0]
    only_resets = len(falls) <= len(moves) / 50 and (falls > 3 * rises.max(initial=0)).all()
    return bool(len(rises) >= LEAST_READINGS and only_resets)


def _find_step(values: Reals, size: float) -> float:
    # Rounding merges values that differ only by the error of a subtraction.
    grain = 1e-12 * size
    levels, counts = np.unique(np.round(values / grain) * grain, return_counts=True)
    if len(levels) > 0.7 * len(values) or len(levels) < 2:
        return 0.0
    gaps = np.diff(levels)
    # Wide gaps between well-used values count most: averaging can leave stragglers beside a step.
    votes = gaps * (np.minimum(counts[1:], counts[:-1]) - 1)
    if not votes.any():
        return float(gaps.min())
    order = np.argsort(gaps)
    return float(gaps[order][np.searchsorted(np.cumsum(votes[order]), votes.sum() / 2)])


def _updates(values: Reals) -> Reals:
    return values[np.cumsum(run_lengths(values)) - 1]


def _is_held(values: Reals, size: float) -> bool:
    """Repeats that the resolution cannot explain: a slow instrument read too often."""
    updates = _updates(values)
    commonest = np.unique(values, return_counts=True)[1].max()
    return bool(
        LEAST_READINGS <= len(updates) < 0.7 * len(values)
        and commonest < len(values) / 4
        and np.median(_moves(values)) > 4 * np.quantile(np.diff(np.unique(updates)), 0.1)
        and np.median(_moves(values)) > 4 * _find_step(updates, size)
    )
