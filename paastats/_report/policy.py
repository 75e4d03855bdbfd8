"""The summary of one fitted candidate."""

import numpy as np
import pandas as pd

from paastats._fit.results.candidate import CandidateFit
from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts

_GENERAL = Figures(".5g")
_MOST_DIGITS = 9


def summarise_policy(policy: CandidateFit, alpha: float) -> Summary:
    spec = policy.spec
    overview: list[tuple[str, object]] = [
        ("Method", spec.method),
        ("Service level", f"{policy.task.level:.4g}"),
        ("Rows used", len(policy.rows)),
        ("Validation", policy.validation),
    ]
    errors, notes = policy.errors, []
    if errors is not None and np.isfinite(errors.df):
        overview.append(("Degrees of freedom", int(errors.df)))
    options = [(name, _readable(value)) for name, value in spec.options.items()]
    tables = [facts([*overview, *options])]
    if policy.has_params:
        tables.append(_coefficients(policy, alpha))
        if errors is not None:
            notes.append(errors.note)
        elif policy.shared or policy.censored:
            notes.append(f"The candidate has no standard errors. {policy.why_not}")
    if len(policy.estimates()):
        tables.append(_estimates(policy))
    if policy.link != "identity":
        notes.append(f"The numbers are on the {policy.link} scale of demand.")
    if policy.relative:
        notes.append("The numbers are for demand relative to its series' own scale.")
    return Summary(f"Candidate {policy.name!r}: {spec.formula}", tables, notes)


def _coefficients(policy: CandidateFit, alpha: float) -> Table:
    data = policy.coefficients(alpha)
    figures = _even_decimals(data)
    header, columns = ["term", "coef"], [data.index, map(figures, data.coef)]
    if policy.errors is not None:
        statistic = "z" if np.isinf(policy.errors.df) else "t"
        header += ["std err", statistic, f"P>|{statistic}|", f"{100 * (1 - alpha):g}% interval"]
        columns += [
            map(figures, data.std_err),
            map(Figures(".2f"), data.t),
            map(WEIGHTS, data.p_value),
            figures.intervals(data.lower, data.upper),
        ]
    rows = list(zip(*columns, strict=True))
    return Table("coefficients", "", data, header, rows, "l".ljust(len(header), "r"))


def _even_decimals(data: pd.DataFrame) -> Figures:
    """Two digits of the smallest error, or else coefficient. Exponents, if that is too wide."""
    errors = data.get("std_err", data.coef)
    sizes = errors.abs().where(errors > 0, data.coef.abs())
    largest = data.coef.abs().max()
    sizes = sizes[sizes > 1e-12 * largest]  # the others are 0 but for rounding
    decimals = max(1 - int(np.floor(np.log10(sizes.min()))), 0) if len(sizes) else 0
    whole_digits = len(f"{largest:.0f}")
    decimals = max(decimals, min(3, 5 - whole_digits))
    return Figures(f".{decimals}f" if whole_digits + decimals <= _MOST_DIGITS else ".3e")


def _estimates(policy: CandidateFit) -> Table:
    data, header = policy.estimates().to_frame(), ["estimate", ""]
    known = {} if policy.errors is None else policy.errors.estimates
    if any(name in known for name in data.index):
        data["std_err"] = [known.get(name, np.nan) for name in data.index]
        header.append("std err")
    rows = [(name, *map(_GENERAL, values)) for name, *values in data.itertuples()]
    return Table("estimates", "", data, header, rows, "l".ljust(len(header), "r"))


def _readable(option: object) -> object:
    """A class, or an object that would print as its address, goes by its name."""
    if isinstance(option, type):
        return option.__name__
    return type(option).__name__ if type(option).__repr__ is object.__repr__ else option
