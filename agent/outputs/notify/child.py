"""The process that sends one message. It reads JSON, and prints why if it fails."""

import io
import json
import logging
import os
import re
import signal
import sys
from contextlib import redirect_stdout
from typing import Any

_BAD_URL = "Apprise cannot use the URL; compare it with Apprise's page for that service"
_UNKNOWN = "the service did not take the message; `apprise -vv -b test URL` shows why"
# Apprise's own words may quote the URL, so only these are passed on.
_CAUSES = {
    r"CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted; check that, and the clock",
    r"\[SSL|STARTTLS": "TLS failed; check the URL's scheme and port",
    r"Connection refused": "the connection was refused; check the host and port, and the service",
    r"name resolution|service not known|No address": "the host's name was not found; check DNS",
    r"unreachable|No route": "the service cannot be reached; check the network",
    r"timed out": "the service did not answer in time",
    r"error=(401|403)|\((53[045]), b": "the service refused the login ({}); check the URL's secret",
    r"error=(429)": "the service wants fewer messages ({}); lengthen gather",
    r"error=(\d{3})\b|\(([45]\d\d), b": "the service answered with error {}",
}


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        # The cause of a failed connection is logged only for debugging.
        if record.levelno >= logging.WARNING or "Exception" in str(record.msg):
            self.text += f"{record.getMessage()}\n"


def send(job: dict[str, Any]) -> str | None:
    try:
        import apprise
    except ImportError:
        return "the library Apprise cannot be imported; install the extra `notify` again"
    complaints, logger = _Complaints(), logging.getLogger("apprise")
    logger.addHandler(complaints)
    logger.setLevel(logging.DEBUG)
    # Without images, which each phone would fetch from a third party.
    asset = apprise.AppriseAsset(
        app_id="Tocsin", app_desc="Tocsin", image_url_mask="", image_url_logo=""
    )
    services = apprise.Apprise(asset=asset)
    if not services.add(job["url"]):
        return _BAD_URL
    if len(services) > 1:
        return "the file holds several URLs; give each a [notify.NAME] of its own"
    if services.notify(job["body"], job["title"], job["tone"], apprise.NotifyFormat.TEXT):
        return None
    for pattern, cause in _CAUSES.items():
        if found := re.search(pattern, complaints.text):
            return cause.format(*filter(None, found.groups()))
    return _UNKNOWN


def main() -> int:
    job = json.load(sys.stdin)
    signal.alarm(job["patience"])
    # Loading Apprise takes seconds of a small board, and sampling comes first.
    os.nice(5)
    with redirect_stdout(io.StringIO()):
        problem = send(job)
    print(problem or "")
    return 1 if problem else 0


if __name__ == "__main__":
    sys.exit(main())
