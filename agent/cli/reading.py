"""The flags and the messages that the commands which read a recording share."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from tocsin.agent.recordings.options import OPTIONS, ReadOptions
from tocsin.agent.recordings.reader import Recording
from tocsin.kernels.errors import InputError


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="CSV, JSON Lines or xlsx; - for standard input"
    )
    add_reading_flags(parser)


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("how to read the file, where it leaves a doubt")
    for key, (_, meaning) in OPTIONS.items():
        kind = int if key == "header_line" else str
        metavar = key.rpartition("_")[2].upper()
        group.add_argument(_flag(key), type=kind, metavar=metavar, help=meaning)


def with_flags(base: ReadOptions, options: argparse.Namespace) -> ReadOptions:
    for key, (parse, _) in OPTIONS.items():
        if (given := getattr(options, key)) is not None:
            try:
                base = replace(base, **{key: parse(given)})
            except InputError as error:
                raise InputError(f"{_flag(key)}: {error}") from None
    return base


def check_report_path(path: Path | None, *inputs: Path | None) -> None:
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"--report: {path} is not a file in a folder that exists; name one that is"
        )
    if any(path.resolve() == given.resolve() for given in inputs if given):
        raise InputError(f"--report: that would overwrite {path}; name another file")


def print_notes(recording: Recording) -> None:
    for note in recording.notes:
        print(f"note: {note}", file=sys.stderr)


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"
