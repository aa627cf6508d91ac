"""From each released format of a saved monitor to the next. Kernels migrate themselves."""

from tocsin.agent.monitor.saved.format_3 import to_3
from tocsin.agent.stored import Migration, Saved


def _to_2(old: Saved) -> Saved:
    herald, collector, watcher = old["herald"], old["learner"], old["watcher"]
    return {
        "identity": old["identity"],
        "screen": old["screen"],
        "collector": collector and collector | {"memory": None},
        "watcher": watcher and _watcher_to_2(watcher),
        "fitting": old["fitting"],
        "waiting": old["backlog"],
        "derived": None,
        "ahead": None,
        "events": herald["count"],
        "sensor_events": herald["count"],
        "mute": {"until": herald["muted_until"], "held": herald["held"]},
        "history": {"records": [], "seen": None},
        "undo": None,
        "newcomers": None,
        "old_budget": False,
    }


def _watcher_to_2(old: Saved) -> Saved:
    """It keeps its charts, and starts with an empty memory."""
    alarm, model, facts = old["alarm"], old["model"], old["model"]["facts"]
    # The earliest states of format 1 lack `wild` and `evidence`.
    channels = [
        {"wild": None, "false_sticks": 0, "normals": []}
        | each
        | {
            "low": each["typical"] - 3 * each["spread"],
            "high": each["typical"] + 3 * each["spread"],
        }
        for each in facts["channels"]
    ]
    lanes = [
        each | {"peaks": [], "taught": [], "lessons": 0, "retired": False}
        for each in facts["lanes"]
    ]
    disturbances = [
        {"evidence": {}, "on_trial": False, "crossings": 1, "run": 0, "rest": [], "restless": False}
        | each
        | {"finding": each["finding"] | {"text": ""}}
        for each in alarm["disturbances"]
    ]
    return old | {
        "model": model | {"facts": facts | {"channels": channels, "lanes": lanes}},
        "views": None,
        "charts": {
            "disturbances": disturbances,
            "recoveries": alarm["recoveries"],
            "lessons": [],
            "switched": [],
        },
        "alarm": {key: alarm[key] for key in ("notice", "rows", "involved")}
        | {"changes": 0, "named": []},
    }


MIGRATIONS: tuple[Migration, ...] = (_to_2, to_3)
FORMAT = len(MIGRATIONS) + 1
