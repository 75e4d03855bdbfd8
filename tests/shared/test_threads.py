"""Warnings and BLAS's thread count, when jobs are threads of one process."""

import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import paastats as ps
from paastats._shared.messages import warn
from paastats._shared.parallel import one_thread, recorded_warnings, run_jobs


def overlapping(block, inside):
    """Run two blocks in the order: first in, second in, first out, second out."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with block() as value:
            first_in.set()
            second_in.wait(30)
            inside("first")
        first_out.set()
        return value

    def second():
        first_in.wait(30)
        with block() as value:
            second_in.set()
            first_out.wait(30)
            inside("second")
        return value

    with ThreadPoolExecutor(2) as pool:
        return [one.result() for one in [pool.submit(first), pool.submit(second)]]


def texts(log):
    return [str(one.message) for one in log]


def in_threads(function, jobs):
    with joblib.parallel_config(backend="threading"):
        return run_jobs(function, jobs, "", len(jobs), False)


@pytest.mark.parametrize("give", [warn, warnings.warn])
def test_each_thread_records_its_own_warnings(give):
    warnings.simplefilter("error")
    before = list(warnings.filters), warnings.showwarning
    assert [texts(log) for log in overlapping(recorded_warnings, give)] == [["first"], ["second"]]
    assert (warnings.filters, warnings.showwarning) == before


def test_other_threads_keep_their_filters():
    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", FutureWarning)
        with recorded_warnings() as log:
            pool.submit(warnings.warn, "shown").result()
            pool.submit(warnings.warn, "ignored", FutureWarning).result()
    assert (texts(log), texts(shown)) == ([], ["shown"])


def test_a_nested_block_keeps_its_warnings_from_the_outer_one():
    with recorded_warnings() as outer:
        with recorded_warnings() as inner:
            np.log(np.zeros(1))
        for _ in range(2):
            warnings.warn("twice", stacklevel=1)
    assert [one.category for one in inner] == [RuntimeWarning]
    assert texts(outer) == ["twice", "twice"]


def test_a_library_that_loses_the_filters_in_threads_does_no_lasting_harm():
    def job(name):
        with recorded_warnings() as log:
            if name == "careless":
                overlapping(warnings.catch_warnings, lambda _: warnings.simplefilter("ignore"))
                warnings.simplefilter("ignore")
            warn(name)
        return texts(log)

    before = list(warnings.filters)
    assert in_threads(job, [("careless",), ("other",)]) == [["careless"], ["other"]]
    assert warnings.filters == before


def test_blas_has_one_thread_until_the_last_job_ends():
    def counts():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2, "blas"):
        before = counts()
        in_threads(overlapping, [(one_thread, lambda _: seen.append(counts()))] * 2)
        assert counts() == before
    assert set().union(*seen) <= {1}


def test_a_fit_in_threads_warns_as_one_without(yaz):
    long = yaz[:60].melt("weekday", ["fish", "lamb", "steak"], "item", "y")
    long.loc[[3, 70, 71], "weekday"] = None

    def messages(n_jobs):
        with warnings.catch_warnings(record=True) as shown:
            warnings.simplefilter("always")
            with joblib.parallel_config(backend="threading"):
                candidates = [("y ~ weekday", "quantreg"), ("y ~ weekday", "tree")]
                fits = ps.paa(candidates, long, cu=3, co=1, by="item", n_jobs=n_jobs, cv=5)
            fits["fish"].predict({"weekday": ["XXX"]})
        return texts(shown)

    threaded = messages(3)
    assert threaded == messages(1)
    assert "XXX" in threaded[-1]


def test_only_one_module_changes_the_warning_filters():
    sources = Path(ps.__file__).parent.rglob("*.py")
    changes = re.compile(r"\b(catch_warnings|simplefilter|filterwarnings)\(")
    found = [path.name for path in sources if changes.search(path.read_text(encoding="utf-8"))]
    assert found == ["parallel.py"], "use recorded_warnings, which is safe in threads"
