"""Candidates as users write them: a formula, a method's tag and its options."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ParamSpec

from paastats._methods.protocol import Policy
from paastats._methods.registry import BUILT_IN, lookup
from paastats._shared.messages import meant_option

_Arguments = ParamSpec("_Arguments")


@dataclass(frozen=True, repr=False)
class Candidate:
    """A candidate policy, as `candidate` returns it.

    Attributes
    ----------
    formula : str
    method : str
        The method's tag.
    options : dict
    group : str
    pool : bool
    guard : bool or str
    share_levels : bool
    """

    formula: str
    method: str
    options: dict[str, Any]
    group: str
    # Kept beside the tag, because worker processes do not know the methods a user registered.
    _class: type[Policy] = field(compare=False)
    pool: bool = False
    guard: bool | str = False
    share_levels: bool = False

    def __repr__(self) -> str:
        words = [repr(self.formula), repr(self.method)]
        if self.group != self._class.group:
            words.append(f"group={self.group!r}")
        if self.pool:
            words.append("pool=True")
        if self.guard:
            words.append(f"guard={self.guard!r}")
        if self.share_levels:
            words.append("share_levels=True")
        words += [f"{name}={value!r}" for name, value in self.options.items()]
        return f"candidate({', '.join(words)})"


def _with_a_models_own_method(
    function: Callable[_Arguments, Candidate],
) -> Callable[_Arguments, Candidate]:
    """After the tag "statsmodels", ``method=`` belongs to the model's ``fit``."""

    @functools.wraps(function)
    def wrapper(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Candidate:
        if arguments[1:] == ("statsmodels",) and "method" in options:
            options["fit_method"] = options.pop("method")
        return function(*arguments, **options)

    return wrapper


@_with_a_models_own_method
def candidate(
    formula: str,
    method: str,
    *,
    group: str | None = None,
    pool: bool = False,
    guard: bool | str = False,
    share_levels: bool = False,
    **options: Any,
) -> Candidate:
    """Describe a candidate policy that has options.

    Parameters
    ----------
    formula : str
        Demand on the left and covariates on the right, as in ``"demand ~ poly(x, 2)"``.
    method : str
        A tag from `methods`.
    group : str, optional
        The kind of candidate, for ``balance=`` and ``group_weights=``. The default is the method's.
    pool : bool
        Fit one model to all the groups of ``by=``. Demand and its look-backs are first put on each
        series' own scale, so that large and small series can share it.
    guard : bool or str
        Keep the candidate from absurd orders: hold covariates near their training range, order 0
        where the business is closed or a series has stopped, and round small counts. Stops are
        read from the formula's ``history()``. If it has none, give another formula that has.
    share_levels : bool
        With several service levels, fit them together. That is much quicker, and gives orders near
        those of separate fits. With one level it changes nothing.
    **options
        The method's options.

    Returns
    -------
    Candidate
        Without options, the pair ``(formula, method)`` serves as well.

    Examples
    --------
    >>> candidate("demand ~ x", "erm", penalty="l1", alpha=0.01)
    candidate('demand ~ x', 'erm', penalty='l1', alpha=0.01)
    """
    if not isinstance(formula, str) or not isinstance(method, str):
        raise TypeError(
            f"a candidate is a formula and a method's tag, both strings, as in "
            f"('demand ~ x', 'quantreg'), not {formula!r} and {method!r}"
        )
    if "~" in method and "~" not in formula:
        raise ValueError(f"the formula comes first: write ({method!r}, {formula!r})")
    if "~" not in formula or not formula.partition("~")[0].strip():
        raise ValueError(f"the formula {formula!r} needs demand on the left, as in 'demand ~ x'")
    if group is not None and not isinstance(group, str):
        raise TypeError(f"group must be a string, not {group!r}")
    cls = lookup(method)
    if method not in BUILT_IN and "pool" in inspect.signature(cls).parameters:
        # A user's method may have an option of this name, and it keeps it.
        options, pool = (options if pool is False else {**options, "pool": pool}), False
    if method not in BUILT_IN and "guard" in inspect.signature(cls).parameters:
        options, guard = (options if guard is False else {**options, "guard": guard}), False
    if method not in BUILT_IN and "share_levels" in inspect.signature(cls).parameters:
        own = {} if share_levels is False else {"share_levels": share_levels}
        options, share_levels = options | own, False
    if not isinstance(share_levels, bool):
        raise TypeError(f"share_levels must be True or False, not {share_levels!r}")
    if not isinstance(guard, bool) and not (isinstance(guard, str) and "~" in guard):
        raise TypeError(f"guard must be True, False or a formula with history(), not {guard!r}")
    if not isinstance(pool, bool):
        raise TypeError(f"pool must be True or False, not {pool!r}")
    _check_option_names(method, cls, options)
    policy = cls(**options)  # the constructor checks the values
    if pool:
        if not cls._poolable:
            raise ValueError(
                f"method {method!r} has no meaning as one model for all series. Drop pool=True"
            )
        policy._check_pooled()
    return Candidate(formula, method, options, group or cls.group, cls, pool, guard, share_levels)


def _check_option_names(method: str, cls: type[Policy], options: Mapping[str, Any]) -> None:
    known = inspect.signature(cls).parameters if options else {}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        return
    for name in options:
        if name not in known:
            listed = f" Its options are {', '.join(known)}." if known else " It has no options."
            raise ValueError(
                f"method {method!r} has no option {name!r}.{meant_option(name, known) or listed}"
            )


def new_policy(spec: Candidate) -> Policy:
    return spec._class(**spec.options)


def option_formulas(spec: Candidate) -> dict[str, str]:
    """The options that are themselves formulas."""
    names = spec._class._formula_options
    return {name: spec.options[name] for name in names if spec.options.get(name) is not None}


def formulas_of(spec: Candidate) -> list[str]:
    guard = [spec.guard] if isinstance(spec.guard, str) else []
    return [spec.formula, *option_formulas(spec).values(), *guard]


def all_formulas(candidates: Mapping[str, Candidate] | str, weights_by: str | None) -> list[str]:
    """Each formula of a call, once."""
    if isinstance(candidates, str):
        formulas = [candidates]
    else:
        formulas = [text for spec in candidates.values() for text in formulas_of(spec)]
    return list(dict.fromkeys(formulas + ([weights_by] if weights_by else [])))


def name_candidates(given: Any) -> dict[str, Candidate]:
    """Turn a dict or list of candidates or pairs, or a single one, into checked candidates."""
    if isinstance(given, Candidate) or _is_pair(given):
        given = [given]
    if not isinstance(given, Mapping | list | tuple):
        raise TypeError(
            "candidates must be a formula, or a dict or list of (formula, method) pairs, "
            f"not a {type(given).__name__}. The data is the second argument."
        )
    if not given:
        raise ValueError("there are no candidates. Give at least one (formula, method) pair.")
    if isinstance(given, Mapping):
        if wrong := [name for name in given if not isinstance(name, str)]:
            raise TypeError(f"candidates' names must be strings, not {wrong[0]!r}")
        return {name: _read(repr(name), spec) for name, spec in given.items()}
    specs = [_read(str(place), spec) for place, spec in enumerate(given, 1)]
    return dict(zip(_readable_names(specs), specs, strict=True))


def _is_pair(given: Any) -> bool:
    return (
        isinstance(given, tuple | list)
        and len(given) == 2
        and all(isinstance(part, str) for part in given)
        and not all("~" in part for part in given)
    )


def _read(label: str, given: Any) -> Candidate:
    if isinstance(given, Candidate):
        return given
    if not _is_pair(given):
        raise TypeError(
            f"candidate {label}: write (formula, method), as in ('demand ~ x', 'quantreg'), or "
            f"candidate(formula, method, **options), not {given!r}"
        )
    try:
        return candidate(*given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"candidate {label}: {error}") from None


def _readable_names(specs: list[Candidate]) -> list[str]:
    """The tag, then whichever of a telling option and a number it takes to tell them apart."""
    tags = Counter(spec.method for spec in specs)
    names = []
    for spec in specs:
        words = [v for v in spec.options.values() if isinstance(v, str) and v.isidentifier()]
        names.append("_".join([spec.method, *words[:1]]) if tags[spec.method] > 1 else spec.method)
    taken, repeated = set(names), {name for name, n in Counter(names).items() if n > 1}
    for place, name in enumerate(names):
        if name in repeated:
            number = 1
            while f"{name}_{number}" in taken:
                number += 1
            names[place] = f"{name}_{number}"
            taken.add(names[place])
    return names
