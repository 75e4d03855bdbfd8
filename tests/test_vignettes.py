"""Vignettes run in small, and each committed page matches its script."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from long_mode import LONG

FOLDER = Path(__file__).parents[1] / "vignettes"
SCRIPTS = sorted(FOLDER.glob("0*.py"))
STUDIES = [one for one in SCRIPTS if "from studies" in one.read_text(encoding="utf-8")]
NURSES = FOLDER / "05_nurse_staffing.py"
VERDICT = r"\*\*(reproduced|not reproduced|depends on an unstated choice)\*\* \|"


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


def run(*command, **options):
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_opens_with_verdicts(page):
    opening = page.split("\n## ")[0]
    assert re.search(VERDICT, opening)
    assert not re.search("QUICK|from studies", page)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_renders(script, tmp_path, request):
    if script in STUDIES and not LONG:
        pytest.skip("the paper's studies run with PAASTATS_LONG=1")
    if script == NURSES:
        request.getfixturevalue("data_folder")
    run(FOLDER / "render.py", "--quick", "--out", tmp_path, script.stem)
    page = (tmp_path / f"{script.stem}.md").read_text(encoding="utf-8")
    assert "```text" in page
    assert "PaaWarning" not in page
    assert list(tmp_path.glob("figures/*.png"))
    if script in STUDIES:
        assert_opens_with_verdicts(page)


@pytest.mark.parametrize("script", STUDIES, ids=lambda script: script.stem)
def test_a_committed_study_opens_with_its_verdicts(script):
    assert_opens_with_verdicts(script.with_suffix(".md").read_text(encoding="utf-8"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_committed_page_shows_the_scripts_code_and_prose(script, load):
    render = load("render")
    page = script.with_suffix(".md").read_text(encoding="utf-8")
    cells = render.read_cells(script.read_text(encoding="utf-8"))
    shown = [cell.text for cell in cells if cell.kind in ("code", "prose")]
    lines = [line for text in shown for line in text.splitlines() if line != render.FINDINGS_PLACE]
    assert lines
    assert [line for line in lines if line not in page] == []


def test_a_misspelt_cell_is_refused(load):
    with pytest.raises(ValueError, match="line 2: a cell must begin with"):
        load("render").read_cells('x = 1\n# %% tags=["hide"]\ny = 2')


@pytest.mark.parametrize(
    ("holds", "verdict"),
    [
        ([True, True], "reproduced"),
        ([True, False], "depends on an unstated choice"),
        ([False, False], "not reproduced"),
        ([False, None], "not reproduced"),
    ],
)
def test_a_verdict_follows_from_the_results(holds, verdict, load):
    findings = load("studies.findings")
    assert findings.verdict([findings.Result(one, "") for one in holds]) == verdict


def test_a_gain_counts_beyond_two_standard_errors(load):
    clearly_positive = load("studies.findings").clearly_positive
    # Two values that are 2 apart have a standard error of 1.
    assert clearly_positive(pd.Series([1.1, 3.1]), 1) == (True, "+2.1 ± 1.0")
    assert clearly_positive(pd.Series([0.9, 2.9]), 1) == (False, "+1.9 ± 1.0")


def test_without_its_data_a_script_says_where_to_get_it(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PAASTATS_DATA"}
    assert "england.nhs.uk" in run(NURSES, "--quick", env=environment, cwd=tmp_path)
