"""Keeps the resident process small."""

import ctypes
import sys
from contextlib import suppress
from importlib import import_module
from types import ModuleType

_LIBC = ctypes.CDLL(None)
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8


def defer_import(name: str) -> None:
    """Makes `import name` free until something in the module is used.

    importlib's LazyLoader will not do: the import statement itself sets it off.
    """
    if name in sys.modules:
        return
    stand_in = ModuleType(name)

    def fetch(attribute: str) -> object:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]
        return getattr(import_module(name), attribute)

    vars(stand_in)["__getattr__"] = fetch
    package, _, child = name.rpartition(".")
    if package:
        setattr(import_module(package), child, stand_in)
    sys.modules[name] = stand_in


def release_memory() -> None:
    """Hands back what is free in the heap, which glibc would otherwise keep."""
    with suppress(AttributeError):
        _LIBC.malloc_trim(0)


def keep_heap_small() -> None:
    """Has glibc give all threads one heap, and unmap the large copies that a save makes."""
    with suppress(AttributeError):
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 64 * 1024)
        _LIBC.mallopt(_M_ARENA_MAX, 1)
