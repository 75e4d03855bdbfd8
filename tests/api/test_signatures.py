"""Editors and type checkers see every option."""

import ast
import inspect
import pydoc
from dataclasses import fields
from pathlib import Path

import pytest

import paastats as ps
from paastats._fit.preparing.options import Options

ROOT = Path(ps.__file__).parents[1]
OPTIONS = {one.name for one in fields(Options)} | {"by"}
TAKES = {
    "paa": OPTIONS,
    "backtest": OPTIONS,
    "average": OPTIONS - {"by", "pool", "cv", "cover", "horizon_fits", "backend", "censored"},
    "PAARegressor": OPTIONS - {"by", "pool", "seed", "cover", "horizon_fits", "censored"},
}


@pytest.mark.parametrize("name", TAKES)
def test_completion_offers_every_option(name):
    jedi = pytest.importorskip("jedi")
    code = f"import paastats as ps\nps.{name}({'' if name == 'PAARegressor' else 'a, b, '}"
    script = jedi.Script(
        code, project=jedi.Project(ROOT), environment=jedi.InterpreterEnvironment()
    )
    offered = {one.name[:-1] for one in script.complete() if one.name.endswith("=")}
    assert offered & OPTIONS == TAKES[name]


@pytest.mark.parametrize("name", TAKES)
def test_options_have_the_same_types_and_defaults_everywhere(name):
    own = inspect.signature(getattr(ps, name)).parameters
    types = (
        ps.PAARegressor.__init__ if name == "PAARegressor" else getattr(ps, name)
    ).__annotations__
    special = {
        "service_level",
        "cu",
        "co",
        "price",
        "unit_cost",
        "salvage",
        "cap",
        "pack",
        "horizon",
    }
    for option in TAKES[name] - special:
        assert types[option] == ps.backtest.__annotations__[option]
        assert own[option].default == getattr(Options, option, None)


def test_help_opens_with_a_short_signature_and_an_example():
    lines = pydoc.plain(pydoc.render_doc(ps.paa)).splitlines()
    top = "\n".join(lines[: lines.index("    Parameters")])
    assert "cu=None" in top
    assert "service_level=0.9" in top
    assert len(top) < 1600


def test_each_overload_of_paa_names_its_options():
    tree = ast.parse(Path(inspect.getfile(ps.paa)).read_text(encoding="utf-8"))
    forms = [one for one in tree.body if getattr(one, "name", "") == "paa"]
    names = [{argument.arg for argument in one.args.kwonlyargs} for one in forms]
    levels = OPTIONS - {"cu", "co", "price", "unit_cost", "salvage"}
    assert names == [OPTIONS, OPTIONS, levels, OPTIONS]


SCRIPT = """
import paastats as ps
data = ps.datasets.load_yaz()
mine = {"a": ("y ~ x", "ko"), "b": ps.candidate("y ~ 1", "saa")}
one: ps.Fit = ps.paa(mine, data, cu=3, co="c", bounds="narrow", cv=ps.forward(), horizon=range(8))
many: ps.GroupedFit = ps.paa([("y ~ x", "ko")], data, service_level=0.9, by=["a"], cv=5)
levels: ps.FitsByLevel = ps.paa("y ~ x", data, service_level=[0.8, 0.9], by="a")
report: ps.Summary = one.summary()
ps.paa("y ~ x", data, cu=3, co=1, bounds="narow")  # wrong
ps.paa("y ~ x", data, cu=3, co=1, tau=0.9)  # wrong
ps.backtest("y ~ x", data, cu=3, co=1, cv="forwards")  # wrong
ps.average(data, data, cu=3, co=1, engine="R")  # wrong
one.predict(data, interval="prediction")  # wrong
"""


def test_mypy_finds_the_mistakes_in_a_script_and_nothing_else(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    (tmp_path / "script.py").write_text(SCRIPT)
    # Libraries that the signatures don't depend on take long to check.
    skipped = "scipy.*,matplotlib.*,formulaic.*,polars.*,narwhals.*,sklearn.*,joblib.*"
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT}\nignore_missing_imports = True\nfollow_imports = silent\n"
        f"[mypy-{skipped}]\nfollow_imports = skip\n"
    )
    monkeypatch.chdir(tmp_path)
    report = api.run(["script.py"])[0]
    found = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    wrong = {n for n, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert found == wrong, report


@pytest.mark.parametrize(
    ("option", "hint"),
    [
        ("tau", "service_level="),
        ("weights", "half_life="),
        ("subset", "Select the rows first"),
        ("groups", "by="),
        ("random_state", "seed="),
    ],
)
def test_habits_get_a_true_hint(yaz, option, hint):
    with pytest.raises(TypeError, match=hint):
        ps.paa("steak ~ weekday", yaz, **{option: 1})
