"""tocsin(1), in roff."""

import re
from collections.abc import Iterator

from commands import Argument, Command

FILES = {
    "/etc/tocsin/tocsin.toml": "The config.",
    "/var/lib/tocsin/": "Models, the outbox, recordings and the control socket.",
    "/etc/credstore/tocsin.password": "The broker's password, if the config names it.",
}
EXIT_STATUSES = {
    "0": "Success, with or without alarms.",
    "1": "A failure, such as a sensor, broker or daemon that does not answer.",
    "2": "A mistake in the arguments, the config or the input.",
}


def man_page(program: Command, commands: list[Command], version: str, date: str) -> str:
    lines = [
        f'.TH TOCSIN 1 {date} "tocsin {version}"',
        # Flags and paths must not be hyphenated.
        ".nh",
        ".ad l",
        ".SH NAME",
        r"tocsin \- sensor change alarms over MQTT",
        ".SH SYNOPSIS",
        _escaped(program.usage),
        ".SH DESCRIPTION",
        _escaped(program.summary),
        "The service runs",
        ".BR tocsin\\ run ,",
        "and starts at boot once there is a config.",
        ".SH OPTIONS",
        *_arguments(program.options),
        ".SH COMMANDS",
        *(line for command in commands for line in _section(command)),
        ".SH FILES",
        *_table(FILES),
        ".SH EXIT STATUS",
        *_table(EXIT_STATUSES),
        ".SH SEE ALSO",
        ".BR systemctl (1),",
        ".BR journalctl (1).",
        "The manual is the folder docs, which the Debian package puts in /usr/share/doc/tocsin.",
    ]
    return "\n".join(lines) + "\n"


def _section(command: Command) -> Iterator[str]:
    yield f".SS {_escaped(command.name)}"
    yield _escaped(f"{command.summary[:1].upper()}{command.summary[1:]}.")
    yield ".PP"
    yield _escaped(command.usage)
    yield from _arguments([each for each in command.arguments if "--help" not in each.flags])


def _arguments(arguments: list[Argument]) -> Iterator[str]:
    for argument in arguments:
        flags = ", ".join(rf"\fB{_escaped(flag)}\fR" for flag in argument.flags)
        value = rf"\fI{_escaped(argument.value)}\fR" if argument.value else ""
        yield from (".TP", f"{flags} {value}".strip(), _escaped(argument.help))


def _table(rows: dict[str, str]) -> Iterator[str]:
    for term, meaning in rows.items():
        yield from (".TP", f".B {_escaped(term)}", _escaped(meaning))


def _escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = re.sub(r"[^\0-~]", lambda letter: rf"\[u{ord(letter[0]):04X}]", text)
    # A line that starts with a dot would be a request.
    return re.sub(r"^\.", r"\\&.", " ".join(text.split()))
