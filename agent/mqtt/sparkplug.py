"""Sparkplug B's topics and ids, for the output and for the source."""

from dataclasses import dataclass

from tocsin.agent.config_table import as_text
from tocsin.agent.mqtt.topics import as_level
from tocsin.kernels.errors import InputError

NAMESPACE = "spBv1.0"
_LONGEST_ID = 256


@dataclass(frozen=True)
class EdgeNode:
    group: str
    name: str

    def topic(self, kind: str, device: str = "") -> str:
        topic = f"{NAMESPACE}/{self.group}/{kind}/{self.name}"
        return f"{topic}/{as_level(device)}" if device else topic


def as_id(value: object) -> str:
    text = as_text(value)
    if not 0 < len(text) <= _LONGEST_ID or not text.isprintable() or set(text) & set("/+#"):
        raise InputError(f"must be 1 to {_LONGEST_ID} printable characters, without /, + or #")
    return text
