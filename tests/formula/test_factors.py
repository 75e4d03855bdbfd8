"""cut() and relevel(), against R where it is installed."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import paastats as ps

RANDOM = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "x": np.tile(np.arange(21.0), 3),
        "g": RANDOM.choice(["b", "a", "c"], 63),
        "k": RANDOM.choice([10, 2, 30], 63),
        "y": RANDOM.normal(50, 5, 63),
    }
)
TERMS = [
    "cut(x, 3)",
    "cut(x / 7, breaks=4, dig.lab=2)",
    "cut(x, c(-Inf, 5, 12.5, Inf))",
    "cut(x, c(20, 0, 10), include.lowest=TRUE)",
    "cut(x, c(0, 10, 20), right=F, include.lowest=T)",
    'cut(x, c(-1, 7, 20), labels=c("low", "high"))',
    "cut(x, 4, labels=FALSE)",
    'relevel(factor(g), ref="b")',
    "relevel(factor(k), ref=2)",
    'relevel(factor(k), "30")',
    "relevel(cut(x, 3), ref=3)",
]


def fit(term, data=DATA):
    return ps.paa([(f"y ~ {term}", "eto_normal")], data, cu=1, co=1)


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_coefficients_and_labels_are_those_of_r(tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    script = ['d <- read.csv("data.csv")']
    for term in TERMS:
        script.append(f"m <- lm(y ~ {term}, d); cat(sprintf('%.12g', coef(m)), '|')")
        script.append("cat(unlist(m$xlevels)[-1], '\\n')")
    (tmp_path / "lm.R").write_text("\n".join(script))
    run = subprocess.run(
        ["Rscript", "lm.R"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    for term, line in zip(TERMS, run.stdout.splitlines(), strict=True):
        numbers, levels = (part.split() for part in line.replace(", Inf", ",Inf").split("|"))
        params = fit(term).policies["eto_normal"].params
        np.testing.assert_allclose(params, np.array(numbers, dtype=float), atol=1e-9, err_msg=term)
        assert [name.partition("[T.")[2][:-1] for name in params.index if "[T." in name] == levels


def test_new_rows_keep_the_training_intervals_also_after_saving(tmp_path):
    fit("cut(x, 2) + relevel(g, 'c') + cut(k, c(-Inf, 5, Inf))").save(tmp_path / "fit.paa")
    new = pd.DataFrame({"x": [-100, 10, 10.1, 100], "g": "a", "k": 2})
    same = fit("I(x > 10) + g + I(k > 5)")
    np.testing.assert_allclose(ps.load(tmp_path / "fit.paa").predict(new), same.predict(new))


def test_a_new_value_outside_the_given_breaks_gets_no_order():
    with pytest.warns(ps.PaaWarning, match="1 of 2 rows"):
        orders = fit("cut(x, c(-1, 10, 20))").predict({"x": [5, 21]})
    assert list(orders.isna()) == [False, True]


def test_a_function_of_the_callers_own_comes_first():
    def cut(x):
        return x > 10

    own = ps.paa([("y ~ cut(x)", "eto_normal")], DATA, cu=1, co=1)
    np.testing.assert_allclose(own.predict(DATA), fit("cut(x, 2)").predict(DATA))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("cut(x, c(0, 10, 20))", "no interval holds 0"),
        ("cut(x, c(1, 1, 2))", "ends that all differ"),
        ("cut(x, 1)", "number of intervals"),
        ("cut(g, 2)", "column of numbers"),
        ("cut(x, 3, labels=c('a', 'b'))", "each of its 3 intervals"),
        ("lag(cut(y, 3, labels=FALSE), 1)", "look-back inside"),
        ("relevel(g, 'd')", "'d' is none of its levels"),
        ("relevel(factor(k), 10)", "ref"),
    ],
)
def test_mistakes_are_named(term, message):
    with pytest.raises(ps.FormulaError, match=message):
        fit(term)
