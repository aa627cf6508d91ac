"""One line for each message on standard error, with the journal's priorities where it listens."""

import logging
import os
import sys

from tocsin.agent.printable import printable
from tocsin.agent.rate_limit import RateLimit

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}
_BURST = 200
_PER_SECOND = 0.1


def start_logging() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines(journal=_is_journal()))
    handler.addFilter(Throttle())
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)


class Throttle(logging.Filter):
    """Bounds each kind of line on its own, so that many of one kind hide no other."""

    def __init__(self) -> None:
        super().__init__()
        self._limits: dict[object, RateLimit] = {}
        self._skipped: dict[object, int] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        kind = record.levelno, record.pathname, record.lineno
        if not self._limits.setdefault(kind, RateLimit(_BURST, _PER_SECOND)).admits():
            self._skipped[kind] = self._skipped.get(kind, 0) + 1
            return False
        if skipped := self._skipped.pop(kind, 0):
            record.msg = f"{record.getMessage()} ({skipped} earlier messages were left out)"
            record.args = None
        return True


class _Lines(logging.Formatter):
    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        if self._journal:
            prefix = f"<{_PRIORITIES.get(record.levelno, 2)}>"
        else:
            prefix = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower()}: "
        lines = [printable(record.getMessage())]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        return "\n".join(prefix + line for line in lines)


def _is_journal() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
