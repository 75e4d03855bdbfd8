"""Reports fit for a paper: even decimals, covariances, styled HTML and LaTeX that compiles."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import statsmodels.api as sm

import paastats as ps

YAZ = ps.datasets.load_yaz()[:150]
FORMULA = "steak ~ weekday + temperature + sunshine"
CANDIDATES = {
    "normal": (FORMULA, "eto_normal"),
    "linear": (FORMULA, "quantreg"),
    "counts": ps.candidate(FORMULA, "eto", dist="poisson"),
    "τ_50% & {more} 漢": ps.candidate(FORMULA, "statsmodels", model=sm.OLS),
    "arima": ps.candidate("steak ~ temperature + rain", "arima", order=(1, 0, 0)),
    "flat": ("steak ~ 1", "saa"),
}
FIT = ps.paa(CANDIDATES, YAZ, cu=3, co=1, time="date", cv=2)


@pytest.mark.parametrize("name", list(CANDIDATES)[:-1], ids=range(5))
def test_cov_params_is_that_of_statsmodels(name):
    policy = FIT.policies[name]
    covariance = policy.cov_params()
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), policy.bse)
    slopes = covariance.index.drop("Intercept")
    theirs = policy.results.cov_params().loc[slopes, slopes]
    np.testing.assert_allclose(covariance.loc[slopes, slopes], theirs, rtol=1e-3, atol=1e-9)


def test_a_method_without_errors_has_no_covariance():
    with pytest.raises(AttributeError, match="no coefficients"):
        FIT.policies["flat"].cov_params()


@pytest.mark.parametrize("name", ["normal", "linear", "counts"])
def test_a_coefficient_table_has_even_decimals(name):
    rows = [line for line in str(FIT.policies[name].summary()).splitlines() if line.endswith("]")]
    numbers = [re.findall(r"-?\d+\.(\d+)", row) for row in rows]
    assert len(rows) == 9
    assert len({len(row[place]) for row in numbers for place in (0, 1, 4, 5)}) == 1
    assert float(rows[-1].split()[2]) == pytest.approx(FIT.policies[name].bse.iloc[-1], rel=0.05)


def test_the_summary_says_why_the_degrees_of_freedom_are_not_statsmodels():
    [note] = FIT.policies["linear"].summary().notes
    assert f"the tests have {int(0.4 * 150 ** (2 / 3))} degrees of freedom" in note
    assert "statsmodels assumes independent rows, and has 141" in note
    assert "degrees" not in FIT.policies["normal"].summary().notes[0]


def test_every_html_cell_has_padding_and_no_colour_of_its_own():
    page = FIT.summary().as_html()
    assert all("padding" in cell for cell in re.findall(r"<t[dh] [^>]*>", page))
    assert all("border-bottom" in cell for cell in re.findall(r"<th [^>]*>", page))
    assert not re.search("color: (?!inherit)|background", page)


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
def test_the_latex_compiles_within_the_margins(tmp_path):
    summaries = [FIT.summary(gain_bounds=True), *(one.summary() for one in FIT.policies.values())]
    summaries.append(ps.paa("steak ~ weekday", YAZ, cu=3, co=1, time="date").summary())
    body = "\n".join(summary.as_latex() for summary in summaries)
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "report.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    assert "Overfull" not in run.stdout


def test_weekdays_are_drawn_in_their_order_and_long_histories_in_part():
    plt = pytest.importorskip("matplotlib.pyplot")
    fit = ps.paa([("steak ~ weekday", "quantreg")], YAZ, cu=3, co=1, time="date")
    labels = [text.get_text() for text in fit.plot("policies").get_xticklabels()]
    assert labels == ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
    for options, rows in [({}, 120), ({"history": 30}, 30)]:
        ax = fit.plot("orders", **options)
        assert f"the last {rows} of 150" in ax.get_title()
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), fit.cv_orders.quantreg[-rows:])
    plt.close("all")
