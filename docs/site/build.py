"""Build the manual as a searchable site: the README, docs/, the vignettes and a reference.

python docs/site/build.py [--out DIR]

Any warning, such as a broken link or a malformed docstring, makes the build fail.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

from reference import write_reference
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
README = ROOT / "README.md"
DEFAULT_OUT = ROOT / "build" / "manual"


def linked_files(page: Path) -> list[Path]:
    """The project's files that a page links to, in the order of the links."""
    targets = re.findall(r"\]\(([^)#\s]+)[^)]*\)", page.read_text(encoding="utf-8"))
    paths = [(page.parent / target).resolve() for target in targets]
    return [path for path in paths if path.is_relative_to(ROOT) and path.is_file()]


def guide_pages() -> list[Path]:
    """The pages of docs/ in the order of the README's table, and then any that it leaves out."""
    pages = sorted((ROOT / "docs").rglob("*.md"))
    lines = README.read_text(encoding="utf-8").splitlines()
    table = "\n".join(line for line in lines if line.startswith("|"))

    def place(page: Path) -> int:
        found = table.find(page.relative_to(ROOT).as_posix())
        return found if found >= 0 else len(table)

    return sorted(pages, key=place)


def navigation(sections: dict[str, list[str]]) -> str:
    """Sphinx's directives for the sidebar, from each section's caption and pages."""
    trees = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"])
        for caption, pages in sections.items()
    ]
    return "\n\n".join(trees)


def gather(source: Path) -> None:
    """Copy the pages and what they link to into `source`, and add the reference."""
    vignettes = [ROOT / "vignettes" / "README.md", *sorted(ROOT.glob("vignettes/[0-9]*.md"))]
    guide = guide_pages()
    pages = [README, *vignettes, *guide]
    for path in {*pages, *(path for page in pages for path in linked_files(page))} - {README}:
        copy = source / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
        if path in pages:
            text = copy.read_text(encoding="utf-8")
            copy.write_text(text.replace("](../README.md", "](../index.md"), encoding="utf-8")

    def names(paths: list[Path]) -> list[str]:
        return [path.relative_to(ROOT).as_posix() for path in paths]

    write_reference(source / "reference")
    sections = {
        "Guide": names([page for page in guide if page.parent.name != "internals"]),
        "Vignettes": ["Overview <vignettes/README.md>", *names(vignettes[1:])],
        "Reference": ["reference/index"],
        "For contributors": names([page for page in guide if page.parent.name == "internals"]),
    }
    front_page = f"{README.read_text(encoding='utf-8')}\n{navigation(sections)}\n"
    (source / "index.md").write_text(front_page, encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=DEFAULT_OUT, metavar="DIR")
    out = parser.parse_args().out.resolve()
    # Pages that were removed should not linger, but a folder of the user's is never emptied.
    if out == DEFAULT_OUT:
        shutil.rmtree(out, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix="manual-") as folder:
        source, cache = Path(folder, "source"), Path(folder, "cache")
        gather(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", cache]
        failed = build_main([str(word) for word in (*options, source, out)])
    if failed:
        print("The manual has errors: see the messages above.", file=sys.stderr)
    else:
        print(f"Open {(out / 'index.html').as_uri()}")
    return failed


if __name__ == "__main__":
    sys.exit(main())
