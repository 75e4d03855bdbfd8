"""Run the vignettes and write each as Markdown, with its output and figures.

python vignettes/render.py [--quick] [--out DIR] [NAME ...]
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

HERE = Path(__file__).resolve().parent
DPI = 80


def read_cells(source):
    """Split a script into (is it prose, text, number of lines before it)."""
    cells, lines = [], source.splitlines()
    marks = [i for i, line in enumerate(lines) if line.startswith("# %%")]
    for mark, end in zip([-1, *marks], [*marks, len(lines)], strict=True):
        prose = mark >= 0 and "[markdown]" in lines[mark]
        body = lines[mark + 1 : end]
        text = "\n".join(re.sub(r"^# ?", "", line) if prose else line for line in body)
        if text.strip():
            cells.append((prose, text, mark + 1))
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

    def add_printed(self):
        if self.printed.getvalue().strip():
            self.blocks.append(fenced("text", self.printed.getvalue()))
        self.printed.seek(0)
        self.printed.truncate()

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


def render(script, folder, quick):
    """Run one vignette in this process. Nothing is written unless it runs to its end."""
    started = time.perf_counter()
    os.environ["MPLBACKEND"] = "Agg"
    import matplotlib.pyplot as plt

    page = Page(script.stem)
    plt.switch_backend("Agg")
    plt.show, warnings.showwarning = page.add_figures, page.add_warning
    # As when the script runs on its own, so that its functions can be sent to worker processes.
    module = types.ModuleType("__main__")
    sys.modules["renderer"], sys.modules["__main__"] = sys.modules["__main__"], module
    sys.argv = [str(script), *["--quick"] * quick]
    for prose, text, skipped in read_cells(script.read_text(encoding="utf-8")):
        page.blocks.append(text.strip("\n") if prose else fenced("python", text))
        if prose:
            continue
        try:
            with contextlib.redirect_stdout(page.printed):
                exec(compile("\n" * skipped + text, str(script), "exec"), vars(module))
        except SystemExit as stop:
            sys.exit(f"{script.stem} stopped early and was not written.\n{stop.code or ''}")
        page.add_figures()
    seconds = time.perf_counter() - started
    command = " ".join(["python vignettes/render.py", *["--quick"] * quick, script.stem])
    page.blocks.append(
        f"---\n\nRun time: {seconds:.0f} s, by `{command}` with Python "
        f"{platform.python_version()} on {os.cpu_count()} cores ({platform.machine()})."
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
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder to write to")
    args = parser.parse_args()
    scripts = choose(args.names, parser)
    if args.quick and args.out and args.out.resolve() == HERE:
        parser.error("--quick may not overwrite the full output. Give another --out, or none.")
    folder = args.out or (Path(tempfile.mkdtemp(prefix="vignettes-")) if args.quick else HERE)
    if len(scripts) == 1:
        return render(scripts[0], folder, args.quick)
    # A process each, so that no vignette inherits another's imports or plot settings.
    command = [sys.executable, __file__, "--out", str(folder), *["--quick"] * args.quick]
    failed = [one.stem for one in scripts if subprocess.run([*command, one.stem]).returncode]
    return f"not rendered: {', '.join(failed)}" if failed else None


if __name__ == "__main__":
    sys.exit(main())
