"""Sets paastats up in its own virtual environment, .venv, and runs it.

python3 run.py demo    fit the restaurant data, and print the summary and the held-out costs
python3 run.py test    run the tests; further arguments go to pytest
"""

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = Path(os.environ.get("PAASTATS_VENV", ROOT / ".venv")).resolve()
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(target: str) -> None:
    """Install `target` in place, unless that was done with today's requirements."""
    stamp = HOME / f"installed{target.strip('.')}"
    requirements = f"{ROOT}\n{(ROOT / 'setup.cfg').read_text(encoding='utf-8')}"
    if stamp.exists() and stamp.read_text(encoding="utf-8") == requirements:
        return
    print(f"Installing into {HOME}. This happens once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(HOME, with_pip=True)
    if run("-m", "pip", "install", "--quiet", "--editable", target):
        sys.exit("The installation failed: see pip's message above.")
    stamp.write_text(requirements, encoding="utf-8")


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
    print(__doc__, file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
