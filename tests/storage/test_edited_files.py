"""A saved fit that was edited gives a result or a clear error, within its limits."""

import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from long_mode import LONG
from saved_files import Opened

import paastats as ps

TESTS = Path(__file__).parents[1]
FILES = TESTS / "storage" / "version-2"
MB = 10**6


@pytest.fixture
def load(tmp_path):
    return lambda file, text=None, **options: ps.load(file.save(tmp_path / "e", text), **options)


def padded(value):
    file = Opened(FILES / "made-elsewhere.paa")
    file.tree["dict"].append(["pad", value(file) if callable(value) else value])
    return file


def peak_of_refusal(path, complaint):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=complaint):
            ps.load(path, max_bytes=10 * MB)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def overlapping(file):
    start = file.node(np.zeros(MB))["array"][2]
    return [{"array": ["<f8", [MB - less], start]} for less in range(150)]


BOMBS = {
    "arrays that overlap": overlapping,
    "an array of rows without entries": {"array": ["<f8", [10**12, 0], 0]},
    "short texts beside a long one": {"strings": ["x" * 10**5] + [""] * 10**4},
    "a range": {"range": [0, 10**30, 1]},
    "empty lists": [[]] * MB,
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_file_cannot_unpack_past_max_bytes(tmp_path, bomb):
    path = padded(BOMBS[bomb]).save(tmp_path / "bomb.paa")
    assert peak_of_refusal(path, r"too large.*max_bytes") < 70 * MB


def test_design_matrices_count_toward_max_bytes(tmp_path):
    data = pd.DataFrame({"y": np.arange(4000.0) % 7, "id": np.arange(4000) % 2})
    ps.paa([("y ~ C(id)", "saa")], data, cu=1, co=1, cv=2).save(path := tmp_path / "fit.paa")
    file = Opened(path)
    levels = {"tuple": [list(range(4000)), file.node(np.full(4000, 1 / 4000))]}
    file.set("levels", "C(id)", to=levels)
    assert peak_of_refusal(file.save(path), "no room for design matrices") < 10 * MB


def test_brackets_and_quotes_in_text_are_not_nesting(load):
    load(padded(["[" * 300 + '\\"{,', "\\", '"', ""]))
    file = padded("here")
    nested = json.dumps(file.tree).replace('"here"', "[" * 10**4 + "]" * 10**4)
    with pytest.raises(ValueError, match="nested more than"):
        load(file, nested)


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        ({"array": ["<f8", [-1], 0]}, "array is malformed"),
        ({"array": ["|O", [1], 0]}, "array is malformed"),
        ({"decimal": "1e999999999"}, "too many digits"),
        ({"timestamp": ["2024-01-01T00:00:00+00:00", "dateutil/../x"]}, "not a time zone"),
        ({"dict": [[k * sys.hash_info.modulus, 0] for k in range(200)]}, "keys that are alike"),
        ({"record": ["other", {}]}, "not a known 'record'"),
    ],
)
def test_a_malformed_value_is_refused(load, value, complaint):
    with pytest.raises(ValueError, match=complaint):
        load(padded(value))


def shorter(old):
    return old[:-1]


MISFITS = [
    ("model-based", ("margin_rule", "params"), shorter, "params has shape"),
    ("model-based", ("spread_rule", "scale_params"), shorter, "scale_params has shape"),
    ("model-based", ("given_rule", "column"), 7, "points outside the columns"),
    ("model-based", ("weights_solution", "weights"), np.ones(1), "weights has shape"),
    ("model-based", ("scale", "orders"), lambda old: np.append(old, 1), "one held-out order a row"),
    ("data-driven", ("scaling", "keep"), lambda old: old + 1, "points outside the columns"),
    ("transforms", ("degree",), 10**8, "degree is not from 0 to 100"),
    ("transforms", ("_all_knots",), np.arange(10.0**5), "are too many"),
    ("transforms", ("centre",), np.zeros((56, 1)), "more than one number a column"),
    ("options", ("weight_region", "upper"), lambda old: old * np.inf, "upper is not finite"),
    ("pooled", ("encoder", "series"), lambda old: old + 10**9, "series that is not listed"),
    ("pooled", ("keys",), lambda old: old[:1] * 3, "a group occurs twice"),
    ("levels", ("cover",), 10**9, "covers more periods than the data has"),
    ("levels", ("calendar", "step"), 0, "step is not from 1"),
    ("groups-apart", ("opening", "slots"), {"tuple": []}, "has no slots"),
    ("groups-apart", ("co",), -1, "co must be"),
]


@pytest.mark.parametrize(("name", "place", "value", "complaint"), MISFITS)
def test_a_part_that_does_not_fit_the_rest_is_refused(load, name, place, value, complaint):
    file = Opened(FILES / f"{name}.paa")
    file.set(*place, to=value)
    with pytest.raises(ValueError, match=complaint):
        load(file)


@pytest.mark.parametrize(
    ("name", "option", "complaint"),
    [
        ("data-driven", "n_estimators", "refitting 'forest' would take"),
        ("options", "n_repeats", "over 10,056 folds"),
    ],
)
def test_a_file_of_slow_options_opens_but_is_not_refitted(load, name, option, complaint):
    file = Opened(FILES / f"{name}.paa")
    file.set(option, to=10**8)
    fit = load(file)
    assert fit.weights.equals(ps.load(FILES / f"{name}.paa").weights)
    with pytest.raises(ValueError, match=f"{complaint}.*trusted=True"):
        fit.update(fit._record.setup.encoder.data[:0])


def test_a_file_cannot_start_more_workers_than_there_are_cores(load):
    file = Opened(FILES / "data-driven.paa")
    file.set("options", "n_jobs", to=10**6)
    setup = load(file)._model.setup
    assert setup.options.n_jobs == setup.call.options.n_jobs == -1


def test_groups_that_are_named_by_tuples_of_one_column_are_summarised(load):
    file = Opened(FILES / "pooled.paa")
    file.set("call", "by", to=["item"])
    fits = load(file)
    assert "by item" in str(fits.summary())
    assert (1, "lamb") in list(fits)


@pytest.mark.skipif(os.name == "nt", reason="the caps on memory and time need a Unix")
def test_random_edits():
    count = 1000 if LONG else 26
    command = [sys.executable, TESTS / "fuzz_saved.py", "0", str(count)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120 + 5 * count)
    lines = done.stdout.splitlines()
    assert done.returncode == 0, f"{lines[-1:]}\n{done.stderr}"
    assert [line for line in lines if line.startswith("FAULT")] == []
    assert 0 < lines.count("loaded") < count
