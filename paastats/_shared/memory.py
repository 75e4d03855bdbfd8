"""Refusing work that cannot fit in memory, before it starts.

psutil tells the machine's memory on Windows. It does not read the limits that containers, Slurm,
systemd and Windows jobs put on a process, so those are read here.
"""

import contextlib
import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

_NEVER_REFUSED = 2**28  # bytes; asking the system takes longer than small work does
_USABLE_SHARE = 0.75
# By the type of file system: where control groups are usually mounted, and the limit's file.
_CGROUPS = {
    "cgroup2": ("/sys/fs/cgroup", "memory.max"),
    "cgroup": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}
_also: ContextVar[Callable[[float, str], None] | None] = ContextVar("also", default=None)


def installed() -> int:
    """Bytes that this process may use: the least of the machine's memory and the limits on it.

    Where the system tells nothing, that is the address space, `sys.maxsize`.
    """
    limits = [*_physical(), *_cgroup_limits(), *_resource_limits(), *_windows_job_limits()]
    return min([sys.maxsize, *(limit for limit in limits if limit > 0)])


def require(size: float, what: str, alternative: str) -> None:
    """Raise `MemoryError` if `what` needs more than three quarters of the memory."""
    if (check := _also.get()) is not None:
        check(size, what)
    if size <= _NEVER_REFUSED or size <= _USABLE_SHARE * (limit := installed()):
        return
    needed = f"about {size / 2**30:,.1f} GB" if size < sys.maxsize else "over a billion GB"
    if limit == sys.maxsize:
        raise MemoryError(f"{what} would need {needed}, more than can be addressed. {alternative}")
    raise MemoryError(
        f"{what} would need {needed}, and this process may use {limit / 2**30:,.1f} GB. "
        f"{alternative}"
    )


@contextlib.contextmanager
def also_requiring(check: Callable[[float, str], None]) -> Iterator[None]:
    """Within the block, `require` first calls ``check(size, what)``, which may raise."""
    token = _also.set(check)
    try:
        yield
    finally:
        _also.reset(token)


def _physical() -> list[int]:
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:  # Linux and macOS
            return [pages * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import psutil

        return [psutil.virtual_memory().total]
    return []


def _resource_limits() -> list[int]:
    """What `ulimit -v` and `ulimit -d` set. No limit reads as a negative or a huge number."""
    try:
        import resource
    except ImportError:
        return []
    kinds = [getattr(resource, name, None) for name in ("RLIMIT_AS", "RLIMIT_DATA")]
    return [resource.getrlimit(kind)[0] for kind in kinds if kind is not None]


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control group and of each group above it, which all apply."""
    groups = dict.fromkeys(_CGROUPS, PurePosixPath("/"))
    for line in _lines("/proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            groups["cgroup2"] = PurePosixPath(group)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(group)
    for kind, top, folder in _cgroup_mounts():
        inside = groups[kind].is_relative_to(top)
        own = groups[kind].relative_to(top) if inside else PurePosixPath()
        for level in (own, *own.parents):
            lines = _lines(str(folder / level / _CGROUPS[kind][1]))
            yield from (int(line) for line in lines if line.isdecimal())  # or else "max"


def _cgroup_mounts() -> Iterator[tuple[str, str, PurePosixPath]]:
    """For each mount: its type, the group at its top (in a container, not "/"), and its folder."""
    for kind, (folder, _) in _CGROUPS.items():
        yield kind, "/", PurePosixPath(folder)
    for line in _lines("/proc/self/mountinfo"):
        mount, _, system = line.partition(" - ")
        if (kind := system.partition(" ")[0]) in _CGROUPS:
            top, folder = mount.split()[3:5]
            yield kind, top, PurePosixPath(folder)


def _lines(path: str) -> list[str]:
    try:
        return Path(path).read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    except OSError:
        return []


class _JobLimits(ctypes.Structure):
    """Windows' JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("process_memory", ctypes.c_size_t),
        ("job_memory", ctypes.c_size_t),
        ("peaks", ctypes.c_size_t * 2),
    )


def _windows_job_limits() -> list[int]:
    """The limits of the job object that holds this process, as in a Windows container."""
    if (libraries := getattr(ctypes, "windll", None)) is None:
        return []
    job, extended_limits = _JobLimits(), 9
    query = libraries.kernel32.QueryInformationJobObject
    if not query(None, extended_limits, ctypes.pointer(job), ctypes.sizeof(job), None):
        return []
    by_flag = {0x100: job.process_memory, 0x200: job.job_memory}
    return [limit for flag, limit in by_flag.items() if job.flags & flag]
