"""The public surface, and the direction of imports."""

import ast
import doctest
import inspect
from pathlib import Path

import pytest

import paastats as ps

PACKAGE = Path(ps.__file__).parent
FLOW = [
    "_censoring",
    "_frames",
    "_panel",
    "_baseline",
    "_formula",
    "_design",
    "_solvers",
    "_policies",
    "_candidates",
    "_model",
    "_crossval",
    "_weights",
    "_distribution",
    "_stock",
    "_inference",
    "_library",
    "_plan",
    "_results",
    "_report",
    "_storage",
    "_fitting",
    "_replenishment",
    "_api",
]
ARRAYS_ONLY = {
    *("_censoring", "_solvers", "_policies", "_model"),
    *("_crossval", "_weights", "_distribution", "_stock", "_inference"),
}


def public():
    for module in (ps, ps.datasets, ps.metrics, ps.theory):
        for name in module.__all__:
            if callable(one := getattr(module, name)):
                yield one
                members = inspect.getmembers(one) if inspect.isclass(one) else ()
                for label, member in members:
                    function = getattr(member, "fget", None) or getattr(member, "func", member)
                    ours = str(getattr(function, "__module__", "")).startswith("paastats")
                    if ours and not label.startswith("_"):
                        yield function


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", FLOW)
def test_imports_point_back_along_the_flow(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    used = {parts[parts[0] == "paastats"] for path in paths for parts in imports(path)}
    banned = set(FLOW[FLOW.index(layer) + 1 :])
    if layer in ARRAYS_ONLY:
        banned |= {"pandas", "patsy", "formulaic", "_formula", "_frames", "_design"}
    assert paths
    assert used & banned == set()


def test_every_package_has_a_place_in_the_flow():
    assert {path.parent.name for path in PACKAGE.glob("_*/__init__.py")} <= set(FLOW)


def test_public_names_are_documented():
    assert [one.__qualname__ for one in public() if not inspect.getdoc(one)] == []


def test_docstring_examples():
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder(recurse=False)
    for one in public():
        for example in finder.find(one):
            runner.run(example)
    assert runner.tries
    assert not runner.failures
