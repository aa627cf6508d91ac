#!/usr/bin/python3
"""Starts the packaged Tocsin, with the libraries that it brings ahead of Debian's."""

import os
import sys

BUNDLED = "/usr/lib/tocsin"
# Extras that Debian lacks, with the newer libraries that they need.
ADDED = "/usr/local/lib/tocsin"

if __name__ == "__main__":
    sys.path[:0] = BUNDLED, ADDED
    # For the children that learn, and read DBC files.
    os.environ["PYTHONPATH"] = ":".join(filter(None, [BUNDLED, os.environ.get("PYTHONPATH")]))

    from tocsin.agent.cli.main import main

    sys.exit(main())
