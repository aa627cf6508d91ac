"""What compiling from source costs with one worker: processor time, and memory at its peak.

usage: build_cost.py [COMMIT...]    HEAD by default

The memory is the sum of what pip and all its children have resident, looked at four times a second.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

PAGE = os.sysconf("SC_PAGE_SIZE")
# Places in /proc/PID/stat, after the name.
GROUP, RESIDENT = 2, 21


def resident_bytes(group):
    pages = 0
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = file.read_text().rpartition(")")[2].split()
            pages += int(fields[RESIDENT]) if int(fields[GROUP]) == group else 0
    return pages * PAGE


def measure(commit, folder):
    archive = subprocess.check_output(["git", "archive", commit])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    pip = subprocess.Popen(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-build-isolation", "--no-deps", "."],
        cwd=folder,
        env=os.environ | {"TOCSIN_JOBS": "1", "CCACHE_DISABLE": "1"},
        process_group=0,
    )
    peak = 0
    while not (ended := os.wait4(pip.pid, os.WNOHANG))[0]:
        peak = max(peak, resident_bytes(pip.pid))
        time.sleep(0.25)
    _, status, usage = ended
    if status:
        sys.exit(f"{commit} did not build")
    print(f"{commit}: {usage.ru_utime + usage.ru_stime:.1f} s of processor, {peak >> 20} MiB")


for commit in sys.argv[1:] or ["HEAD"]:
    with tempfile.TemporaryDirectory() as folder:
        measure(commit, folder)
