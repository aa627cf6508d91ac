"""How many compilers may run at once, from the cores and the memory that the build may use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

MIB = 1 << 20
# The C compiler's peak on the largest kernel, with room to spare.
WORKER_BYTES = 200 * MIB
# Left for what else runs, such as the Tocsin that is being upgraded.
SPARE_BYTES = 64 * MIB
MOST = 8


def workers(root: Path = Path("/")) -> int:
    if chosen := os.environ.get("TOCSIN_JOBS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise SystemExit(f"TOCSIN_JOBS must be a whole number from 1 up, not {chosen!r}")
        return int(chosen)
    cores = min([len(os.sched_getaffinity(0)), *_core_quotas(root)])
    free = min(_free_bytes(root), default=0)
    return max(1, min(cores, (free - SPARE_BYTES) // WORKER_BYTES, MOST))


def _core_quotas(root: Path) -> Iterator[int]:
    for group in _control_groups(root, "cpu"):
        quota = _words(group / "cpu.max") or (
            _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        )
        if quota and quota[0].isdecimal():
            yield math.ceil(int(quota[0]) / int(quota[1]))


def _free_bytes(root: Path) -> Iterator[int]:
    if available := _field(root / "proc/meminfo", "MemAvailable:"):
        yield available * 1024
    for group in _control_groups(root, "memory"):
        limit = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if limit and limit[0].isdecimal():
            # A group's own count of what it uses includes cached files, which give way.
            stat = group / "memory.stat"
            yield int(limit[0]) - (_field(stat, "anon") or _field(stat, "total_rss"))


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's groups and their parents, any of which may set a limit. Version 1 or 2."""
    for line in _words(root / "proc/self/cgroup"):
        names, _, path = line.partition(":")[2].partition(":")
        if not names or controller in names.split(","):
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / names / folder


def _field(file: Path, name: str) -> int:
    words = _words(file)
    return int(words[words.index(name) + 1]) if name in words else 0


def _words(file: Path) -> list[str]:
    try:
        return file.read_text().split()
    except OSError:
        return []
