"""What the daemon hands to its outputs, made by hand."""

import tomllib
from pathlib import Path

from tocsin.agent.config.load import parse_config
from tocsin.agent.outputs.contract import Survey


def channel(value, unit=None, health="ok", status="watching", expected=None):
    return {"value": value, "unit": unit, "health": health, "status": status, "expected": expected}


def state(channels, alarm=None, **more):
    beyond = any(each["health"] in ("high", "low") for each in channels.values())
    return {
        "phase": "alarm" if alarm else "watching",
        "problem": bool(alarm) or beyond,
        "alarm": alarm,
        "muted": False,
        "closeness": 0.25,
        "progress": 1.0,
        "rows": 7,
        "channels": channels,
    } | more


def survey(**monitors):
    return Survey(monitors, {}, {})


def event(name, monitor="pump", kind="raised", **more):
    fields = {"id": name, "monitor": monitor, "event": kind, "summary": f"about {name}"}
    return fields | {"time": "2026-03-09T10:24:33.500Z"} | more


def output_settings(text, folder=Path()):
    [name] = tomllib.loads(text).keys() - {"mqtt"}
    return parse_config(folder / "tocsin.toml", text).outputs[name]
