"""How a config names a node: by its id, or by the names on the way to it."""

import base64
import re
import uuid
from dataclasses import dataclass
from urllib.parse import unquote

from tocsin.agent.config_table import as_text
from tocsin.kernels.errors import InputError

MOST_LEVELS = 32
_NODE = re.compile(r"(?:ns=([0-9]{1,5});|nsu=([^;]+);)?([isgb])=(.+)", re.DOTALL)


@dataclass(frozen=True)
class Node:
    # Its URI, or an index.
    namespace: str | int
    identifier: int | str | uuid.UUID | bytes

    def __str__(self) -> str:
        space, name = self.namespace, self.identifier
        if isinstance(space, str):
            space = "nsu=" + space.replace("%", "%25").replace(";", "%3B")
        else:
            space = f"ns={space}"
        if isinstance(name, bytes):
            return f"{space};b={base64.b64encode(name).decode()}"
        kind = "i" if isinstance(name, int) else "s" if isinstance(name, str) else "g"
        return f"{space};{kind}={name}"


# A path holds browse names, from the Objects folder down.
Place = Node | tuple[str, ...]


def as_node(value: object) -> Node:
    text = as_text(value)
    if match := _NODE.fullmatch(text):
        index, uri, kind, name = match.groups()
        namespace = unquote(uri) if uri else int(index or 0)
        try:
            if kind == "i" and 0 <= int(name) < 1 << 32:
                return Node(namespace, int(name))
            if kind == "g":
                return Node(namespace, uuid.UUID(name))
            if kind != "i":
                return Node(namespace, name if kind == "s" else base64.b64decode(name, None, True))
        except ValueError:
            pass
    raise InputError(f'cannot be {text!r}; write it like "nsu=urn:plc;s=Flow" or "ns=2;i=1001"')


def as_path(value: object) -> tuple[str, ...]:
    """A list serves where a name has a slash."""
    names = value if isinstance(value, list) else as_text(value).strip("/").split("/")
    if not 0 < len(names) <= MOST_LEVELS or not all(map(as_text, names)):
        raise InputError(
            f'must be up to {MOST_LEVELS} names below Objects, as in "Line1/Pump/Flow"'
        )
    return tuple(names)
