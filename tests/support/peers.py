"""Someone else's server in a process of its own, which answers each line of JSON with another."""

import hashlib
import json
import re
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
from pathlib import Path

from support.broker import HOST


class Peer:
    def __init__(self, *command):
        self._command = [str(word) for word in command]
        self.process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, **order):
        """Returns its answer to the first order, by when it listens."""
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115 - closed by `kill`
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        self.process = subprocess.Popen(self._command, text=True, **pipes)
        return self.tell(**order)

    def tell(self, **order):
        print(json.dumps(order), file=self.process.stdin, flush=True)
        # Some libraries print their own remarks.
        for line in self.process.stdout:
            if line.startswith(("[", "{")):
                return json.loads(line)
        self._errors.seek(0)
        raise AssertionError(f"{self._command} has ended:\n{self._errors.read()}")

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self._errors.close()
            self.process = None


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def python_peer(name, *arguments):
    return Peer(sys.executable, "-P", Path(__file__).with_name(f"{name}.py"), *arguments)


def make_identity(folder, name):
    """NAME.pem and NAME.key, by the manual's command. Gives the fingerprint."""
    manual = (Path(__file__).parents[2] / "docs/opcua.md").read_text()
    command = re.search(r"(?s)openssl req.*?[^\\]\n", manual)[0]
    command = command.replace("opcua.", f"{name}.").replace("pump-house", name)
    subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
    der = ssl.PEM_cert_to_DER_cert((folder / f"{name}.pem").read_text())
    return hashlib.sha256(der).hexdigest()
