"""Fuzzes one parser with atheris: run.py PARSER SECONDS FOLDER

The folder keeps the corpus, the log, and any input that gave a traceback, a hang or a crash.
"""

import logging
import os
import re
import resource
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1])

SECONDS_AN_INPUT = 30
MEGABYTES = 2048
LONGEST_INPUT = 8192


def fuzz(name, corpus, flags):
    import atheris

    with atheris.instrument_imports(include=["tocsin"]):
        from fuzz.parsers import PARSERS

        module = import_module(f"fuzz.{PARSERS[name]}")
        parse, seeds = module.TARGETS[name]
        # Much is imported only when it is first used, and must be instrumented too.
        for seed in seeds:
            parse(seed)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    logging.disable()
    atheris.Setup([name, str(corpus), *flags], parse)
    atheris.Fuzz()


def fuzzer_first(scratch):
    """GCC's sanitizer has idle hooks for coverage, which blind a libFuzzer loaded after it."""
    if not (sanitizer := os.environ.get("LD_PRELOAD")):
        return []
    site = Path(find_spec("atheris").origin).parents[1]
    archive, library = site / "libclang_rt.fuzzer_no_main.a", f"{scratch}/libfuzzer.so"
    whole = ["-Wl,--whole-archive", archive, "-Wl,--no-whole-archive"]
    subprocess.run(["gcc", "-shared", "-o", library, *whole, "-l:libstdc++.so.6"], check=True)
    options = f"{os.environ['ASAN_OPTIONS']}:verify_asan_link_order=0"
    return [f"LD_PRELOAD={library} {sanitizer}", f"ASAN_OPTIONS={options}"]


def supervise(name, seconds, folder):
    corpus, log = folder / name, folder / f"{name}.log"
    corpus.mkdir(parents=True, exist_ok=True)
    flags = [
        f"-max_total_time={seconds}",
        f"-timeout={SECONDS_AN_INPUT}",
        f"-rss_limit_mb={MEGABYTES}",
        f"-max_len={LONGEST_INPUT}",
        f"-artifact_prefix={folder}/{name}-",
    ]
    with log.open("w") as output, tempfile.TemporaryDirectory() as scratch:
        settings = [f"TMPDIR={scratch}", *fuzzer_first(scratch)]
        command = ["env", *settings, sys.executable, __file__, "--child", name, corpus]
        status = subprocess.run([*command, *flags], stdout=output, stderr=output).returncode
    text = log.read_text(errors="replace")
    # A run that saw no coverage has only tried noise, and does not count.
    done = re.search(r"DONE +cov: (\d+).*Done (\d+) runs in (\d+)", text, re.DOTALL)
    if status or not done:
        sys.exit("\n".join([*text.splitlines()[-40:], f"{name}: FAILED; see {log}"]))
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{name}: no finding in {int(done[2]):,} inputs and {done[3]} s "
        f"({used.ru_utime + used.ru_stime:.0f} s of processor, {done[1]} edges)"
    )


if __name__ == "__main__":
    if sys.argv[1] == "--child":
        fuzz(sys.argv[2], Path(sys.argv[3]), sys.argv[4:])
    else:
        supervise(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
