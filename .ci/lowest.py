"""Prints the package's requirements, each pinned to the lowest version that setup.cfg allows."""

import configparser
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg", encoding="utf-8")
print(setup["options"]["install_requires"].replace(">=", "==").strip())
