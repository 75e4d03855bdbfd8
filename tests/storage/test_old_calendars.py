"""Files of format version 1 whose times today's rules read differently. Never replace one.

Each is ``eto_normal`` on simulated demand. calendars/expected.json has the eight rows that came
next, and the orders that the release which wrote the file gave for them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import paastats as ps

FOLDER = Path(__file__).parent / "calendars"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
REFIT = {
    "fiscal": r"steps of 7 days.*4-4-5 weeks",
    "twice-a-month": r"steps of 1 day.*days 1 and 15",
    "first-monday": r"steps of 7 days.*the first Monday",
    "one-saturday": r"business day, with 2024-01-20 outside",
    "closed-sundays": r"open Mon-Sat.*pass over closed periods",
    "opening-hours": r"09:00-17:00.*pass over closed periods",
    "short-year-weeks": r"years and weeks",
    "moving-clock": r"steps of 1 hour.*steps of 1 day",
}


def next_rows(name):
    expected = EXPECTED[name]
    read = {"date": pd.to_datetime, "duration": pd.to_timedelta, "plain": list}[expected["kind"]]
    return pd.DataFrame({"t": read(expected["t"]), "y": expected["y"]})


@pytest.mark.parametrize("name", EXPECTED)
def test_opens_with_the_calendar_that_it_was_fitted_under(name, tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ps.load(FOLDER / f"{name}.paa")
    told = pd.Series([str(one.message) for one in caught if one.category is ps.PaaWarning])
    assert told.str.contains(REFIT[name]).tolist() == [True] if name in REFIT else told.empty
    fit.save(tmp_path / "again.paa")
    orders = np.array(EXPECTED[name]["orders"], dtype=float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PaaWarning)
        for one in (fit, ps.load(tmp_path / "again.paa")):
            np.testing.assert_allclose(one.predict(next_rows(name)), orders, rtol=1e-9)


@pytest.mark.parametrize("name", ["fiscal", "closed-sundays", "short-year-weeks"])
def test_a_refit_reads_the_calendar_afresh(name):
    with pytest.warns(ps.PaaWarning, match="a refit would differ"):
        fit = ps.load(FOLDER / f"{name}.paa")
    rows = next_rows(name)
    updated = fit.update(rows[:1])
    assert updated.future(7).t.tolist() == rows.t[1:].tolist()
    assert updated.predict(rows[1:]).notna().all()
