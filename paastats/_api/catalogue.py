"""What there is to choose from: the methods, and the default library."""

from typing import Any

import pandas as pd

from paastats._api.call import read_call
from paastats._api.procedure import encode
from paastats._candidates import Candidate
from paastats._library import choose
from paastats._policies.registry import describe


def methods() -> pd.DataFrame:
    """List the methods that candidates can use, including those from `register_method`.

    Returns
    -------
    DataFrame
        Indexed by tag: the method's ``group``, its ``options`` with their defaults (``...`` where
        one is required), and a ``description``.
    """
    table = pd.DataFrame(describe()).set_index("tag")
    table["options"] = [
        ", ".join(f"{name}={'...' if value is ... else repr(value)}" for name, value in one.items())
        for one in table.options
    ]
    return table


class Library(dict[str, Candidate]):
    """A dict of candidates, with the `options` of `paa` that go with them, and the `reason`."""

    options: dict[str, Any]
    reason: str


def default_library(
    formula: str, data: Any, *, time: str | None = None, engine: str = "patsy"
) -> Library:
    """The candidates that ``paa(formula, data, ...)`` would use, to read or to edit.

    Parameters
    ----------
    formula : str
    data : DataFrame
    time, engine : str, optional
        As in `paa`.

    Returns
    -------
    dict
        Candidates by name. Its attribute ``options`` has the validation and shrinkage that were
        chosen, so ``paa(library, data, cu=cu, co=co, time=time, **library.options)`` equals the
        call with the formula. Its ``reason`` says why they were chosen.

    Notes
    -----
    A later release may choose better candidates. To keep these, write them into your script.
    """
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'demand ~ x', not {formula!r}")
    # The choice does not depend on the costs.
    call, frame = read_call(formula, data, {"cu": 1, "co": 1, "time": time, "engine": engine})
    chosen = choose(formula, encode(formula, frame, call), frame)
    library = Library(chosen.candidates)
    library.options, library.reason = dict(chosen.options), chosen.reason
    return library
