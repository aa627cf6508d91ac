"""Topic names. A bad character makes a broker hang up, and the resend would loop for ever."""

from dataclasses import dataclass

from tocsin.agent.config_table import as_text
from tocsin.kernels.errors import InputError

_LONGEST = 1024


@dataclass(frozen=True)
class Topics:
    """The topic names of one gateway."""

    prefix: str
    device: str

    @property
    def status(self) -> str:
        return f"{self.prefix}/{as_level(self.device)}/status"

    @property
    def commands(self) -> str:
        return f"{self.prefix}/{as_level(self.device)}/+/command"

    def of(self, monitor: str, leaf: str) -> str:
        return f"{self.prefix}/{as_level(self.device)}/{as_level(monitor)}/{leaf}"


def as_filter(value: object) -> str:
    """A topic to subscribe to, where `+` and a final `#` may stand for whole levels."""
    text = as_text(value)
    if not 0 < len(text) <= _LONGEST or not text.isprintable():
        raise InputError(f"must be a topic of 1 to {_LONGEST} printable characters")
    levels = text.split("/")
    named = [level for level in levels[: -1 if levels[-1] == "#" else None] if level != "+"]
    if any("+" in level or "#" in level for level in named):
        raise InputError(f"cannot be {text!r}; + must be a whole level, and # the whole last one")
    return text


def wildcards(topic_filter: str) -> int:
    return topic_filter.count("+") + topic_filter.count("#")


def wildcard_levels(topic_filter: str, topic: str) -> list[str] | None:
    """The levels of a topic for which the filter has wildcards; None if it does not match."""
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted[-1:] = ["+"] * (len(levels) - len(wanted) + 1)
    pairs = list(zip(wanted, levels, strict=False))
    if len(wanted) != len(levels) or any(each not in ("+", level) for each, level in pairs):
        return None
    return [level for each, level in pairs if each == "+"]


def as_prefix(value: object) -> str:
    text = as_text(value)
    if "+" in text or "#" in text or text.startswith("$") or "" in text.split("/"):
        raise InputError(
            f"cannot be {text[:80]!r}; write levels without +, # or a leading $, "
            'such as "plant/north"'
        )
    return as_filter(text)


def as_level(name: str) -> str:
    """Any name as one level, with percent escapes for what a topic cannot carry."""
    return "".join(
        character
        if character.isprintable() and character not in "%/+#"
        else "".join(f"%{byte:02X}" for byte in character.encode(errors="surrogatepass"))
        for character in name
    )
