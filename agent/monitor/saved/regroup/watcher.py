"""A saved watcher and its screen, for other channels."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tocsin.agent.monitor.saved.regroup.arrays import picks_of, places, splice
from tocsin.agent.monitor.saved.regroup.charts import kept_lanes, regroup_charts
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.memory import Memory

Moved = Mapping[int, int]
# A channel's summary of one tick, in 4-byte words, where it has no reading: its mean is NaN.
_NO_SUMMARY = array("I", [0x7FC00000, 0, 0])


def regroup_screen(blank: Screen, old: Screen, order: Sequence[int | None]) -> Screen:
    """Carries on the old one's rows and clocks. `order` gives each column's old place."""
    saved, known = blank.save(), old.save()
    wider = Screen(**blank.arguments | {"columns": blank.columns + 1}).save()["arrays"]
    shared = [name for name, values in saved["arrays"].items() if len(values) == len(wider[name])]
    return load_as(splice(saved, known, picks_of(known, order), " ".join(shared)), Screen)


def regroup_watcher(old: Saved, order: Sequence[int | None]) -> Saved:
    """`order` gives each channel's old place, or None for one of which nothing is known."""
    moved, lanes = places(order), places(kept_lanes(old["model"], order))
    judges, learner, alarm = old["judges"], old["learner"], old["alarm"]
    disturbances = _records(old["charts"]["disturbances"], "lane", lanes)
    concerns = [each for each in judges["concerns"] if each["finding"]["channel"] in moved]
    episodes = _records(learner["episodes"]["recent"], "channel", moved)
    return old | {
        "model": regroup_charts(old["model"], order),
        "views": _regroup_memory(old["views"]["arguments"]["memory"], order),
        "charts": {"disturbances": [_concern(each, moved) for each in disturbances]},
        "judges": {
            "concerns": [_concern(each, moved) for each in concerns],
            "silenced": _numbers(judges["silenced"], moved),
        },
        "learner": learner | {"episodes": learner["episodes"] | {"recent": episodes}},
        "alarm": alarm | {"endings": _rows(alarm["endings"], moved)},
    }


def _regroup_memory(old: Saved, order: Sequence[int | None]) -> Saved:
    blank = Memory(width=len(order)).save()
    splice(blank, old, picks_of(old, order), "tick filled stamps summaries")
    ticks, words = array("q", old["arrays"]["filled"])[0], len(_NO_SUMMARY)
    before, after = words * old["arguments"]["width"], words * len(order)
    source, target = array("I", old["arrays"]["summaries"]), _NO_SUMMARY * (ticks * len(order))
    for at, new in places(order).items():
        for word in range(words):
            target[new * words + word :: after] = source[at * words + word :: before][:ticks]
    blank["arrays"]["summaries"] = target.tobytes() + bytes(4 * (len(target) % 2))
    return blank


def _concern(old: Saved, moved: Moved) -> Saved:
    finding = old["finding"]
    renumbered = {
        "channel": moved[finding["channel"]],
        "partners": _numbers(finding["partners"], moved),
    }
    return old | {"finding": finding | renumbered}


def _numbers(numbers: Iterable[int], moved: Moved) -> list[int]:
    return [moved[number] for number in numbers if number in moved]


def _rows(rows: Iterable[Sequence[Any]], moved: Moved) -> list[list[Any]]:
    return [[moved[first], *rest] for first, *rest in rows if first in moved]


def _records(records: Iterable[Saved], key: str, moved: Moved) -> list[Saved]:
    return [record | {key: moved[record[key]]} for record in records if record[key] in moved]
