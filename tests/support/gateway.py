"""The real publisher without the rest of the daemon, and things to hand it."""

from tocsin.agent.config_table import Table
from tocsin.agent.mqtt.settings import read_mqtt


def mqtt_settings(url, **keys):
    """Settings as a config gives them, but quick to reconnect."""
    table = Table({"url": url, "reconnect_spread": "20ms"} | _as_config(keys))
    settings = read_mqtt(table)
    table.finish()
    assert table.mistakes == []
    return settings


def event(number, kind="raised", monitor="pump", **fields):
    head = {"schema": 1, "id": f"{monitor}-{number}", "event": kind, "device": "gate"}
    return head | {"monitor": monitor, "sample": number} | fields


def state(phase="watching", health="ok", channels=("rig.flow",), value=32.1, **fields):
    watched = {
        "status": "alarm" if phase == "alarm" else "watching",
        "expected": None,
        "unit": None,
    }
    return {
        "phase": phase,
        "problem": phase == "alarm",
        "severity": "warning" if phase == "alarm" else None,
        "progress": 1.0,
        "rows": 1000,
        "closeness": 0.25,
        "alarm": None,
        "muted": False,
        "alarms": 0,
        "expected_alarms": 0.01,
        "seen": None,
        "muted_until": None,
        "warnings": [],
        "channels": {name: {"value": value, "health": health} | watched for name in channels},
    } | fields


def samples(events):
    return [event["sample"] for event in events]


def _as_config(keys):
    return {key: str(value) if key.endswith("_file") else value for key, value in keys.items()}
