"""Matching the arguments of R's functions as R does.

R matches whole names first, then names that are cut short, and gives the parameters that are left
to the unnamed arguments in order. So ``log(2, x=z)`` is ``log(z, 2)``, and ``ns(x, k=5)`` sets
`knots`. Each call is rewritten so that Python, and whatever else reads the tree, finds the data
first. A call that is already so stays as it was written.
"""

import ast
import inspect
from functools import cache

from paastats._formula.errors import FormulaError
from paastats._formula.functions.vocabulary import FROM_R, FUNCTIONS
from paastats._shared.messages import meant_option


def match_arguments(tree: ast.expr) -> None:
    """Rewrite each call of one of R's functions in `tree`, in place."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id=name)) if name in FROM_R and not _unpacks(node):
                _complete_names(name, node.keywords)
                _put_in_order(name, node)


def _unpacks(call: ast.Call) -> bool:
    starred = any(isinstance(argument, ast.Starred) for argument in call.args)
    return starred or any(keyword.arg is None for keyword in call.keywords)


@cache
def _parameters(name: str) -> list[inspect.Parameter]:
    function = FUNCTIONS[name]
    if transform := getattr(function, "__patsy_stateful_transform__", None):
        function = transform().memorize_chunk
    return list(inspect.signature(function).parameters.values())


def _positional(name: str) -> list[inspect.Parameter]:
    return [
        parameter
        for parameter in _parameters(name)
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD
    ]


def _complete_names(name: str, keywords: list[ast.keyword]) -> None:
    known = [
        parameter.name
        for parameter in _parameters(name)
        if parameter.kind != parameter.VAR_POSITIONAL
    ]
    given = {keyword.arg for keyword in keywords}
    # As in R, a parameter that comes after any number of arguments needs its whole name.
    free = [parameter.name for parameter in _positional(name) if parameter.name not in given]
    for keyword in keywords:
        if keyword.arg in known:
            continue
        matches = [candidate for candidate in free if candidate.startswith(str(keyword.arg))]
        if len(matches) != 1:
            offered = f" It takes {', '.join(known)}." if known else ""
            raise FormulaError(
                f"{name}() has no argument {keyword.arg!r} here.{offered}"
                f"{meant_option(str(keyword.arg), known)}"
            )
        keyword.arg = matches[0]
    if len({keyword.arg for keyword in keywords}) < len(keywords):
        raise FormulaError(f"{name}() is given one of its arguments twice")


def _put_in_order(name: str, call: ast.Call) -> None:
    """Move named arguments to their places, as far as the required and unnamed ones reach."""
    named = {keyword.arg: keyword.value for keyword in call.keywords}
    unnamed, ordered = list(call.args), []
    for parameter in _positional(name):
        required = parameter.default is parameter.empty
        if not unnamed and not required:
            break
        if parameter.name in named:
            ordered.append(named.pop(parameter.name))
        elif unnamed:
            ordered.append(unnamed.pop(0))
        else:
            raise FormulaError(f"{name}() needs its argument {parameter.name!r}")
    if unnamed and all(
        parameter.kind != parameter.VAR_POSITIONAL for parameter in _parameters(name)
    ):
        offered = ", ".join(parameter.name for parameter in _positional(name))
        raise FormulaError(f"{name}() is given too many arguments. It takes {offered}")
    call.args = ordered + unnamed
    call.keywords = [keyword for keyword in call.keywords if keyword.arg in named]
