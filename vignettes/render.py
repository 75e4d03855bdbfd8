"""Run the vignettes and write each as Markdown, with its output and figures.

python vignettes/render.py [--quick] [--reuse] [--out DIR] [NAME ...]

README.md in this folder describes the kinds of cell.
"""

import argparse
import contextlib
import io
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import types
import warnings
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
DPI = 80
KINDS = {
    "# %%": "code",
    "# %% [markdown]": "prose",
    '# %% tags=["hidden"]': "hidden",
    '# %% tags=["findings"]': "findings",
}
FINDINGS_PLACE = "<!-- findings -->"


class Cell(NamedTuple):
    kind: str
    text: str
    lines_before: int


def read_cells(source):
    """Split a script at its `# %%` marks."""
    cells, lines = [], source.splitlines()
    marks = [i for i, line in enumerate(lines) if line.startswith("# %%")]
    for mark, end in zip([-1, *marks], [*marks, len(lines)], strict=True):
        kind = KINDS.get(lines[mark]) if mark >= 0 else "code"
        if kind is None:
            raise ValueError(f"line {mark + 1}: a cell must begin with one of {list(KINDS)}")
        body = lines[mark + 1 : end]
        if kind == "prose":
            body = [re.sub(r"^# ?", "", line) for line in body]
        if any(body):
            cells.append(Cell(kind, "\n".join(body), mark + 1))
    return cells


def fenced(language, text):
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    lines = [line.rstrip() for line in text.strip("\n").splitlines()]
    return "\n".join([fence + language, *lines, fence])


class Page:
    """The Markdown so far, and the figures that it links to."""

    def __init__(self, name):
        self.name, self.blocks, self.figures = name, [], {}
        self.printed = io.StringIO()

    def take_printed(self):
        text = self.printed.getvalue()
        self.printed.seek(0)
        self.printed.truncate()
        return text

    def add_printed(self):
        text = self.take_printed()
        if text.strip():
            self.blocks.append(fenced("text", text))

    def add_findings(self):
        """Move what was printed, which is Markdown, to the place kept for it further up."""
        findings = self.take_printed().strip()
        if not any(FINDINGS_PLACE in block for block in self.blocks):
            raise ValueError(f"a findings cell needs a line {FINDINGS_PLACE} in the prose above it")
        self.blocks = [block.replace(FINDINGS_PLACE, findings) for block in self.blocks]

    def add_warning(self, message, category, *_, **__):
        # Python's own format would put the path of the checkout on the page.
        print(f"{category.__name__}: {message}", file=self.printed)

    def add_figures(self, *_, **__):
        import matplotlib.pyplot as plt

        self.add_printed()
        for number in plt.get_fignums():
            figure, count = plt.figure(number), len(self.figures) + 1
            link = f"figures/{self.name}-{count}.png"
            self.figures[link] = small_png(figure)
            titles = [figure.get_suptitle(), *(ax.get_title() for ax in figure.axes)]
            title = next(filter(None, titles), f"Figure {count}")
            words = " ".join(re.sub(r"[][\\]", "", title).split())
            self.blocks.append(f"![{words}]({link})")
        plt.close("all")

    def write(self, folder):
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        for stale in folder.glob(f"figures/{self.name}-*.png"):
            stale.unlink()
        for link, image in self.figures.items():
            (folder / link).write_bytes(image)
        text = "\n\n".join(self.blocks) + "\n"
        (folder / f"{self.name}.md").write_text(text, encoding="utf-8")


def small_png(figure):
    """The figure with a palette of 256 colours, which is about a third of the size."""
    from PIL import Image  # comes with matplotlib

    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=DPI, bbox_inches="tight")
    image = Image.open(full).convert("RGB").quantize(256, method=Image.Quantize.MAXCOVERAGE)
    image.save(small, format="png", optimize=True)
    return small.getvalue()


def render(script, folder, flags):
    """Run one vignette in this process. Nothing is written unless it runs to its end."""
    started = time.process_time()
    os.environ["MPLBACKEND"] = "Agg"
    import matplotlib.pyplot as plt

    page = Page(script.stem)
    plt.switch_backend("Agg")
    plt.show, warnings.showwarning = page.add_figures, page.add_warning
    # As when the script runs on its own, so that its functions can be sent to worker processes.
    module = types.ModuleType("__main__")
    sys.modules["renderer"], sys.modules["__main__"] = sys.modules["__main__"], module
    sys.argv = [str(script), *flags]
    for kind, text, lines_before in read_cells(script.read_text(encoding="utf-8")):
        if kind == "prose":
            page.blocks.append(text.strip("\n"))
            continue
        if kind == "code":
            page.blocks.append(fenced("python", text))
        try:
            with contextlib.redirect_stdout(page.printed):
                exec(compile("\n" * lines_before + text, str(script), "exec"), vars(module))
        except SystemExit as stop:
            sys.exit(f"{script.stem} stopped early and was not written.\n{stop.code or ''}")
        if kind == "findings":
            page.add_findings()
        page.add_figures()
    seconds = time.process_time() - started
    command = " ".join(["python vignettes/render.py", *flags, script.stem])
    page.blocks.append(
        f"---\n\nMade from [{script.name}]({script.name}) by `{command}`, with Python "
        f"{platform.python_version()} on {platform.machine()}. The main process took "
        f"{seconds:.0f} s of processor time."
    )
    page.write(folder)
    print(f"{folder / script.stem}.md  {seconds:.0f} s")


def choose(names, parser):
    scripts, chosen = sorted(HERE.glob("[0-9][0-9]_*.py")), []
    for name in names:
        stem = Path(name).stem
        found = [one for one in scripts if stem.zfill(2) in (one.stem, one.stem[:2], one.stem[3:])]
        if not found:
            parser.error(f"no vignette {name!r}. Choose from: {', '.join(s.stem for s in scripts)}")
        chosen += found
    return chosen or scripts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="a name or number (default: all)")
    parser.add_argument("--quick", action="store_true", help="run small, into a temporary folder")
    parser.add_argument("--reuse", action="store_true", help="keep a study's last simulation")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder to write to")
    args = parser.parse_args()
    scripts = choose(args.names, parser)
    if args.quick and args.out and args.out.resolve() == HERE:
        parser.error("--quick may not overwrite the full output. Give another --out, or none.")
    folder = args.out or (Path(tempfile.mkdtemp(prefix="vignettes-")) if args.quick else HERE)
    flags = ["--quick"] * args.quick + ["--reuse"] * args.reuse
    if len(scripts) == 1:
        return render(scripts[0], folder, flags)
    # A process each, so that no vignette inherits another's imports or plot settings.
    command = [sys.executable, __file__, "--out", str(folder), *flags]
    failed = [one.stem for one in scripts if subprocess.run([*command, one.stem]).returncode]
    return f"not rendered: {', '.join(failed)}" if failed else None


if __name__ == "__main__":
    sys.exit(main())
