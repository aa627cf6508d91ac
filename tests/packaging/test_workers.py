import os

import pytest
from workers import MIB, workers

GROUPS = "sys/fs/cgroup"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.delenv("TOCSIN_JOBS", raising=False)

    def count(cores, free_mib, files=()):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)))
        memory = f"MemFree: 1 kB\nMemAvailable: {free_mib * 1024} kB\n"
        for name, text in ({"proc/meminfo": memory} | dict(files)).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return workers(tmp_path)

    return count


@pytest.mark.parametrize(
    ("cores", "free_mib", "expected"),
    [(4, 40, 1), (4, 330, 1), (4, 750, 3), (4, 7000, 4), (1, 7000, 1), (64, 99000, 8)],
)
def test_the_scarcer_of_cores_and_memory_decides(machine, cores, free_mib, expected):
    assert machine(cores, free_mib) == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, 8),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}, 2),
        ("0::/", {"memory.max": f"{1000 * MIB}", "memory.stat": f"anon {300 * MIB}"}, 3),
        ("2:cpu:/a", {"cpu/a/cpu.cfs_quota_us": "-1", "cpu/a/cpu.cfs_period_us": "10"}, 8),
        ("2:cpu:/a", {"cpu/a/cpu.cfs_quota_us": "30", "cpu/a/cpu.cfs_period_us": "10"}, 3),
        ("3:memory:/a", {"memory/a/memory.limit_in_bytes": f"{512 * MIB}"}, 2),
    ],
)
def test_a_container_is_held_to_its_own_limits(machine, membership, files, expected):
    files = {f"{GROUPS}/{name}": text for name, text in files.items()}
    assert machine(8, 16000, files | {"proc/self/cgroup": membership}) == expected


def test_unknown_memory_means_one_worker(machine):
    assert machine(4, 0, {"proc/meminfo": ""}) == 1


def test_the_builder_may_choose(machine, monkeypatch):
    monkeypatch.setenv("TOCSIN_JOBS", "3")
    assert machine(1, 100) == 3
    monkeypatch.setenv("TOCSIN_JOBS", "0")
    with pytest.raises(SystemExit, match="TOCSIN_JOBS must be"):
        machine(1, 100)
