"""Compiles the kernels and the bus structures.

A failure here fails the install: there is no slow fallback.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

sys.path.insert(0, str(Path(__file__).with_name("packaging")))

from workers import workers

PACKAGE = Path("src/tocsin")
KERNELS = [
    source
    for folder in ("kernels", "thresholds")
    for source in sorted((PACKAGE / folder).rglob("*.pyx"))
]
PRELUDE = Path("packaging/prelude.h")
BUS_STRUCTURES = "tocsin.agent.sources._linux"
# TOCSIN_CHECKED=1 restores bounds checks, symbols and warnings, for debugging.
CHECKED = os.environ.get("TOCSIN_CHECKED") == "1"
# Without fused multiply-adds, ARM and x86 agree to the bit.
FLAGS = ["-O3", "-ffp-contract=off", "-fno-math-errno"]
# Warnings take time. Some systems' own flags are an error without -Wformat.
FLAGS += ["-g"] if CHECKED else ["-g0", "-Wno-all", "-Wformat", "-fno-asynchronous-unwind-tables"]


class BuildKernels(build_ext):
    """Writes the C only now, as pip also runs this file just to read the project's name."""

    def build_extensions(self) -> None:
        self.parallel = self.parallel or workers()
        generated = self.generate_c()
        prelude_flags = self.compile_prelude()
        for module in self.extensions:
            if module.name == BUS_STRUCTURES:
                module.sources = [str(write_bus_structures())]
            else:
                vars(module).update(generated[module.name])
                module.depends.append(str(PRELUDE))
                module.extra_compile_args = [*FLAGS, *prelude_flags]
        super().build_extensions()

    def generate_c(self) -> dict[str, dict[str, list[str]]]:
        folder = "build/checked" if CHECKED else "build/cython"
        sources = map(str, KERNELS)
        settings = folder, str(self.parallel), str(CHECKED)
        return json.loads(run(sys.executable, "packaging/generate_c.py", *settings, *sources))

    def compile_prelude(self) -> list[str]:
        """Gives the flags that make a module use it."""
        # Or else ccache would cache nothing that uses a compiled header.
        allowed = "pch_defines,time_macros,include_file_mtime,include_file_ctime"
        os.environ.setdefault("CCACHE_SLOPPINESS", allowed)
        folder = Path("build/prelude", self.plat_name)
        folder.mkdir(parents=True, exist_ok=True)
        header = folder / PRELUDE.name
        if not header.exists() or header.read_bytes() != PRELUDE.read_bytes():
            header.write_bytes(PRELUDE.read_bytes())
        includes = [f"-I{path}" for path in self.include_dirs]
        run(*self.compiler.compiler_so, *includes, *FLAGS, "-c", str(header), "-o", f"{header}.gch")
        return ["-include", str(header)]


def run(*command: str) -> str:
    try:
        return subprocess.check_output(command, text=True)
    except FileNotFoundError:
        sys.exit(f"There is no {command[0]}. On Debian: apt install gcc libc6-dev python3-dev")
    except subprocess.CalledProcessError:
        sys.exit("Compiling failed; the reason is above. It needs gcc, libc6-dev and python3-dev.")


def write_bus_structures() -> Path:
    """The I2C and SPI structures, laid out by the compiler from the kernel's own headers."""
    from cffi import FFI

    declarations = PACKAGE / "agent/sources/linux.cdef"
    source = Path("build/cffi/_linux.c")
    if not source.exists() or source.stat().st_mtime < declarations.stat().st_mtime:
        headers = ("sys/ioctl.h", "linux/i2c.h", "linux/i2c-dev.h", "linux/spi/spidev.h")
        preamble = "".join(f"#include <{header}>\n" for header in headers)
        ffi = FFI()
        ffi.cdef(declarations.read_text())
        ffi.set_source(BUS_STRUCTURES, f"{preamble}#define SPI_IOC_ONE_MESSAGE SPI_IOC_MESSAGE(1)")
        source.parent.mkdir(parents=True, exist_ok=True)
        source.unlink(missing_ok=True)
        ffi.emit_c_code(str(source))
    return source


names = [".".join(source.relative_to("src").with_suffix("").parts) for source in KERNELS]

setup(
    ext_modules=[
        Extension(name, [], extra_compile_args=FLAGS, libraries=["m"])
        for name in (*names, "tocsin.kernels._shared", BUS_STRUCTURES)
    ],
    cmdclass={"build_ext": BuildKernels},
)
