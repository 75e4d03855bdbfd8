"""The manual's code runs, and its links lead somewhere."""

import contextlib
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import paastats as ps
from paastats._methods.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return blocks_in(page.read_text(encoding="utf-8"), language)


def blocks_in(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    methods = dict(METHODS)
    yield
    plt.close("all")
    METHODS.clear()
    METHODS.update(methods)


def faults(examples, name):
    """Run a page's examples in one namespace, and list what a reader would find amiss."""
    namespace, printed, found = {"__name__": "__main__"}, io.StringIO(), []
    for number, code in enumerate(examples, 1):
        with contextlib.redirect_stdout(printed):
            exec(compile(code, f"{name}, block {number}", "exec"), namespace)
        # A failing candidate only warns, so a broken example would otherwise run to its end.
        fits = [one for one in namespace.values() if isinstance(one, ps.Fit | ps.GroupedFit)]
        found += [f"block {number} leaves out {label}" for fit in fits for label in fit.failures]
    has_result = any(type(one).__module__.startswith("paastats") for one in namespace.values())
    if not has_result and not re.search(r"\d", printed.getvalue()):
        found.append("no result is made or printed")
    return found


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_code_runs(page, scratch):
    assert faults(blocks(page, "python"), page.name) == []


def released_pages():
    """The examples on each page of each release's manual, unless today's page has the same."""
    current = [blocks(page, "python") for page in PAGES]
    for path in sorted((ROOT / "tests" / "manuals").glob("*.md")):
        release, manual = path.stem, path.read_text(encoding="utf-8")
        for page in re.split(r"^## (?=\S+\.md$)", manual, flags=re.MULTILINE)[1:]:
            if (examples := blocks_in(page, "python")) not in current:
                yield pytest.param(examples, id=f"{release}/{page.split()[0]}")


@pytest.mark.parametrize("examples", list(released_pages()))
def test_the_examples_of_earlier_releases_still_run(examples, scratch):
    assert faults(examples, "released page") == []


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
def test_an_example_that_does_nothing_or_loses_a_candidate_is_caught():
    imports = "import paastats as ps\nfrom paastats import paa, Fit"
    assert faults([imports], "page") == ["no result is made or printed"]
    failing = """
candidates = {"saa": ("y ~ 1", "saa"), "gamma": ps.candidate("y ~ 1", "eto", dist="gamma")}
fit = ps.paa(candidates, {"y": range(-5, 35)}, cu=3, co=1)
"""
    assert faults([imports, failing], "page") == ["block 2 leaves out gamma"]


def test_the_readme_shows_what_its_example_prints(capsys):
    exec(blocks(PAGES[0], "python")[0], {})
    printed, shown = capsys.readouterr().out, blocks(PAGES[0], "text")[0]
    excerpts = [" ".join(part.split()) for part in shown.split("\n...\n")]
    assert [part for part in excerpts if part not in " ".join(printed.split())] == []


@pytest.mark.parametrize("page", [*PAGES, *(ROOT / "vignettes").glob("*.md")], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [
        page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme
    ] == []
