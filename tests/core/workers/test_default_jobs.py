"""The default number of jobs, on made-up files of the kernel."""

import os
from pathlib import Path

import pytest

from nadc_core import system
from nadc_core.workers.pool import default_jobs

GB = 10**9
MACHINE = {"proc/meminfo": f"MemTotal: {64 * GB // 1024} kB\nMemAvailable: {32 * GB // 1024} kB\nHugePages_Free: 0"}
VERSION_2 = {"proc/self/cgroup": "0::/batch/job", "cgroup/batch/job/cpu.max": "max 100000"}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/docker/unseen\n4:memory:/docker/unseen\n0::/",
    "cgroup/cpu/cpu.cfs_quota_us": -1,
    "cgroup/cpu/cpu.cfs_period_us": 100_000,
}
CROWDED_2 = {"memory.max": 4 * GB, "memory.current": 3 * GB, "memory.stat": f"anon 1\ninactive_file {GB}"}
CROWDED_1 = {
    "memory.limit_in_bytes": 4 * GB,
    "memory.usage_in_bytes": 3 * GB,
    "memory.stat": f"inactive_file 0\ntotal_inactive_file {GB // 2}",
}


@pytest.fixture
def sixteen_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(16), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 64 * GB, "SC_PAGE_SIZE": 1}.__getitem__, raising=False)
    monkeypatch.setattr(system, "address_space_limit_bytes", lambda: float("inf"))
    monkeypatch.setattr(system, "_PROC", Path("proc"))
    monkeypatch.setattr(system, "_CGROUPS", Path("cgroup"))
    monkeypatch.setattr(system, "_quota_cores", system._quota_cores.__wrapped__)


@pytest.mark.parametrize(
    ("files", "jobs"),
    [
        ({}, 16),
        (VERSION_2 | {"cgroup/batch/job/memory.max": "max"}, 16),
        (VERSION_2 | {"cgroup/batch/cpu.max": "250000 100000"}, 3),
        (VERSION_2 | {f"cgroup/batch/{name}": text for name, text in CROWDED_2.items()}, 4),
        (VERSION_1, 16),
        (VERSION_1 | {"cgroup/cpu/cpu.cfs_quota_us": 50_000}, 1),
        (VERSION_1 | {f"cgroup/memory/{name}": text for name, text in CROWDED_1.items()}, 3),
        ({"proc/meminfo": "MemAvailable: 2500000 kB"}, 5),
        ({"proc/meminfo": "MemAvailable: 1000 kB"}, 1),
    ],
)
def test_the_tightest_limit_counts(files, jobs, sixteen_cores):
    for name, text in (MACHINE | files).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")
    assert default_jobs() == jobs


def test_ulimit_counts_too(sixteen_cores, monkeypatch):
    monkeypatch.setattr(system, "address_space_limit_bytes", lambda: GB)
    assert default_jobs() == 2
