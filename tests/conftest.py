import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")  # test workers run side by side
os.environ.setdefault("MPLBACKEND", "Agg")

import shutil  # noqa: E402
import subprocess  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def yaz():
    from paastats.datasets import load_yaz

    return load_yaz()


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real data that the project may not contain."""
    folder = os.environ.get("PAASTATS_DATA")
    if not folder:
        pytest.skip("PAASTATS_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def rscript():
    """A function that runs R code, with quantreg loaded, and returns what it printed."""

    def run(code):
        command = ["Rscript", "-e", "suppressMessages(library(quantreg))", "-e", code]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    try:
        run("1")
    except subprocess.CalledProcessError:
        pytest.skip("R's quantreg is not installed")
    return run
