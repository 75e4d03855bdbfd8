"""What there is to choose from: the methods, and the default library."""

import textwrap
from typing import Any

import pandas as pd

from paastats._api.call import arguments_of, read_call
from paastats._data.frames.groups import split_groups
from paastats._fit.choices import (
    Columns,
    Engine,
    Frequency,
    Gaps,
    Horizon,
)
from paastats._fit.fitting.fit import dataset_of
from paastats._fit.library.members import DefaultLibrary, library_of
from paastats._fit.preparing.prepare import Dataset, library_for
from paastats._methods.registry import describe


class MethodTable(pd.DataFrame):
    """A DataFrame that prints whole. pandas would hide the options, which are too wide for it."""

    def __repr__(self) -> str:
        if list(self.columns) != ["group", "options", "description"]:
            return super().__repr__()
        lines = []
        for tag, group, options, description in self.itertuples():
            lines += textwrap.wrap(f"{tag} ({group}): {description}", 80, subsequent_indent="    ")
            indent = {"initial_indent": "    options: ", "subsequent_indent": 13 * " "}
            lines += textwrap.wrap(options or "none", 80, **indent)  # type: ignore[arg-type]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return str(self.to_html(justify="left"))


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
        ", ".join(
            f"{name}={'...' if value is ... else repr(value)}" for name, value in defaults.items()
        )
        for defaults in table.options
    ]
    return MethodTable(table)


def default_library(
    formula: str,
    data: Any,
    *,
    time: str | None = None,
    freq: Frequency | None = None,
    gaps: Gaps | None = None,
    by: Columns | None = None,
    horizon: Horizon = 1,
    cover: int = 1,
    censored: str | None = None,
    engine: Engine = "patsy",
) -> DefaultLibrary:
    """The candidates that ``paa(formula, data, ...)`` would use, to read or to edit.

    Parameters
    ----------
    formula : str
    data : DataFrame
    time, freq, gaps, by, horizon, cover, censored, engine : optional
        As in `paa`, to which they must be passed again.

    Returns
    -------
    dict
        Candidates by name. Its attribute ``options`` has the validation and shrinkage that were
        chosen, so ``paa(library, data, cu=cu, co=co, time=time, **library.options)`` equals the
        call with the formula. Its ``reason`` says why they were chosen.

    Notes
    -----
    A later release may choose better candidates. To keep these, write them into your script.
    Reading or removing a member by its name in an earlier release finds its successor, or else
    warns.
    """
    given = dict(locals())
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'demand ~ x', not {formula!r}")
    # The choice does not depend on the costs.
    call, frame = read_call(formula, **arguments_of(given, "formula"), cu=1, co=1)
    dataset = dataset_of(frame, split_groups(frame, call.by)) if call.by else Dataset(frame)
    candidates, options, reason, _ = library_for(call, dataset)
    return library_of(candidates, options, reason)
