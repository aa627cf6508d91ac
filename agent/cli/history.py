"""`tocsin history`: past alarms, with who answered them and how."""

import argparse
from collections.abc import Iterator
from typing import Any

from tocsin.agent.config.load import find_state_dir
from tocsin.agent.config.option import add_config_option
from tocsin.agent.control.client import ask
from tocsin.agent.events import to_json
from tocsin.agent.monitor.alarm.history import SHORT_ID, Record
from tocsin.agent.printable import printable

_DONE = {"seen": "seen", "accept": "accepted", "undo": "accept undone", "relearn": "relearnt"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("monitor", nargs="?", metavar="MONITOR", help="all, if left out")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    reply = ask(find_state_dir(options.config), command="history", monitor=options.monitor)
    if options.json:
        print(to_json(reply))
        return 0
    for name, records in reply["monitors"].items():
        print(printable(f"monitor {name}{'' if records else ': no alarms yet'}"))
        for record in records:
            print("\n".join(map(printable, _lines(record))))
    return 0


def _lines(record: Record) -> Iterator[str]:
    identity = (record["id"] or "(muted)")[:SHORT_ID]
    yield f"  {identity:<{SHORT_ID}}  {_when(record)}  {record['severity']:<8}  {record['summary']}"
    steps = []
    for answer in record["answers"]:
        channel = f"{answer['channel']} " if answer["channel"] else ""
        by = f" by {answer['by']}" if answer["by"] else ""
        steps.append((answer, f"{channel}{_DONE[answer['action']]}{by}"))
    if cleared := record["cleared"]:
        steps.append((cleared, f"cleared: {cleared['summary']}"))
    indent = " " * (SHORT_ID + 4)
    for moment, words in sorted(steps, key=lambda step: step[0]["time"] or ""):
        yield f"{indent}{_when(moment)}  {words}"
    if not cleared:
        yield f"{indent}still stands"


def _when(moment: dict[str, Any]) -> str:
    return f"{moment['time'][:19]}Z" if moment["time"] else f"row {moment['sample']:,}"
