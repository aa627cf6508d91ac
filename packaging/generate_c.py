"""Writes the C of the modules that changed, and prints each module's C file and headers as JSON.

usage: generate_c.py FOLDER WORKERS CHECKED PYX...

A process of its own, so that Cython's memory is free again before the C compiler needs it.
"""

import gc
import json
import multiprocessing
import re
import string
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import ClassVar

from Cython.Build import cythonize
from Cython.Compiler import Lexicon, Main
from effort import mark_effort
from setuptools import Extension

# Holds the helpers that each module would otherwise compile a copy of.
SHARED = "tocsin.kernels._shared"


class RememberingContext(Main.Context):
    """Reads the declarations of libc and CPython once, where Cython would for each module."""

    libraries: ClassVar[dict[str, object]] = {}

    def lookup_submodule(self, name: str) -> object:
        if name in self.libraries:
            self.modules[name] = self.libraries[name]
        elif name in ("libc", "cpython") and name in self.modules:
            self.libraries[name] = self.modules[name]
        return super().lookup_submodule(name)


def spare_cython() -> None:
    """Saves time and memory, and changes nothing in what Cython writes."""
    Main.Context = RememberingContext
    # Its tables of the letters that a name may have take 160 MiB, and our names are ASCII.
    Lexicon.unicode_start_ch_any = string.ascii_letters + "_"
    Lexicon.unicode_continuation_ch_any = string.digits
    Lexicon.unicode_start_ch_range, Lexicon.unicode_continuation_ch_range = "az", "09"
    # Little of a syntax tree is garbage until its module is done.
    gc.freeze()
    gc.set_threshold(600_000, 1, 1)


def with_included(header: Path) -> list[str]:
    """A header and those that it includes, which Cython does not follow."""
    names = re.findall(r'#include "(.+)"', header.read_text())
    return [str(header), *(path for name in names for path in with_included(header.parent / name))]


def extension(source: Path) -> Extension:
    name = ".".join(source.relative_to("src").with_suffix("").parts)
    return Extension(name, [str(source)], include_dirs=["src/tocsin/kernels"])


def generate(folder: Path, workers: int, checked: bool, sources: list[Path]) -> list[Extension]:
    scripts = Path(__file__), Path(__file__).with_name("effort.py")
    recipe, last_recipe = "".join(script.read_text() for script in scripts), folder / "recipe"
    modules: list[Extension] = cythonize(
        [*map(extension, sources), Extension(SHARED, ["_shared.c"])],
        shared_utility_qualified_name=SHARED,
        # These are large, and few modules or none use them.
        shared_utility_features_disabled=["AutoPickle", "CythonFunction", "MemoryView"],
        build_dir=str(folder),
        force=not last_recipe.exists() or last_recipe.read_text() != recipe,
        include_path=["src"],
        # Workers that are not forked would each start Cython afresh.
        nthreads=workers if workers > 1 and multiprocessing.get_start_method() == "fork" else 0,
        quiet=True,
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "binding": False,
            "boundscheck": checked,
            "cdivision": True,
            "emit_code_comments": checked,
            "initializedcheck": checked,
            "optimize.unpack_method_calls": False,
            "wraparound": False,
        },
    )
    for file in (Path(module.sources[0]) for module in modules if not checked):
        code = file.read_text()
        if (marked := mark_effort(code)) != code:
            file.write_text(marked)
    last_recipe.write_text(recipe)
    return modules


def main(folder: str, workers: str, checked: str, *sources: str) -> None:
    spare_cython()
    with redirect_stdout(sys.stderr):
        modules = generate(Path(folder), int(workers), checked == "True", [*map(Path, sources)])
    found = {
        module.name: {
            "sources": module.sources,
            "include_dirs": module.include_dirs,
            "depends": [path for header in module.depends for path in with_included(Path(header))],
        }
        for module in modules
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
