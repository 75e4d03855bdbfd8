"""The manual builds without a warning, has every page and public name, and needs no network."""

import functools
import http.server
import importlib
import os
import re
import shutil
import subprocess
import sys
import threading
import zlib
from pathlib import Path

import pytest

import paastats as ps

pytest.importorskip("sphinx")
ROOT = Path(__file__).parents[1]
BUILDER = ROOT / "docs" / "site"


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(BUILDER)
    return importlib.import_module


def results():
    """An object of each kind that a user gets back, from real calls."""
    data = ps.datasets.load_yaz()[:40]
    candidate = ps.candidate("steak ~ 1", "saa")
    fit = ps.paa({"saa": candidate}, data, cu=3, co=1)
    return [
        candidate,
        fit,
        fit.policies["saa"],
        fit.summary(),
        ps.paa([candidate], data, cu=3, co=1, by="weekend"),
        ps.backtest([candidate], data, cu=3, co=1, time="date", start=30, step=10),
        ps.default_library("steak ~ 1", data),
        ps.paa([candidate], data, service_level=[0.5, 0.9]),
        ps.Policy(),
    ]


def public_names():
    names = set(ps.__all__)
    for module in ("datasets", "metrics", "theory"):
        names |= {f"{module}.{name}" for name in getattr(ps, module).__all__}
    for cls in map(type, results()):
        foreign = [base for base in cls.__mro__ if not base.__module__.startswith("paastats")]
        inherited = {name for base in foreign for name in dir(base)}
        own = {name for name in dir(cls) if name[0] != "_" and name not in inherited}
        # A plain attribute is listed in its class's docstring, and has no entry of its own.
        listed = set(re.findall(r"^\s*(\w+) : ", cls.__doc__, re.MULTILINE))
        names |= {cls.__name__, *(f"{cls.__name__}.{name}" for name in own - listed)}
    return names


def reference_entries(site):
    # Sphinx's inventory is four lines of header, then a compressed line for each entry.
    inventory = zlib.decompress((site / "objects.inv").read_bytes().split(b"\n", 4)[4])
    return set(re.findall(r"^(?:paastats\.)?(\S+) py:", inventory.decode(), re.MULTILINE))


def remote_resources(site):
    """Addresses that a browser would fetch to show a page. Links for the reader are allowed."""
    loads = r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import\s)["']?((?:https?:)?//[^"')\s]+)"""
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    return [url for file in files for url in re.findall(loads, file.read_text(encoding="utf-8"))]


def search_in_a_browser(browser, site, profile, words):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        command = [
            browser,
            *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
            *["--disable-background-networking", "--disable-component-update"],
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            f"--user-data-dir={profile}",
            *["--virtual-time-budget=5000", "--dump-dom"],
            f"http://127.0.0.1:{server.server_port}/search.html?q={words}",
        ]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")  # Chromium refuses to start as root without it
        try:
            page = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        finally:
            server.shutdown()
    return page.partition('id="search-results"')[2].partition("</article>")[0]


def test_the_site(tmp_path):
    # One test, because parallel workers would each build the site for a fixture.
    site = Path(os.environ.get("PAASTATS_MANUAL", tmp_path / "manual"))
    if not site.exists():  # .ci/run has built it already
        command = [sys.executable, BUILDER / "build.py", "--out", site]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    names = public_names()
    assert {"Fit.predict", "FittedPolicy.summary", "Summary.as_html"} <= names
    assert names - reference_entries(site) == set()

    sidebar = (site / "search.html").read_text(encoding="utf-8")
    pages = [*ROOT.glob("docs/**/*.md"), *ROOT.glob("vignettes/*.md")]
    links = [page.relative_to(ROOT).with_suffix(".html").as_posix() for page in pages]
    assert [link for link in links if f'href="{link}"' not in sidebar] == []
    assert remote_resources(site) == []

    if browser := shutil.which("chromium"):
        found = search_in_a_browser(browser, site, tmp_path / "profile", "cvar")
        assert "reference/cvar.html" in found
        assert "docs/extensions.html" in found


def test_a_new_public_name_gets_a_page_and_so_does_its_result(load, tmp_path, monkeypatch):
    class Receipt:
        """What was bought."""

        @property
        def total(self):
            """The sum to pay."""

    def buy(units: int, *, pack: int = 6) -> "Receipt | None":
        """Buy some units."""

    home = sys.modules[ps.paa.__module__]
    Receipt.__module__ = Receipt.total.fget.__module__ = home.__name__
    monkeypatch.setattr(home, "Receipt", Receipt, raising=False)
    monkeypatch.setattr(ps, "buy", buy, raising=False)
    monkeypatch.setattr(ps, "__all__", [*ps.__all__, "buy"])
    load("reference").write_reference(tmp_path / "pages")
    assert "buy(units, *, pack=6)" in (tmp_path / "pages/buy.rst").read_text(encoding="utf-8")
    assert "The sum to pay." in (tmp_path / "pages/class.Receipt.rst").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:::myst_parser.sphinx_ext.myst_refs")
def test_a_broken_link_fails_the_build(load, tmp_path, monkeypatch, capsys):
    def gather(source):
        source.mkdir()
        (source / "index.md").write_text("# Title\n\n[gone](#no-such-heading)\n", encoding="utf-8")

    builder = load("build")
    monkeypatch.setattr(builder, "gather", gather)
    monkeypatch.setattr(sys, "argv", ["build.py", "--out", str(tmp_path)])
    assert builder.main() != 0
    assert "no-such-heading" in capsys.readouterr().err
