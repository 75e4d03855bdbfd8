"""The process's own memory limit, on mocked systems."""

import ctypes
import os
import sys
from types import SimpleNamespace

import pytest

from paastats._shared import memory

GB = 2**30
V1, V2 = "/sys/fs/cgroup/memory", "/sys/fs/cgroup"
NO_V1_LIMIT = 9223372036854771712


@pytest.fixture
def files(monkeypatch):
    """The files of a machine with 64 GB and no limits."""
    contents = {}
    pages = {"SC_PHYS_PAGES": 64 * GB // 4096, "SC_PAGE_SIZE": 4096}
    monkeypatch.setattr(os, "sysconf", pages.__getitem__, raising=False)
    monkeypatch.setattr(memory, "_lines", lambda path: str(contents.get(path, "")).splitlines())
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.delattr(ctypes, "windll", raising=False)
    return contents


SYSTEMS = {
    "container, version 2": {"/proc/self/cgroup": "0::/", f"{V2}/memory.max": 2 * GB},
    "Slurm, version 2": {
        "/proc/self/cgroup": "0::/slurm/job_1/step_0/task_0",
        f"{V2}/slurm/job_1/step_0/task_0/memory.max": "max",
        f"{V2}/slurm/job_1/step_0/memory.max": 4 * GB,
        f"{V2}/slurm/job_1/memory.max": 2 * GB,
        f"{V2}/slurm/job_2/memory.max": GB,
    },
    "Slurm, version 1": {
        "/proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/uid_1/job_1/step_0\n0::/",
        f"{V1}/slurm/uid_1/job_1/step_0/memory.limit_in_bytes": NO_V1_LIMIT,
        f"{V1}/slurm/uid_1/job_1/memory.limit_in_bytes": 2 * GB,
        f"{V1}/memory.limit_in_bytes": NO_V1_LIMIT,
    },
    "a group in a container that shows the host's paths": {
        "/proc/self/cgroup": "4:memory:/docker/abc/job",
        "/proc/self/mountinfo": "9 8 0:3 /docker/abc /cg/mem ro master:1 - cgroup cgroup rw,memory",
        "/cg/mem/job/memory.limit_in_bytes": 2 * GB,
        "/cg/mem/memory.limit_in_bytes": 8 * GB,
    },
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_least_limit_of_the_own_control_groups_counts(files, system):
    assert memory.installed() == 64 * GB
    files.update(SYSTEMS[system])
    assert memory.installed() == 2 * GB
    memory.require(GB, "This", "")
    with pytest.raises(MemoryError, match=r"about 3\.0 GB, and this process may use 2\.0 GB\. Cut"):
        memory.require(3 * GB, "This", "Cut it.")


@pytest.mark.parametrize("unlimited", [-1, 2**63 - 1], ids=["Linux", "macOS"])
def test_resource_limits(files, monkeypatch, unlimited):
    limits = {0: (unlimited, unlimited), 1: (unlimited, unlimited)}
    resource = SimpleNamespace(RLIMIT_AS=0, RLIMIT_DATA=1, getrlimit=limits.get)
    monkeypatch.setitem(sys.modules, "resource", resource)
    assert memory.installed() == 64 * GB
    limits[0] = (3 * GB, unlimited)
    assert memory.installed() == 3 * GB


def test_windows(files, monkeypatch):
    def query(job, kind, limits, size, returned):
        limits.contents.flags, limits.contents.job_memory = 0x200, GB
        limits.contents.process_memory = 1  # its flag is not set
        return 1

    monkeypatch.delattr(os, "sysconf")
    psutil = SimpleNamespace(virtual_memory=lambda: SimpleNamespace(total=8 * GB))
    monkeypatch.setitem(sys.modules, "psutil", psutil)
    assert memory.installed() == 8 * GB
    windll = SimpleNamespace(kernel32=SimpleNamespace(QueryInformationJobObject=query))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    assert memory.installed() == GB


def test_no_size_is_assumed_where_the_system_tells_none(files, monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setitem(sys.modules, "psutil", None)
    memory.require(100 * GB, "This", "")
    with pytest.raises(MemoryError, match="more than can be addressed"):
        memory.require(10**400, "This", "")
