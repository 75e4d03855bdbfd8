"""The public surface, and the direction of imports."""

import ast
import doctest
import inspect
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import paastats as ps

PACKAGE = Path(ps.__file__).parent
WINGS = [
    *("_shared", "_data", "_forecast", "_formula", "_methods", "_averaging", "_stock"),
    *("_fit", "_planning", "_report", "_storage", "_api"),
]
ARRAYS_ONLY = ["_forecast/censoring", "_methods", "_averaging", "_stock"]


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
    """Dotted names, also from inside functions and for the type checker."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_from(folder, banned):
    paths = list((PACKAGE / folder).rglob("*.py"))
    assert paths
    used = {name.removeprefix("paastats.") for path in paths for name in imports(path)}
    return [name for name in used if f"{name}.".startswith(tuple(f"{one}." for one in banned))]


@pytest.mark.parametrize("wing", WINGS)
def test_a_wing_imports_only_from_those_before_it(wing):
    assert imported_from(wing, WINGS[WINGS.index(wing) + 1 :]) == []


@pytest.mark.parametrize("folder", ARRAYS_ONLY)
def test_methods_and_weights_see_only_arrays(folder):
    banned = ["pandas", "patsy", "formulaic", "_formula", "_data.frames", "_data.calendar"]
    assert imported_from(folder, banned) == []


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    paths = {module.removesuffix(".__init__"): path for module, path in paths.items()}
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        for module, path in paths.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(paths)  # or it raises CycleError


def test_all_private_code_is_in_a_wing():
    assert {path.name for path in PACKAGE.glob("_[a-z]*")} == set(WINGS)


def test_public_names_are_documented():
    assert [one.__qualname__ for one in public() if not inspect.getdoc(one)] == []


def test_docstring_examples():
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder(recurse=False)
    for one in public():
        for example in finder.find(one):
            runner.run(example)
    assert runner.tries
    assert not runner.failures
