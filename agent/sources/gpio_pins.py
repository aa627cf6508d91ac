"""The pins that a Pi's device tree has given to I2C, SPI, a UART or the like.

Its pin driver shows such a line as free, and hands it over at the cost of the bus.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

SYS = Path("/sys")
# The function numbers of a plain input and output, on a Pi up to the 4.
_PLAIN = (0, 1)
# The firmware itself gives these to the header's UART, whose node then lists none.
_HEADER_UART = (14, 15)


def pins_in_use(chip: str) -> dict[int, str]:
    """By line of a chip such as `gpiochip0`, the name of the enabled device that has it."""
    tree = (SYS / "firmware/devicetree/base").resolve()
    controller = (SYS / "bus/gpio/devices" / chip / "of_node").resolve()
    groups = {_cells(path): path.parent for path in controller.rglob("phandle")}
    aliases = {_text(path): path.name for path in sorted(tree.glob("aliases/*"), reverse=True)}
    used: dict[int, str] = {}
    for path in tree.rglob("pinctrl-0") if groups else ():
        device = path.parent
        if _text(device / "status") not in ("", "ok", "okay"):
            continue
        place = f"/{device.relative_to(tree)}"
        own = [groups[handle,] for handle in _cells(path) if (handle,) in groups]
        pins = [pin for group in own for pin in _pins(group)]
        if own and not pins and _text(tree / "aliases/serial0") == place:
            pins = list(_HEADER_UART)
        used |= dict.fromkeys(pins, aliases.get(place, device.name))
    return used


def _pins(group: Path) -> Iterator[int]:
    numbers, functions = _cells(group / "brcm,pins"), _cells(group / "brcm,function")
    # One function may stand for all.
    for pin, function in zip(numbers, functions * len(numbers), strict=False):
        if function not in _PLAIN:
            yield pin
    for path in group.rglob("pins"):
        function_name = _text(path.with_name("function"))
        if function_name and not function_name.startswith("gpio"):
            yield from map(int, re.findall(r"gpio([0-9]+)", _text(path)))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _text(path: Path) -> str:
    return _read(path).rstrip(b"\0").decode(errors="replace")


def _cells(path: Path) -> tuple[int, ...]:
    data = _read(path)
    return struct.unpack_from(f">{len(data) // 4}I", data)
