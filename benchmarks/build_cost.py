"""What compiling from source costs with one worker: processor time, and memory at its peak.

usage: build_cost.py [COMMIT...]    HEAD by default

The memory is the sum of what pip and all its children have resident, looked at four times a second.
A shared machine's speed swings, so the commits are built at once on one core, and the quicker ones
again and again until the slowest is done.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import fmean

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
        # Ends at once, as the other builds would wait for this one for ever.
        print(f"{commit} did not build", file=sys.stderr)
        os._exit(1)
    return usage.ru_utime + usage.ru_stime, peak


def keep_building(commit, builds):
    while not all(builds.values()):
        with tempfile.TemporaryDirectory() as folder:
            builds[commit].append(measure(commit, folder))


def main(commits):
    subprocess.run(["git", "rev-parse", *commits], stdout=subprocess.DEVNULL, check=True)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    builds = {commit: [] for commit in commits}
    with ThreadPoolExecutor(len(builds)) as pool:
        list(pool.map(lambda commit: keep_building(commit, builds), builds))
    seconds = {commit: fmean(taken for taken, _ in builds[commit]) for commit in builds}
    for commit, taken in seconds.items():
        mib, share = max(peak for _, peak in builds[commit]) >> 20, taken / seconds[commits[0]]
        print(f"{commit}: {taken:.1f} s of processor ({share:.0%}), {mib} MiB")


main(sys.argv[1:] or ["HEAD"])
