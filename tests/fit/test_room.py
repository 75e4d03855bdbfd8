"""A fit that is too large for the memory is refused before it starts, and names a way out."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import paastats as ps
from paastats._fit.fitting import fit, panel
from paastats._methods.built_in.saa import Saa
from paastats._shared import memory

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")

MB = 2**20
CHAIN = {"time": "day", "by": "item", "service_level": "all", "horizon": [1, 2], "n_jobs": 1}


def chain(items, days):
    names = ["day", "item"]
    rows = pd.MultiIndex.from_product([range(days), range(items)], names=names).to_frame(False)
    return rows.assign(sold=np.random.default_rng(0).poisson(5, len(rows)))


@pytest.fixture
def machine(monkeypatch):
    """Sets the memory of a machine on which none is in use."""

    def with_memory(size):
        monkeypatch.setattr(memory, "_shared_limits", lambda: [int(size)])

    monkeypatch.setattr(memory, "_resource_limits", dict)
    monkeypatch.setattr(memory, "_in_use", dict)
    monkeypatch.setattr(memory, "_NEVER_REFUSED", 0)
    return with_memory


@pytest.fixture
def nothing_is_fitted(monkeypatch):
    monkeypatch.setattr(panel, "_fit_band", lambda *setups: pytest.fail("the fit has started"))


@pytest.mark.parametrize(
    ("size", "what"),
    [
        (0.5, "Reading 6,000 rows"),
        (8, r"The columns of history\(\)"),
        (15, "A fit of 9 candidates"),
    ],
)
def test_a_chain_is_refused_at_the_first_step_without_room(machine, nothing_is_fitted, size, what):
    machine(size * MB)
    with pytest.raises(MemoryError, match=f"^{what}.* would need .* Fit fewer series at a time"):
        ps.paa("sold ~ 1", chain(30, 200), **CHAIN)


def test_the_estimate_is_near_what_a_fit_takes(machine):
    data = chain(6, 1000)
    candidates = [("sold ~ history(sold)", "eto_normal"), ("sold ~ 1", "saa")]
    options = CHAIN | {"pool": True, "horizon": [1, 2, 3], "cv": ps.forward(1)}
    options["service_level"] = [0.5, 0.9]
    ps.paa(candidates, data[:600], **options)  # whatever is imported late
    tracemalloc.start()
    ps.paa(candidates, data, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    machine(peak)
    assert ps.paa(candidates, data, **options).predict().notna().all(axis=None)
    machine(peak / 2)
    with pytest.raises(MemoryError, match="would need"):
        ps.paa(candidates, data, **options)


def test_groups_that_are_fitted_apart_add_up(machine, nothing_is_fitted, monkeypatch):
    monkeypatch.setattr(fit, "_FEWEST_ROWS_TO_ASK", 0)
    machine(10 * MB)
    with pytest.raises(MemoryError, match=r"A fit of \d+ candidates to 20,000 rows"):
        ps.paa("sold ~ 1", chain(100, 200), **CHAIN, pool=False)


def test_workers_count_toward_the_machine_but_not_toward_a_process(machine, monkeypatch):
    machine(1000 * MB)
    monkeypatch.setattr(memory, "_resource_limits", lambda: {"VmSize": 500 * MB, "VmData": -1})
    monkeypatch.setattr(memory, "_in_use", lambda: {"VmRSS": 100 * MB, "VmSize": 300 * MB})
    memory.require_room(190 * MB, 700 * MB, "This", "")
    with pytest.raises(MemoryError, match=r"may use 0\.5 GB"):
        memory.require_room(210 * MB, 0, "This", "")
    with pytest.raises(MemoryError, match=r"may use 1\.0 GB"):
        memory.require_room(190 * MB, 720 * MB, "This", "")


@pytest.mark.parametrize("options", [{}, {"by": "item"}, {"by": "item", "pool": True}])
def test_running_out_of_memory_is_no_failure_of_one_candidate(monkeypatch, options):
    def run_out(*arguments):
        raise MemoryError("Unable to allocate 1.00 GiB for an array")

    monkeypatch.setattr(Saa, "fit", run_out)
    candidates = [("sold ~ 1", "saa"), ("sold ~ 1", "eto_normal")]
    with pytest.raises(MemoryError, match=r"^The fit ran out of memory.* more memory\.$") as caught:
        ps.paa(candidates, chain(2, 20), service_level=0.8, n_jobs=1, **options)
    message = str(caught.value)
    assert ("fewer series" in message) == ("by" in options)
    assert not any(word in message for word in ("levels", "horizons", "n_jobs"))


@pytest.mark.parametrize(
    ("method", "size", "named"),
    [("eto_normal", 6, []), ("quantreg", 6, []), ("quantreg", 40, ["eto_normal"])],
)
def test_a_refusal_names_only_methods_that_would_fit(machine, method, size, named):
    data = pd.DataFrame({"shop": np.arange(600) % 300, "sold": np.arange(600) % 7})
    machine(size * MB)
    with pytest.raises(MemoryError, match="with 600 rows and 300 columns") as caught:
        ps.paa([("sold ~ C(shop)", method)], data, service_level=0.8)
    way_out = str(caught.value).partition(" GB. ")[2]
    assert [tag for tag in ("eto_normal", "quantreg") if tag in way_out] == named
    assert "by=" in way_out


def test_a_refusal_does_not_advise_the_by_that_is_given(machine, monkeypatch):
    monkeypatch.setattr(Saa, "_bytes", lambda *arguments: 1e15)
    machine(100 * MB)
    with pytest.raises(MemoryError, match="Use fewer rows or columns") as caught:
        ps.paa([("sold ~ 1", "saa")], chain(2, 20), service_level=0.8, by="item", pool=True)
    assert "by=" not in str(caught.value)
