"""Running a script under an earlier release, whose source is taken from git."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RELEASES = ("5084fa2", "b013984", "c095e2c", "ff5bb8d")


def source_of(release, folder):
    """Unpack the release's package below `folder`, or skip the test if git does not have it."""
    archive = folder / f"{release}.zip"
    command = ["git", "archive", "--format=zip", "-o", archive, release, "paastats"]
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        pytest.skip(f"the commit {release} is not at hand")
    zipfile.ZipFile(archive).extractall(folder / release)
    return folder / release


def run_under(root, script, *arguments):
    """Run a script with the package that lies in the folder `root`."""
    environment = {**os.environ, "PYTHONPATH": str(root)}
    subprocess.run([sys.executable, script, *arguments], env=environment, check=True)
