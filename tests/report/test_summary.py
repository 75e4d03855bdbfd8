"""What the summary says, in each format."""

import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from examples import FOUR, TWO, curve

import paastats as ps

ODD = r"<b>a|b</b> 50% & $x_1$ \{ [*]"


@pytest.fixture(scope="module")
def fit():
    return ps.paa(FOUR, curve(), cu=3, co=1)


@pytest.fixture(scope="module")
def odd():
    candidates = {ODD: ("demand ~ I(x < 0) + I(x**2)", "quantreg"), **TWO}
    return ps.paa(candidates, curve(), cu=3, co=1).summary()


def test_tables_hold_the_results(fit):
    summary = fit.summary(alpha=0.1)
    table, average = summary.tables["candidates"], summary.tables["average"]
    assert all(isinstance(one, pd.DataFrame) for one in summary.tables)
    assert table.weight.equals(fit.weights)
    np.testing.assert_array_equal(table[["weight_lower", "weight_upper"]], fit.conf_int(0.1))
    np.testing.assert_array_equal(table[["cost_lower", "cost_upper"]], fit.conf_int(0.1, "costs"))
    assert list(average.cost) == [fit.objective, fit.cross_fitted_cost, fit.gain]
    assert summary.tables["distances"].equals(fit.distances)
    for text in ("90% interval", "0.75", "demand ~ poly(x, 5)", f"{fit.weights.kernel:.3f}"):
        assert text in str(summary)


@pytest.mark.parametrize("scale", [1e-9, 1e5, 1e12])
@pytest.mark.parametrize("name", ["c", "a long name " * 8, "unbroken" * 12], ids=len)
def test_text_keeps_to_80_columns(scale, name):
    formula = "demand ~ " + " + ".join(f"I(x**{power})" for power in range(1, 9))
    candidates = {f"{name}{k}": ps.candidate(formula, "ko", bandwidth=k / 4) for k in range(1, 13)}
    data = curve(20).assign(demand=lambda d: d.demand * scale)
    fit = ps.paa(candidates, data, cu=3, co=1)
    assert max(map(len, str(fit.summary(gain_bounds=True)).splitlines())) == 80


def test_html_is_escaped(odd):
    page = ET.fromstring(odd.as_html())
    assert ODD in ["".join(cell.itertext()) for cell in page.iter("td")]
    assert page.find(".//b") is None
    assert odd._repr_html_() == odd.as_html()


def test_markdown_is_escaped(odd):
    text = odd.as_markdown()
    assert "<b>" not in text
    assert r"I(x\*\*2)" in text
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1


def test_latex_is_escaped(odd):
    text = odd.as_latex()
    assert r"50\% \& \$x\_\allowbreak{}1\$ \textbackslash{}\{" in text
    assert not re.search(r"(?<!\\)[%$_~^<>|]", text)


def test_a_gain_is_claimed_where_there_is_one():
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(400, 3)), columns=["a", "b", "noise"])
    data["demand"] = 50 + 4 * data.a + 4 * data.b + 3 * data.noise

    def verdict(*formulas):
        return str(ps.paa([(f, "eto_normal") for f in formulas], data, cu=3, co=1).summary())

    assert "less than the best candidate" in verdict("demand ~ a", "demand ~ b")
    assert "Averaging shows no gain" in verdict("demand ~ a + b", "demand ~ 1")


def test_notes_on_bounds_and_near_duplicates():
    candidates = {
        **TWO,
        "twin": ("demand ~ I(2 * x)", "eto_normal"),
        "k1": ps.candidate("demand ~ x", "ko", bandwidth=0.1),
        "k2": ps.candidate("demand ~ x", "ko", bandwidth=0.102),
    }
    notes = " ".join(ps.paa(candidates, curve(), cu=3, co=1, bounds="simplex").summary().notes)
    assert "'normal' and 'twin' are duplicates" in notes
    assert "'k1' and 'k2' are near-duplicates" in notes
    assert re.search(r"at a bound[^.]*'normal'", notes)


def test_gain_bounds_follow_the_distances(fit):
    expected = 3 * (1 + np.log(60) / 15) * fit.distances
    np.testing.assert_allclose(fit.summary(gain_bounds=True).tables["gain_bounds"], expected)
