"""The libraries that only some configs need, and how to get one that is missing."""

import sys
from importlib.util import find_spec

# Where the Debian package's command keeps its own libraries, and looks for added ones.
_BUNDLED = "/usr/lib/tocsin"
_ADDED = "/usr/local/lib/tocsin"
_PIP = f"sudo apt install python3-pip && sudo pip install --upgrade --target {_ADDED}"

# By extra: its module, its name, and the way to add it to the Debian package.
_EXTRAS = {
    "notify": ("apprise", "Apprise", "sudo apt install apprise"),
    "opcua": ("asyncua", "asyncua", f"{_PIP} 'asyncua>=2.1,<3'"),
    "sparkplug": ("google.protobuf", "protobuf", "sudo apt install python3-protobuf"),
}


def lack_of(extra: str) -> str | None:
    """What to tell the user, if the extra's library is missing. The library is not imported."""
    module, name, for_package = _EXTRAS[extra]
    try:
        if find_spec(module):
            return None
    except ImportError:
        pass
    if _BUNDLED in sys.path:
        way = for_package
    elif sys.prefix.startswith("/opt/tocsin/"):
        way = f"sudo systemd/install --extras {extra}, in Tocsin's checkout; list your others too"
    else:
        way = f"{sys.executable} -m pip install '.[{extra}]', in Tocsin's checkout"
    return f"needs the library {name}; install it with: {way}"
