"""A command's end of the control socket."""

import json
import socket
from pathlib import Path
from typing import Any

from tocsin.agent.control.address import socket_address
from tocsin.kernels.errors import InputError

_PATIENCE = 15.0


class NotRunningError(OSError):
    pass


def ask(state_dir: Path, **request: object) -> dict[str, Any]:
    """Raises InputError if the daemon refuses, and OSError if it cannot be reached."""
    try:
        with socket.socket(socket.AF_UNIX) as link, socket_address(state_dir) as address:
            link.settimeout(_PATIENCE)
            link.connect(address)
            link.sendall(json.dumps(request).encode() + b"\n")
            with link.makefile("rb") as replies:
                line = replies.readline()
    except (FileNotFoundError, ConnectionRefusedError):
        raise NotRunningError(
            f"no daemon is running on {state_dir}; "
            "start it with `sudo systemctl start tocsin` or `tocsin run`"
        ) from None
    except PermissionError:
        raise OSError(f"no permission to reach the daemon in {state_dir}; try sudo") from None
    except TimeoutError:
        raise OSError(f"the daemon gave no answer in {_PATIENCE:.0f} s; see its log") from None
    except ConnectionError:
        line = b""
    if not line.endswith(b"\n"):
        raise OSError("the daemon hung up without an answer; see its log")
    reply: dict[str, Any] = json.loads(line)
    if "error" in reply:
        raise InputError(reply["error"])
    return reply
