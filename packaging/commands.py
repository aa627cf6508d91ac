"""The commands and their arguments, read from the parsers that the installed Tocsin itself uses."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.cli.main import COMMANDS, _parser


@dataclass(frozen=True)
class Argument:
    # Empty for one that is known by its place.
    flags: tuple[str, ...]
    # What its value is called, or "" if it takes none.
    value: str
    help: str
    choices: tuple[str, ...]
    # "file", "folder" or "".
    path: str


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    usage: str
    arguments: tuple[Argument, ...]

    @property
    def options(self) -> list[Argument]:
        return [argument for argument in self.arguments if argument.flags]

    @property
    def positionals(self) -> list[Argument]:
        return [argument for argument in self.arguments if not argument.flags]


def program() -> Command:
    return _command("tocsin", _parser(None))


def commands() -> list[Command]:
    return [_command(name, _subparsers(_parser(name))[name]) for name in COMMANDS]


def _subparsers(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    (action,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    return dict(action.choices)


def _command(name: str, parser: argparse.ArgumentParser) -> Command:
    usage = " ".join(parser.format_usage().split()[1:])
    shown = [action for action in parser._actions if action.help != argparse.SUPPRESS]
    arguments = tuple(_argument(action, parser) for action in shown)
    return Command(name, parser.description or "", usage, arguments)


def _argument(action: argparse.Action, parser: argparse.ArgumentParser) -> Argument:
    choices = tuple(map(str, action.choices or ()))
    value = (
        "" if action.nargs == 0 else str(action.metavar or "|".join(choices) or action.dest.upper())
    )
    is_path = action.type is Path or value.startswith(("FILE", "FOLDER"))
    return Argument(
        flags=tuple(action.option_strings),
        value=value,
        help=(action.help or "") % (vars(action) | {"prog": parser.prog}),
        choices=choices,
        path=("folder" if value == "FOLDER" else "file") if is_path else "",
    )
