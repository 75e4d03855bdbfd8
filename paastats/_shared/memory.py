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


class RefusedError(MemoryError):
    """Work was not started, because it would not fit."""


def installed() -> int:
    """Bytes that this process may use: the least of the machine's memory and the limits on it.

    Where the system tells nothing, that is the address space, `sys.maxsize`.
    """
    return _least([*_shared_limits(), *_resource_limits().values()])


def allows(size: float) -> bool:
    """Whether `require` lets so many bytes pass."""
    return size <= _NEVER_REFUSED or size <= _USABLE_SHARE * installed()


def require(size: float, what: str, alternative: str) -> None:
    """Raise `MemoryError` if `what` needs more than three quarters of the memory."""
    if (check := _also.get()) is not None:
        check(size, what)
    if not allows(size):
        raise RefusedError(_refusal(what, size, installed(), alternative))


def require_room(size: float, in_workers: float, what: str, alternative: str) -> None:
    """Raise `MemoryError` unless `size` more bytes fit beside those that the process has now.

    This is for a calibrated estimate of a whole task, so it leaves no margin. Bytes `in_workers`
    count toward the machine's and a container's memory, but not toward a limit on one process.
    """
    if size + in_workers <= _NEVER_REFUSED:
        return
    used = _in_use()
    needs = [(used.get("VmRSS", 0) + size + in_workers, _least(_shared_limits()))]
    needs += [(used.get(kind, 0) + size, _least([at])) for kind, at in _resource_limits().items()]
    for needed, limit in needs:
        if needed > limit:
            raise RefusedError(_refusal(what, needed, limit, alternative))


@contextlib.contextmanager
def explained(what: str, alternative: str) -> Iterator[None]:
    """If the block runs out of memory after all, say so in the package's own words."""
    try:
        yield
    except RefusedError:
        raise
    except MemoryError as error:
        limit = installed()
        known = f": this process may use {limit / 2**30:,.1f} GB" if limit < sys.maxsize else ""
        raise MemoryError(f"{what} ran out of memory{known}. {alternative}") from error


@contextlib.contextmanager
def also_requiring(check: Callable[[float, str], None]) -> Iterator[None]:
    """Within the block, `require` first calls ``check(size, what)``, which may raise."""
    token = _also.set(check)
    try:
        yield
    finally:
        _also.reset(token)


def give_back() -> None:
    """Return freed memory to the system. The C library of Linux keeps what lies among live data."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _refusal(what: str, size: float, limit: int, alternative: str) -> str:
    needed = f"about {size / 2**30:,.1f} GB" if size < sys.maxsize else "over a billion GB"
    if limit == sys.maxsize:
        return f"{what} would need {needed}, more than can be addressed. {alternative}"
    allowed = f"this process may use {limit / 2**30:,.1f} GB"
    return f"{what} would need {needed}, and {allowed}. {alternative}"


def _least(limits: list[int]) -> int:
    """No limit reads as a negative or a huge number."""
    return min([sys.maxsize, *(limit for limit in limits if limit > 0)])


def _in_use() -> dict[str, int]:
    """This process's bytes, by Linux's names for their kinds. Other systems tell none here."""
    entries = (line.split() for line in _lines("/proc/self/status") if line.startswith("Vm"))
    return {name.rstrip(":"): 1024 * int(size) for name, size, *_ in entries}


def _shared_limits() -> list[int]:
    """Those that a process shares with its workers."""
    return [*_physical(), *_cgroup_limits(), *_windows_job_limits()]


def _physical() -> list[int]:
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:  # Linux and macOS
            return [pages * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import psutil

        return [psutil.virtual_memory().total]
    return []


def _resource_limits() -> dict[str, int]:
    """What `ulimit -v` and `ulimit -d` set, by the kind of memory in `_in_use` that each limits."""
    try:
        import resource
    except ImportError:
        return {}
    names = {"VmSize": "RLIMIT_AS", "VmData": "RLIMIT_DATA"}
    return {
        kind: resource.getrlimit(getattr(resource, name))[0]
        for kind, name in names.items()
        if hasattr(resource, name)
    }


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
