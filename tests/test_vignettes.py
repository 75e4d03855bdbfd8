"""Every vignette runs, in small."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "vignettes"
SCRIPTS = sorted(FOLDER.glob("0*.py"))
NURSES = FOLDER / "05_nurse_staffing.py"


def run(*command, **options):
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_renders(script, tmp_path, request):
    if script == NURSES:
        request.getfixturevalue("data_folder")
    run(FOLDER / "render.py", "--quick", "--out", tmp_path, script.stem)
    page = (tmp_path / f"{script.stem}.md").read_text(encoding="utf-8")
    assert "```text" in page
    assert "PaaWarning" not in page
    assert list(tmp_path.glob("figures/*.png"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_committed_page_shows_the_scripts_code(script):
    page = script.with_suffix(".md").read_text(encoding="utf-8")
    code = [line for line in script.read_text(encoding="utf-8").splitlines() if line[:1] != "#"]
    assert [line for line in code if line not in page] == []


def test_without_its_data_a_script_says_where_to_get_it(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PAASTATS_DATA"}
    assert "england.nhs.uk" in run(NURSES, "--quick", env=environment, cwd=tmp_path)
