"""How the daemon logs in to its broker, which `tocsin check` must do alike."""

import hashlib
from contextlib import suppress
from pathlib import Path

from tocsin.agent.events import SCHEMA
from tocsin.agent.mqtt.connection import Login
from tocsin.agent.mqtt.payloads import encode
from tocsin.agent.mqtt.settings import MqttSettings
from tocsin.agent.mqtt.topics import Topics

_HARDWARE_IDS = ("/sys/firmware/devicetree/base/serial-number", "/etc/machine-id")


def daemon_login(settings: MqttSettings, device: str, state_dir: Path) -> Login:
    topics = Topics(settings.prefix, device)
    will = topics.status, status_payload(settings, device, "offline", reason="lost")
    client_id = settings.broker.client_id or lasting_client_id(topics.status, state_dir)
    return Login(settings.broker, client_id, will)


def status_payload(settings: MqttSettings, device: str, status: str, **details: object) -> bytes:
    return encode({"schema": SCHEMA, "device": device, "status": status} | details, settings.format)


def lasting_client_id(will_topic: str, state_dir: Path) -> str:
    """The same at each start, so that a new connection replaces a half-open one before its Will
    can overwrite "online". The board's serial number keeps cloned cards from evicting each other.
    """
    digest = hashlib.sha256(ascii((will_topic, state_dir.absolute())).encode())
    for path in _HARDWARE_IDS:
        with suppress(OSError):
            digest.update(Path(path).read_bytes())
    return f"tocsin{digest.hexdigest()[:16]}"  # every broker takes 23 letters and digits
