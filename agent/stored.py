"""Explicit schemas for stored records, and the chain of migrations that keeps old ones opening."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Saved = dict[str, Any]
Migration = Callable[[Saved], Saved]


class Schema(Generic[T]):
    """The stored keys of a record, which never change.

    `plain` keys are stored under their attribute's name, and `renamed` gives the attribute of each
    other key. A field that is not listed is not stored. `nested` keys hold a record or a list.
    """

    def __init__(
        self,
        kind: Callable[..., T],
        plain: str,
        renamed: dict[str, str] | None = None,
        nested: "dict[str, Schema[Any]] | None" = None,
    ) -> None:
        self._kind, self._nested = kind, nested or {}
        self._attributes = {key: key for key in [*plain.split(), *self._nested]} | (renamed or {})

    def save(self, record: T) -> Saved:
        saved = {key: getattr(record, attribute) for key, attribute in self._attributes.items()}
        return saved | {key: _each(inner.save, saved[key]) for key, inner in self._nested.items()}

    def load(self, saved: Saved) -> T:
        saved = saved | {key: _each(inner.load, saved[key]) for key, inner in self._nested.items()}
        return self._kind(**{attribute: saved[key] for key, attribute in self._attributes.items()})


def migrate(saved: Saved, migrations: Sequence[Migration]) -> Saved:
    """`saved` in the latest format. The first migration leads from format 1 to 2, and so on."""
    for step in migrations[saved["format"] - 1 :]:
        saved = step(saved)
    return saved


def _each(convert: Callable[[Any], Any], value: Any) -> Any:
    return [convert(item) for item in value] if isinstance(value, list) else convert(value)
