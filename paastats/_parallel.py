"""Running independent jobs through joblib, with a progress bar where someone is watching."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")


@functools.lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the thread pools takes milliseconds, so look again only after an import."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS and OpenMP to one thread.

    Workers then never oversubscribe the cores, and sums round alike at any `n_jobs`.
    """
    return _controller(len(sys.modules)).limit(limits=1)


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings of a block, so that they can be reported once, by the main process."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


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
    results: Iterable[_Result]
    # Without joblib imported, nobody can have configured a backend for `n_jobs=None`.
    if n_jobs == 1 or len(jobs) < 2 or (n_jobs is None and "joblib" not in sys.modules):
        results = (_call(function, job) for job in jobs)
    else:
        from joblib import Parallel, delayed

        tasks = (delayed(_call)(function, job) for job in jobs)
        try:
            results = Parallel(n_jobs, return_as="generator")(tasks)
        except ValueError as error:
            if "return_as" not in str(error):
                raise
            results = Parallel(n_jobs)(tasks)  # a backend that cannot hand results on one by one
    return list(with_progress(results, len(jobs), label, progress))


def with_progress(
    steps: Iterable[_Result], total: int, label: str, progress: bool | None
) -> Iterable[_Result]:
    """Show a bar on request. By default, show one after a second, in terminals and notebooks."""
    if progress is False or (progress is None and not _watched()):
        return steps
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm says so and draws text
        from tqdm.auto import tqdm
    return tqdm(steps, total=total, desc=label, leave=False, delay=0 if progress else 1)


def _watched() -> bool:
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())
