"""run.py on environments that were left half made. Nothing is downloaded."""

import os
import runpy
import subprocess
import venv
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "run.py"


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The script's names, with `installs` listing what it asked of pip."""
    monkeypatch.setenv("PAASTATS_VENV", str(tmp_path / "env"))
    installs = []
    monkeypatch.setattr(subprocess, "call", lambda words, **_: installs.append(words) or 0)
    return runpy.run_path(str(SCRIPT)) | {"installs": installs}


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
def test_a_broken_environment_is_repaired(script):
    pytest.importorskip("ensurepip")
    home, python, installs = script["HOME"], script["PYTHON"], script["installs"]
    venv.create(home, with_pip=False, symlinks=True)
    python.unlink()
    python.symlink_to(home / "a Python that was removed")
    half_of_pip = next(home.glob("lib/*/site-packages")) / "pip-99.0.dist-info"
    half_of_pip.mkdir()
    (half_of_pip / "METADATA").write_text("Metadata-Version: 2.1\nName: pip\nVersion: 99.0\n")
    (home / "notes.txt").write_text("the user's")

    script["install"](".")
    assert script["works"]("-m", "pip", "--version")
    assert (home / "notes.txt").exists()
    script["install"](".")
    assert len(installs) == 1
    assert "--force-reinstall" not in installs[0]

    (home / "unfinished").touch()
    script["install"](".")
    assert "--force-reinstall" in installs[1]


def test_a_python_that_is_not_a_virtual_environment_is_left_alone(script):
    script["PYTHON"].parent.mkdir(parents=True)
    script["PYTHON"].write_text("the user's")
    with pytest.raises(SystemExit, match="not a virtual environment"):
        script["install"](".")
    assert script["PYTHON"].read_text() == "the user's"
