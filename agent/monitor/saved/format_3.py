"""From format 2 of a saved monitor to 3, whose views are fitted afresh from the same memory."""

import math
from array import array

from tocsin.agent.events import ALARMS
from tocsin.agent.monitor.saved.undo import pack, unpack
from tocsin.agent.stored import Saved
from tocsin.kernels.views.memory import Memory

_CHANNEL_KEYS_GONE = ("false_sticks", "normals")


def to_3(old: Saved) -> Saved:
    watcher, undo, history = old["watcher"], old["undo"], old["history"]
    memory = watcher and _memory(watcher)
    age = array("d", memory["arrays"]["tick"])[0] if memory else 0.0
    if undo:
        then = _watcher(unpack(undo["packed"]), min(undo["until"], age))
        undo = {key: undo[key] for key in ("clock", "after", "record")} | {"packed": pack(then)}
    records = [
        record | {"severity": "warning" if record["kind"] == "alarm" else "critical"}
        for record in history["records"]
    ]
    return old | {
        "watcher": watcher and _watcher(watcher, age) | {"views": memory},
        "undo": undo,
        "reminders": {"severity": None, "clocks": [0.0, 0.0], "count": 0},
        "mute": _mute(old["mute"]),
        "ahead": old["ahead"] and old["ahead"] | {"mute": _mute(old["ahead"]["mute"])},
        "history": history | {"records": records},
    }


def _memory(old: Saved) -> Saved:
    if old["views"] is None:
        return Memory(width=len(old["model"]["facts"]["channels"])).save()
    memory: Saved = old["views"]["views"]["arguments"]["memory"]
    return memory


def _mute(old: Saved) -> Saved:
    held = {subject: _with_severity(notice) for subject, notice in old["held"].items()}
    return old | {"held": held, "only": [None, False]}


def _with_severity(notice: Saved) -> Saved:
    return notice | {"severity": "warning" if notice["event"] in ALARMS else "critical"}


def _watcher(old: Saved, age: float) -> Saved:
    """All but its views."""
    alarm, model = old["alarm"], old["model"]
    disturbances = [
        each | {"accepted": each["accepted"] or each["on_trial"]}
        for each in old["charts"]["disturbances"]
    ]
    deviations = old["deviations"]["deviations"] if old["views"] else []
    standing = [*deviations, *(each for each in disturbances if not each["accepted"])]
    concerns = {each["finding"]["channel"]: _concern(each) for each in reversed(standing)}
    channels = len(model["facts"]["channels"])
    silenced = {
        each["lane"]
        for each in old["charts"]["disturbances"]
        if each["accepted"] and each["stage"] == "stuck" and each["lane"] < channels
    } - concerns.keys()
    experience = old["experience"] if old["views"] else None
    episodes = _episodes(experience["episodes"]["recent"] if experience else [], age)
    for channel in [*concerns, *silenced]:
        viewed = any(each["finding"]["channel"] == channel for each in deviations)
        _keep_open(episodes, channel, age, viewed, stuck=channel in silenced)
    return {key: old[key] for key in ("rate", "alarms", "armed_at", "expected", "measured")} | {
        "model": model | {"facts": _facts(model["facts"])},
        "charts": {"disturbances": disturbances},
        "judges": {"concerns": list(concerns.values()), "silenced": sorted(silenced)},
        "learner": {
            "episodes": episodes,
            "armed_at": experience["ages"][0] if experience else 0.0,
            "due": 0.0,
        },
        "alarm": {
            "notice": alarm["notice"] and _with_severity(alarm["notice"]),
            "spoke_at": age,
            "hurried": 0,
            "endings": [[j, level, level, outcome] for j, level, outcome in alarm["involved"]],
        },
        "shifts": [],
        "briefed": 0,
        "spoke": old["spoke"],
    }


def _facts(old: Saved) -> Saved:
    channels = [
        {key: value for key, value in each.items() if key not in _CHANNEL_KEYS_GONE}
        | {"levels": [level for level, _ in each["normals"]]}
        for each in old["channels"]
    ]
    # Thresholds that lessons had raised are gone, so such a lane is left to the views.
    lanes = [each | {"retired": each["retired"] or bool(each["taught"])} for each in old["lanes"]]
    return old | {"channels": channels, "lanes": lanes}


def _concern(old: Saved) -> Saved:
    kept = {key: old[key] for key in ("finding", "evidence", "home_level", "told", "owed")}
    return kept | {"size": 1.0, "grown_to": 1.0, "moved": 0.0, "hold": 0.0}


def _episode(channel: int, alarm: int, after: float, opened: float) -> Saved:
    return {
        "channel": channel,
        "alarm": alarm,
        "after": after,
        "opened": opened,
        "until": math.inf,
        "size": 1.0,
        "excess": 0.0,
        "grew_at": opened,
        "critical_at": -math.inf,
        "readings": 0.0,
        "charted": False,
        "level": math.nan,
        "first": False,
        "stuck": False,
        "seen": False,
        "accepted": False,
        "outcome": "",
        "learnt_from": math.inf,
    }


def _episodes(alarms: list[Saved], age: float) -> Saved:
    """Each channel's span of an old episode becomes an episode, at first as if it had ended."""
    recent = []
    for number, old in enumerate(alarms, 1):
        for span in old["spans"]:
            learnt = span["learnt"] or (old["accepted"] and not span["stuck"])
            ended = {
                "until": min(span["until"], age),
                "stuck": span["stuck"],
                "seen": old["rejected"],
                "accepted": old["accepted"],
                "outcome": "accepted" if old["accepted"] else "recovered",
                "learnt_from": span["after"] if learnt else math.inf,
            }
            recent.append(_episode(span["channel"], number, span["after"], old["opened"]) | ended)
    ids = [[number, old["ids"]] for number, old in enumerate(alarms, 1)]
    return {"recent": recent, "alarm": len(alarms), "ids": ids}


def _keep_open(episodes: Saved, channel: int, age: float, viewed: bool, stuck: bool) -> None:
    """The channel's last episode goes on. Its patience starts afresh, as its size is unknown."""
    own = [each for each in episodes["recent"] if each["channel"] == channel]
    if not own or own[-1]["learnt_from"] < math.inf:
        own.append(_episode(channel, episodes["alarm"], age, age))
        episodes["recent"].append(own[-1])
    own[-1] |= {"until": math.inf, "grew_at": age, "excess": 2.0 * viewed, "charted": True}
    own[-1] |= {"accepted": stuck}
    own[-1] |= {"stuck": stuck or own[-1]["stuck"], "outcome": "accepted" if stuck else ""}
