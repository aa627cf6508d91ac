"""Sends a message from a short-lived child, so that Apprise stays out of the daemon."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tocsin.agent.credentials import read_password
from tocsin.agent.outputs.notify.message import Message
from tocsin.kernels.errors import InputError

# -P keeps the working folder off the child's import path.
_COMMAND = (sys.executable, "-P", "-m", "tocsin.agent.outputs.notify.child")
# Seconds. The child times itself, so that it ends even if the daemon is killed.
PATIENCE = 120


class Courier:
    def __init__(self, url_file: Path) -> None:
        self._url_file = url_file
        self._child: subprocess.Popen[bytes] | None = None
        self._cancelled = False

    def read_url(self) -> str:
        """Read afresh each time, so that a corrected file needs no reload."""
        url = read_password(self._url_file, "the URL").decode(errors="replace").strip()
        if "://" not in url or "\n" in url:
            raise InputError(
                f"{self._url_file} must hold one URL and nothing else, "
                "such as ntfys://ntfy.example.org/TOPIC"
            )
        return url

    def send(self, message: Message) -> str | None:
        """Waits for the service. Returns what went wrong, in words that hold no secret."""
        try:
            # By a pipe, as anyone can read a command line.
            job = {"url": self.read_url(), "patience": PATIENCE, **message._asdict()}
            child = subprocess.Popen(
                _COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                # The Debian package's command finds libraries where a bare Python does not.
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                process_group=0,
            )
        except InputError as error:
            return str(error)
        except OSError as error:
            return f"cannot start the process that sends: {error.strerror}"
        with child:
            self._child = child
            if self._cancelled:
                child.kill()
            answer = child.communicate(json.dumps(job).encode())[0].decode(errors="replace").strip()
        if child.returncode == 0:
            return None
        if child.returncode == -signal.SIGALRM:
            return f"the service did not finish within {PATIENCE} s"
        return answer or f"the process that sends ended with status {child.returncode}"

    def cancel(self) -> None:
        self._cancelled = True
        if self._child:
            self._child.kill()
