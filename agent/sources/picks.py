"""Which value in a message is a channel's: its `path`, and the `where` that its item must meet."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tocsin.agent.config_table import Table, as_list
from tocsin.agent.names import matches
from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.fields import Scaling, read_scaling
from tocsin.agent.sources.payloads import follow, to_number
from tocsin.agent.sources.quantities import to_quantity
from tocsin.kernels.errors import InputError

# Each path, and the values of which it must hold one.
Where = tuple[tuple[str, tuple[object, ...]], ...]

_WORD = re.compile(r"[^\W_]+")
_MOST_LISTED = 16


class Found(NamedTuple):
    value: object
    # The objects and lists that hold it, innermost first.
    around: tuple[object, ...]
    # The key that each * of the path stood for.
    keys: tuple[str, ...] = ()
    # Its own key.
    name: str = ""

    def beside(self, path: str) -> object:
        """What lies at `path` from the nearest thing around the value that has it."""
        for key in self.keys:
            path = re.sub(r"[^.]*\*[^.]*", key.replace("\\", r"\\"), path, count=1)
        return next((v for each in self.around if (v := follow(each, path)) is not None), None)


@dataclass(frozen=True)
class Pick:
    channel: Channel
    # None where the whole message is the value.
    path: str | None
    where: Where = ()
    scaling: Scaling = field(default_factory=Scaling)
    # The unit that the sender writes after the number.
    sent_in: str | None = None

    def find(self, document: object) -> list[Found]:
        if self.path is None:
            return [Found(document, ())]
        found = list(_walk(document, self.path, Found(None, ())))
        if not found and isinstance(document, list):
            found = list(_walk(document, f"*.{self.path}", Found(None, ())))
        return [each for each in found if all(_meets(each, *rule) for rule in self.where)]

    def absence(self, offered: list[str]) -> str:
        """What was looked for in vain, and the likely fix."""
        if self.where and ("*" in (self.path or "") or self.path in offered):
            wanted = " and ".join(f"{key} = {choices[0]!r}" for key, choices in self.where)
            return f'a number at "{self.path}" with {wanted}; check where'
        return f'a number at "{self.path}"; {_listing(self.path or "", offered)}'


def _listing(path: str, offered: list[str]) -> str:
    """Singles none out, since a path that is spelt alike may well be another quantity."""
    if not offered:
        return "it holds no numbers"
    # Where there are too many to list, those that share most of its words come first.
    wanted = set(_WORD.findall(path.lower()))
    ranked = sorted(offered, key=lambda each: -len(wanted & set(_WORD.findall(each.lower()))))
    more = f" and {len(ranked) - _MOST_LISTED} more" * (len(ranked) > _MOST_LISTED)
    return f"there are numbers at {', '.join(ranked[:_MOST_LISTED])}{more}"


def offered_paths(document: object, prefix: str = "") -> Iterator[str]:
    """The paths of the numbers in a document, those with a unit too."""
    if isinstance(document, dict | list):
        for key, item in document.items() if isinstance(document, dict) else enumerate(document):
            yield from offered_paths(item, f"{prefix}{key}.")
    elif not math.isnan(to_quantity(document)[0]):
        yield prefix[:-1]


def read_where(table: Table) -> Where:
    return table.read("where", lambda given: tuple(_as_where(given, "")), ())


def read_pick(table: Table, channel: Channel, shared: Where, path: str | None = None) -> Pick:
    where = tuple((dict(shared) | dict(read_where(table))).items())
    path = table.text("path", path)
    if where and path is None:
        table.require("path", '"temperature"')
    return Pick(channel, path, where, read_scaling(table), table.text("sent_in", None))


def _as_where(given: object, prefix: str) -> Iterator[tuple[str, tuple[object, ...]]]:
    if not isinstance(given, dict) or not given:
        raise InputError("must say what a message holds, as in { id = 37 }")
    for key, wanted in given.items():
        if isinstance(wanted, dict):
            yield from _as_where(wanted, f"{prefix}{key}.")
            continue
        choices = tuple(as_list(wanted))
        if not choices or not all(isinstance(c, str | int | float) and c == c for c in choices):
            raise InputError(f"must give {key} a text, a number or a list of them")
        yield prefix + key, choices


def _meets(found: Found, path: str, choices: tuple[object, ...]) -> bool:
    held = found.beside(path)
    if held is None:
        return False
    return any(
        matches(choice, str(held)) if isinstance(choice, str) else _same(held, choice)
        for choice in choices
    )


def _same(held: object, number: object) -> bool:
    """Long ids differ where their floats do not."""
    if isinstance(held, str):
        return (
            int(held) == number
            if held.isdecimal() and len(held) < 40
            else to_number(held) == number
        )
    return held == number


def _walk(node: object, path: str, so_far: Found) -> Iterator[Found]:
    """As `follow`, but a step with a * takes every key or item that matches."""
    if not isinstance(node, dict | list):
        return
    around = (node, *so_far.around)
    if isinstance(node, dict) and path in node:
        yield Found(node[path], around, so_far.keys, path)
        return
    for dot in re.finditer(r"\.|$", path):
        step, rest = path[: dot.start()], path[dot.end() :]
        children = _children(node, step)
        for key, child in children:
            keys = (*so_far.keys, key) if "*" in step else so_far.keys
            found = Found(child, around, keys, key)
            yield from _walk(child, rest, found) if rest else [found]
        if children:
            return


def _children(node: dict[str, object] | list[object], step: str) -> list[tuple[str, object]]:
    if "*" in step:
        items = node.items() if isinstance(node, dict) else enumerate(node)
        return [(str(key), child) for key, child in items if matches(step, str(key))]
    if isinstance(node, dict):
        return [(step, node[step])] if step in node else []
    listed = step.isdecimal() and int(step[:9]) < len(node)
    return [(step, node[int(step[:9])])] if listed else []
