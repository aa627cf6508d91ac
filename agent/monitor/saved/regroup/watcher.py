"""A saved watcher and its screen, for other channels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tocsin.agent.monitor.saved.regroup.arrays import picks_of, places, splice
from tocsin.agent.monitor.saved.regroup.charts import kept_lanes, regroup_charts
from tocsin.agent.monitor.saved.regroup.views import regroup_views
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.envelopes import Envelopes

Moved = Mapping[int, int]


def regroup_screen(blank: Screen, old: Screen, order: Sequence[int | None]) -> Screen:
    """Carries on the old one's rows and clocks. `order` gives each column's old place."""
    saved, known = blank.save(), old.save()
    wider = Screen(**blank.arguments | {"columns": blank.columns + 1}).save()["arrays"]
    shared = [name for name, values in saved["arrays"].items() if len(values) == len(wider[name])]
    return load_as(splice(saved, known, picks_of(known, order), " ".join(shared)), Screen)


def regroup_watcher(old: Saved, order: Sequence[int | None]) -> Saved:
    """`order` gives each channel's old place, or None for one of which nothing is known."""
    moved, lanes = places(order), places(kept_lanes(old["model"], order))
    views, charts, alarm = regroup_views(old["views"], order), old["charts"], old["alarm"]
    return old | {
        "model": regroup_charts(old["model"], order),
        "views": views,
        "charts": {
            "disturbances": [
                _concern(each, moved) for each in _records(charts["disturbances"], "lane", lanes)
            ],
            "recoveries": _rows(charts["recoveries"], lanes),
            "lessons": _records(charts["lessons"], "lane", lanes),
            "switched": _rows(charts["switched"], moved),
        },
        "deviations": _deviations(old["deviations"], views, moved),
        "panel": old["panel"] | {"involved": _numbers(old["panel"]["involved"], moved)},
        "alarm": alarm
        | {"named": _numbers(alarm["named"], moved), "involved": _rows(alarm["involved"], moved)},
        "experience": _experience(old["experience"], moved, lanes),
    }


def _deviations(old: Saved, views: Saved, moved: Moved) -> Saved:
    def stands(finding: Saved) -> bool:
        """One that only a relation to a lost channel showed can no longer be judged."""
        if finding["channel"] not in moved:
            return False
        kernel = views["views"]["arguments"]["channels"][moved[finding["channel"]]]
        left = load_as(kernel["arguments"]["envelopes"], Envelopes)
        wrong = any(left.status(at)[0] for at in range(left.count))
        return wrong or set(finding["partners"]) <= moved.keys()

    return old | {
        "deviations": [_concern(d, moved) for d in old["deviations"] if stands(d["finding"])],
        "recovered": _rows(old["recovered"], moved),
    }


def _experience(old: Saved, moved: Moved, lanes: Moved) -> Saved:
    episodes = [
        episode
        | {
            "first": _numbers(episode["first"], moved),
            "spans": _records(episode["spans"], "channel", moved),
            "lessons": _records(episode["lessons"], "lane", lanes),
        }
        for episode in old["episodes"]["recent"]
    ]
    is_open = old["episodes"]["open"] and bool(episodes[-1]["spans"])
    return old | {
        "episodes": {"recent": [each for each in episodes if each["spans"]], "open": is_open},
        "exceptions": [
            each | {key: _numbers(each[key], moved) for key in ("channels", "first")}
            for each in old["exceptions"]
            if set(each["channels"]) <= moved.keys()
        ],
        # A fit that is under way is of the old channels.
        "refits": {"job": None, "answer": None, "at": [0, math.inf], "hastened": True},
    }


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
