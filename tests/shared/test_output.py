"""What the package prints can be written where the output is cp1252, as on Windows."""

import ast
import re
from pathlib import Path

import pandas as pd
from examples import daily

import paastats as ps

PACKAGE = Path(ps.__file__).parent


def trees():
    for path in PACKAGE.rglob("*.py"):
        yield path.relative_to(PACKAGE), ast.parse(path.read_text(encoding="utf-8"))


def outside_cp1252(text):
    return {one for one in text if not one.encode("cp1252", "ignore")}


def test_no_message_in_the_source_needs_another_encoding():
    found = []
    for path, tree in trees():
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in set(ast.walk(tree)) - docstrings:
            text = node.value if isinstance(node, ast.Constant) else None
            if not isinstance(text, str) or "plots" in path.parts:
                continue
            # These layers also hold the characters that they look for in the input.
            pattern = path.parts[0] in ("_data", "_formula") and not re.search(r"\w\w \w", text)
            if outside_cp1252(text) and not pattern:
                found.append(f"{path}:{node.lineno}")
    assert found == []


def test_printed_results():
    data = daily(60).assign(shop=["a", "b"] * 30)
    fit = ps.paa("demand ~ x", data[:50], cu=3, co=1, time="date")
    fits = ps.paa([("demand ~ x", "quantreg")], data, cu=3, co=1, by="shop")
    results = [ps.methods(), ps.default_library("demand ~ x", data), fit, fit.summary()]
    results += [fit.evaluate(data[50:]), fits, fits.summary(), *fit.policies.values()]
    with pd.option_context("display.max_colwidth", None, "display.max_columns", None):
        assert outside_cp1252("".join(f"{one}{one!r}" for one in results)) == set()
