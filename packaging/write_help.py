"""Writes the man page and shell completion of the installed Tocsin.

usage: write_help.py SHARE    such as /usr/local/share, or ~/.local/share
"""

import os
import sys
import time
from pathlib import Path

from bash_completion import bash_completion
from commands import commands, program
from man_page import man_page
from zsh_completion import zsh_completion

from tocsin import __version__


def write_help(share: Path) -> None:
    built = time.gmtime(float(os.environ.get("SOURCE_DATE_EPOCH", time.time())))
    parsers = program(), commands()
    files = {
        "man/man1/tocsin.1": man_page(*parsers, __version__, time.strftime("%Y-%m-%d", built)),
        "bash-completion/completions/tocsin": bash_completion(*parsers),
        "zsh/site-functions/_tocsin": zsh_completion(*parsers),
    }
    for name, text in files.items():
        (share / name).parent.mkdir(parents=True, exist_ok=True)
        (share / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_help(Path(sys.argv[1]))
