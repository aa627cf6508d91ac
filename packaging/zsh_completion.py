"""Completion for zsh, which shows each flag's help beside it."""

import re
from collections.abc import Iterator
from shlex import quote

from commands import Argument, Command

SCRIPT = """\
#compdef tocsin
# Written from Tocsin's own argument parsers when it was built.
local -a commands=(
@COMMANDS@
)
if (( CURRENT == 2 )); then
    _arguments @OPTIONS@ ':command:{_describe command commands}'
    return
fi
shift words
(( CURRENT-- ))
case $words[1] in
@CASES@
esac
"""
PATHS = {"file": "_files", "folder": "_files -/", "": " "}


def zsh_completion(program: Command, commands: list[Command]) -> str:
    names = (f"    {quote(f'{command.name}:{command.summary}')}" for command in commands)
    cases = (
        " \\\n    ".join([f"{command.name}) _arguments", *_specs(command.arguments)]) + " ;;"
        for command in commands
    )
    return (
        SCRIPT.replace("@COMMANDS@", "\n".join(names))
        .replace("@OPTIONS@", " ".join(_specs(tuple(program.options))))
        .replace("@CASES@", "\n".join(cases))
    )


def _specs(arguments: tuple[Argument, ...]) -> Iterator[str]:
    for argument in arguments:
        offer = f"({' '.join(argument.choices)})" if argument.choices else PATHS[argument.path]
        value = f":{_escaped(argument.value)}:{offer}" if argument.value else ""
        if not argument.flags:
            yield quote(value)
        for flag in argument.flags:
            joined = "=" if value and flag.startswith("--") else ""
            yield quote(f"*{flag}{joined}[{_escaped(argument.help)}]{value}")


def _escaped(text: str) -> str:
    return re.sub(r"[][:\\]", r"\\\g<0>", text)
