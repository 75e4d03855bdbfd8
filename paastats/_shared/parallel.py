"""Running independent jobs through joblib, with a progress bar where someone is watching.

Jobs may be threads of one process, and warning filters and BLAS's thread count belong to the
process. A block that saves such a setting and puts it back, as `warnings.catch_warnings` does,
can put back another thread's change for good. So the package catches warnings only through
`recorded_warnings`, and `run_jobs` holds both settings from before its first job to after its last.
"""

import functools
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")


_this_thread = threading.local()


@functools.lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the thread pools takes milliseconds, so look again only after an import."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread.

    Workers then never oversubscribe the cores, and sums round alike at any `n_jobs`.
    """
    controller, outer = _controller(len(sys.modules)), getattr(_this_thread, "held", None)
    with nullcontext() if controller is outer else controller.limit(limits=1):
        _this_thread.held = controller
        try:
            yield
        finally:
            _this_thread.held = outer


def warning_log() -> list[warnings.WarningMessage] | None:
    """The list of this thread's innermost `recorded_warnings`, if it is in one."""
    return getattr(_this_thread, "log", None)


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return warning_log() is not None


class _AnyRecordedWarning(Warning, metaclass=_WhileRecording):
    """In a filter, matches every warning of a thread that records, and none of other threads."""


def _log_or_show(*details: Any, **named: Any) -> None:
    if (log := warning_log()) is None:
        _saved_filters.showwarning(*details, **named)
    else:
        log.append(warnings.WarningMessage(*details, **named))


class _SavedFilters:
    """One `catch_warnings` for all threads: the first one in enters it, the last one out leaves."""

    def __init__(self) -> None:
        self.showwarning = warnings.showwarning
        self._lock = threading.RLock()
        self._holders = 0
        self._saved = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._saved.enter_context(warnings.catch_warnings())
                if warnings.showwarning is not _log_or_show:
                    self.showwarning = warnings.showwarning
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._saved.close()


_saved_filters = _SavedFilters()


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect this thread's warnings in a block, to report them once or to drop them."""
    outer, log = warning_log(), list[warnings.WarningMessage]()
    with _saved_filters:
        # Set on every entry: libraries that call catch_warnings in threads can displace both.
        warnings.simplefilter("always", _AnyRecordedWarning)
        warnings.showwarning = _log_or_show
        _this_thread.log = log
        try:
            yield log
        finally:
            _this_thread.log = outer


def worker_count(n_jobs: int | None) -> int:
    """How many workers `run_jobs` keeps busy on this machine. It is 0 where it starts none."""
    if _stays_here(n_jobs):
        return 0
    from joblib import cpu_count, effective_n_jobs

    workers = effective_n_jobs(n_jobs)
    # A cluster has more workers than this machine has cores, and memory of its own.
    return int(min(workers, cpu_count())) if workers > 1 else 0


def _stays_here(n_jobs: int | None) -> bool:
    # Without joblib imported, nobody can have configured a backend for `n_jobs=None`.
    return n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules)


def _call(function: Callable[..., _Result], arguments: tuple[Any, ...]) -> _Result:
    with one_thread():
        return function(*arguments)


def run_jobs(
    function: Callable[..., _Result],
    jobs: Sequence[tuple[Any, ...]],
    label: str,
    n_jobs: int | None,
    progress: bool | None,
) -> list[_Result]:
    """Call `function` with each tuple of arguments, and return the results in order."""
    return list(stream_jobs(function, jobs, len(jobs), label, n_jobs, progress))


def stream_jobs(
    function: Callable[..., _Result],
    jobs: Iterable[tuple[Any, ...]],
    total: int,
    label: str,
    n_jobs: int | None,
    progress: bool | None,
) -> Iterator[_Result]:
    """The same for jobs or results too large to hold at once. It must be run to its end."""
    if total < 2 or _stays_here(n_jobs):
        # Unlike a loop, `map` lets go of a job's arguments before it makes the next one's.
        results = map(functools.partial(_call, function), jobs)
        yield from with_progress(results, total, label, progress)
        return
    # If the jobs are threads, what they do to either setting is undone here, after the last one.
    with _saved_filters, one_thread():
        yield from with_progress(_in_parallel(function, jobs, n_jobs), total, label, progress)


def _in_parallel(
    function: Callable[..., _Result], jobs: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterable[_Result]:
    from joblib import Parallel, delayed

    tasks = (delayed(_call)(function, job) for job in jobs)
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:
        # The backend cannot hand results on one by one. Any other fault is raised again here.
        parallel = Parallel(n_jobs)
    return parallel(tasks)


def with_progress(
    steps: Iterable[_Result], total: int, label: str, progress: bool | None
) -> Iterable[_Result]:
    """Show a bar on request. By default, show one after a second, in terminals and notebooks."""
    if progress is False or (progress is None and not _watched()):
        return steps
    with recorded_warnings():  # without ipywidgets, tqdm says so and draws text
        from tqdm.auto import tqdm
    return tqdm(steps, total=total, desc=label, leave=False, delay=0 if progress else 1)


def _watched() -> bool:
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())
