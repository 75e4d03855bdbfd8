"""The summary of many series."""

import pandas as pd

from paastats._messages import count
from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts
from paastats._results.grouped import Grouped, some_of
from paastats._results.ordering import Ordering

_MOST_SHOWN = 40


def summarise_groups(fits: Grouped[Ordering]) -> Summary:
    groups = pd.DataFrame(
        [
            (
                len(f._setup.training.period),
                f.cv_costs.idxmin(),
                f.cv_costs.min(),
                f.cross_fitted_cost,
            )
            for f in fits.values()
        ],
        fits._index(list(fits)),
        ["rows", "best", "best_cost", "average_cost"],
    )
    groups["gain"] = groups.best_cost - groups.average_cost
    overview = [
        ("Groups fitted", len(fits)),
        ("Groups failed", len(fits.failures)),
        ("Rows used", int(groups.rows.sum())),
        ("Groups that may gain", int((groups.gain > 1e-9 * groups.best_cost).sum())),
    ]
    notes = [
        "The average's cost has its weights cross-fitted. A gain here is an estimate, and may be "
        "chance: each group's own summary() has its interval."
    ]
    if len(fits) > _MOST_SHOWN:
        notes.append(f"The first {_MOST_SHOWN} groups are shown. tables['groups'] has them all.")
    failed: dict[str, list] = {}
    for key, reason in fits.failures.items():
        failed.setdefault(f"Failed: {reason}", []).append(key)
    for key, fit in fits.items():
        for name, reason in fit.failures.items():
            failed.setdefault(f"{name!r} failed and was left out: {reason}", []).append(key)
    lines = [f"{text.rstrip('.')} (in {some_of(keys)})." for text, keys in failed.items()]
    notes += lines[:_MOST_SHOWN]
    if len(lines) > _MOST_SHOWN:
        notes.append(f"See `failures` for {count(len(lines) - _MOST_SHOWN, 'other reason')}.")
    by = ", ".join(map(str, fits._by))
    title = f"Policy averages for {next(iter(fits.values()))._setup.encoder.response}, by {by}"
    return Summary(title, [facts(overview), _candidates(fits, groups), _groups(groups, by)], notes)


def _candidates(fits: Grouped[Ordering], groups: pd.DataFrame) -> Table:
    weights = pd.concat([fit.weights for fit in fits.values()]).groupby(level=0, sort=False)
    data = weights.agg(groups="size", mean_weight="mean", least="min", most="max")
    data["best_in"] = groups.best.value_counts().reindex(data.index, fill_value=0)
    rows = [
        (name, str(size), WEIGHTS(mean), WEIGHTS(least), WEIGHTS(most), str(best))
        for name, size, mean, least, most, best in data.itertuples()
    ]
    header = ["candidate", "groups", "mean weight", "least", "most", "best in"]
    return Table("candidates", "", data, header, rows, "lrrrrr")


def _groups(groups: pd.DataFrame, by: str) -> Table:
    figures, rows = Figures.suited_to(groups.best_cost), []
    for key, size, best, cost, average, gain in groups.head(_MOST_SHOWN).itertuples():
        name = ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)
        share = f"{gain / cost:.1%}" if cost > 0 else "-"
        rows.append((name, str(size), best, figures(cost), figures(average), share))
    header = [by, "rows", "best candidate", "its cost", "average's", "gain"]
    return Table("groups", "", groups, header, rows, "lrlrrr")
