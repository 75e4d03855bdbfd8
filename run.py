"""Sets paastats up in its own virtual environment, .venv, and runs it.

python3 run.py demo    fit the restaurant data, and print the summary and the held-out costs
python3 run.py test    run the tests; further arguments go to pytest
python3 run.py docs    build the manual as a searchable site, in build/manual
"""

import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = Path(os.environ.get("PAASTATS_VENV", ROOT / ".venv")).resolve()
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
IS_AT_HOME = "import os, sys; sys.exit(not os.path.samefile(sys.prefix, sys.argv[1]))"


def install(target: str) -> None:
    """Install `target` in place, unless that was done with today's requirements."""
    stamp, unfinished = HOME / f"installed{target.strip('.')}", HOME / "unfinished"
    requirements = f"{ROOT}\n{(ROOT / 'setup.cfg').read_text(encoding='utf-8')}".encode()
    sound = works("-c", IS_AT_HOME, str(HOME))
    if sound and not unfinished.exists() and stamp.exists() and stamp.read_bytes() == requirements:
        return
    print(f"Installing into {HOME}. This happens once.", file=sys.stderr)
    if not (sound and works("-m", "pip", "--version")):
        make_environment()
    # An installation that was cut short can leave packages that pip takes for whole.
    again = ["--force-reinstall"] if unfinished.exists() else []
    unfinished.touch()
    if run("-m", "pip", "install", "--quiet", *again, "--editable", target):
        sys.exit("The installation failed: see pip's message above.")
    stamp.write_bytes(requirements)
    unfinished.unlink()


def make_environment() -> None:
    """Make the environment, or replace the Python and the pip of a broken one."""
    is_virtual = HOME == ROOT / ".venv" or (HOME / "pyvenv.cfg").exists()
    if os.path.lexists(PYTHON) and not is_virtual:
        sys.exit(f"{HOME} is not a virtual environment. Set PAASTATS_VENV to a new folder.")
    if is_virtual:
        # venv keeps links that lead nowhere, and ensurepip keeps a pip that lacks files.
        interpreters = [PYTHON, PYTHON.with_name("python3"), *PYTHON.parent.glob("python3.*")]
        for path in [*interpreters, *HOME.glob("installed*")]:
            path.unlink(missing_ok=True)
        for packages in [*HOME.glob("lib/*/site-packages"), HOME / "Lib/site-packages"]:
            for folder in [packages / "pip", *packages.glob("pip-*.dist-info")]:
                shutil.rmtree(folder, ignore_errors=True)
    try:
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"Cannot make a virtual environment in {HOME}: {error}\n"
            "Set PAASTATS_VENV to another folder. On Debian and Ubuntu, install python3-venv."
        )


def works(*arguments: str) -> bool:
    """Whether the environment's Python starts, and succeeds with these arguments."""
    try:
        return subprocess.run([PYTHON, *arguments], capture_output=True).returncode == 0
    except OSError:
        return False


def run(*arguments: str) -> int:
    return subprocess.call([str(PYTHON), *arguments], cwd=ROOT)


def main() -> int:
    if sys.version_info < (3, 10):  # noqa: UP036 - this script is what an old Python meets first
        sys.exit("paastats needs Python 3.10 or later.")
    command = sys.argv[1:2]
    if command == ["demo"]:
        install(".")
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        return run("-c", re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0])
    if command == ["test"]:
        install(".[test]")
        return run("-m", "pytest", "-n", "auto", "--maxprocesses", "4", *sys.argv[2:])
    if command == ["docs"]:
        install(".[docs]")
        return run("docs/site/build.py", *sys.argv[2:])
    print(__doc__, file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
