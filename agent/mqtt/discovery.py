"""Describes a monitor to Home Assistant, as one device with its entities."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from tocsin import __version__
from tocsin.agent.mqtt.settings import MqttSettings
from tocsin.agent.mqtt.topics import Topics

Entity = dict[str, Any]

EVENT_TYPES = (
    "armed",
    "raised",
    "changed",
    "cleared",
    "sensor_fault",
    "sensor_ok",
    "limit_exceeded",
    "limit_ok",
    "learning_failed",
    "seen",
    "reminder",
)
# By entity: its name, its command, and the settings of `commands` that enable it.
_BUTTONS = {
    "ack": ("Accept as normal", {"command": "ack"}, ("ack", "accept")),
    "relearn": ("Relearn", {"command": "relearn"}, ("relearn",)),
    "mute": ("Mute for an hour", {"command": "mute", "for": "1h"}, ("mute",)),
    "seen": ("Seen", {"command": "seen"}, ("seen",)),
    "undo": ("Undo accept", {"command": "undo"}, ("ack", "accept", "undo")),
}
_CHANNEL_BUTTONS = {"ack": "Accept {} as normal", "relearn": "Relearn {}"}


def discovery_topic(settings: MqttSettings, topics: Topics, monitor: str) -> str:
    return f"{settings.discovery_prefix}/device/{_device_id(topics, monitor)}/config"


def describe(
    settings: MqttSettings, topics: Topics, monitor: str, channels: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """`channels` is that part of the monitor's state."""
    entities = _state_entities(topics, monitor)
    for key, (name, command, actions) in _BUTTONS.items():
        if set(actions).isdisjoint(settings.commands):
            continue
        entities[key] = _button(topics, monitor, name, command)
        for channel, about in channels.items() if key in _CHANNEL_BUTTONS else ():
            if about["status"] != "gate":
                label, order = _CHANNEL_BUTTONS[key].format(channel), command | {"channel": channel}
                button = _button(topics, monitor, label, order) | {"entity_category": "config"}
                entities[_identifier(key, channel)] = button
    for channel, about in channels.items():
        entities[_identifier("status", channel)] = _channel_status(topics, monitor, channel)
        if settings.readings_every:
            reading = _reading(topics, monitor, channel, settings.readings_every)
            unit = {"unit_of_measurement": about["unit"]} if about["unit"] else {}
            entities[_identifier("reading", channel)] = reading | unit
    device_id = _device_id(topics, monitor)
    for key, entity in entities.items():
        entity["unique_id"] = f"{device_id}_{key}"
        entity.setdefault("availability", [_gateway_availability(topics)])
    return {
        "device": {
            "identifiers": [device_id],
            "name": f"{topics.device} {monitor}",
            "model": "Tocsin monitor",
            "sw_version": __version__,
        },
        "origin": {"name": "Tocsin", "sw_version": __version__},
        "components": entities,
        "qos": 1,
    }


def _button(topics: Topics, monitor: str, name: str, command: dict[str, str]) -> Entity:
    return {
        "platform": "button",
        "name": name,
        "command_topic": topics.of(monitor, "command"),
        "payload_press": json.dumps(command | {"by": "Home Assistant"}),
    }


def _channel_status(topics: Topics, monitor: str, channel: str) -> Entity:
    about = f"value_json.channels.get({json.dumps(channel, ensure_ascii=False)}, {{}})"
    return {
        "platform": "sensor",
        "name": f"{channel} status",
        "state_topic": topics.of(monitor, "state"),
        "value_template": f"{{{{ {about}.get('status') }}}}",
        "json_attributes_topic": topics.of(monitor, "state"),
        "json_attributes_template": f"{{{{ {about} | tojson }}}}",
    }


def _state_entities(topics: Topics, monitor: str) -> dict[str, Entity]:
    state = topics.of(monitor, "state")

    def problem(name: str, condition: str) -> Entity:
        return {
            "platform": "binary_sensor",
            "name": name,
            "device_class": "problem",
            "state_topic": state,
            "value_template": f"{{{{ 'ON' if {condition} else 'OFF' }}}}",
        }

    missing = "value_json.channels.values() | selectattr('health', 'eq', 'missing') | list"
    return {
        "alarm": problem("Alarm", "value_json.problem")
        | {
            "json_attributes_topic": state,
            "json_attributes_template": "{{ {'alarm': value_json.alarm, 'seen': value_json.seen} "
            "| tojson }}",
        },
        "severity": {
            "platform": "sensor",
            "name": "Severity",
            "device_class": "enum",
            "options": ["ok", "warning", "critical"],
            "state_topic": state,
            "value_template": "{{ value_json.get('severity') or 'ok' }}",
        },
        "warning": problem("Warning", "value_json.warnings")
        | {
            "entity_category": "diagnostic",
            "json_attributes_topic": state,
            "json_attributes_template": "{{ {'warnings': value_json.warnings} | tojson }}",
        },
        "muted_until": {
            "platform": "sensor",
            "name": "Muted until",
            "device_class": "timestamp",
            "state_topic": state,
            "value_template": "{{ value_json.muted_until }}",
        },
        "sensor_fault": problem("Sensor fault", missing) | {"entity_category": "diagnostic"},
        "phase": {
            "platform": "sensor",
            "name": "State",
            "state_topic": state,
            "value_template": "{{ value_json.phase }}",
        },
        "event": {
            "platform": "event",
            "name": "Event",
            "state_topic": topics.of(monitor, "event"),
            "event_types": list(EVENT_TYPES),
            "value_template": "{{ {'event_type': value_json.event, 'id': value_json.id, "
            "'severity': value_json.get('severity'), 'advice': value_json.get('advice'), "
            "'summary': value_json.get('summary'), 'time': value_json.get('time')} | tojson }}",
        },
    }


def _reading(topics: Topics, monitor: str, channel: str, every: float) -> Entity:
    key = json.dumps(channel, ensure_ascii=False)  # a string literal in Jinja too
    health = f"value_json.channels.get({key}, {{}}).get('health', 'missing')"
    sensor_availability = {
        "topic": topics.of(monitor, "state"),
        "value_template": f"{{{{ 'offline' if {health} == 'missing' else 'online' }}}}",
    }
    return {
        "platform": "sensor",
        "name": channel,
        "state_class": "measurement",
        "state_topic": topics.of(monitor, "readings"),
        "value_template": f"{{{{ value_json.readings.get({key}) }}}}",
        "expire_after": round(3 * every) + 10,
        "availability": [_gateway_availability(topics), sensor_availability],
        "availability_mode": "all",
    }


def _gateway_availability(topics: Topics) -> dict[str, str]:
    return {"topic": topics.status, "value_template": "{{ value_json.status }}"}


def _device_id(topics: Topics, monitor: str) -> str:
    return _identifier(topics.prefix, topics.device, monitor)


def _identifier(*names: str) -> str:
    """Only letters, digits, _ and -. The digest keeps apart names that differ in other ways."""
    digest = hashlib.sha256(json.dumps(names).encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9-]+', '_', '_'.join(names))[:64]}_{digest}"
