"""Draw the figures of the Plots page, by running the code on it.

python docs/site/figures.py
"""

import os
import re
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parents[1]


def main() -> None:
    matplotlib.use("Agg")
    matplotlib.rcParams["savefig.dpi"] = 70
    page = (DOCS / "plots.md").read_text(encoding="utf-8")
    (DOCS / "figures").mkdir(exist_ok=True)
    os.chdir(DOCS / "figures")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})


if __name__ == "__main__":
    main()
