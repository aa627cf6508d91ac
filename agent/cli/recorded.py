"""What `tocsin replay` makes of a file of the flight recorder."""

import argparse
import sys

from tocsin.agent.events import to_json
from tocsin.agent.monitor.alarm.describe import describe
from tocsin.agent.printable import printable
from tocsin.agent.storage.recorded import Recorded


def show_recorded(recorded: Recorded, options: argparse.Namespace) -> int:
    for event in recorded.events:
        print(to_json(event) if options.json else describe(event))
    if not options.json:
        count, rows = len(recorded.alarms), recorded.rows
        print(
            f"{printable(recorded.events[0]['monitor'])}: {count} alarm{'s' * (count != 1)} in "
            f"rows {rows.start:,} to {rows.stop - 1:,}, as raised by the daemon"
        )
    if options.report:
        from tocsin.agent.report.recorded_page import write_recorded_report

        write_recorded_report(options.report, recorded)
        print(f"wrote {options.report}", file=sys.stderr)
    return 0
