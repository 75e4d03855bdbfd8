"""The tables of a fit's summary."""

from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.folds import LeaveOneOut
from paastats._fit.model import FittedModel
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._fit.results import weighing
from paastats._fit.results.scores import held_out_scores
from paastats._methods.candidates import Candidate
from paastats._report.ahead import horizon_table, period_facts
from paastats._report.notes import notes_on
from paastats._report.simple_rule import opening_tables
from paastats._report.stockouts import stockout_facts
from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts
from paastats.theory import gain_bound


def summarise_fit(model: FittedModel, alpha: float, gain_bounds: bool) -> Summary:
    fit = model.record
    title = f"Policy average for {fit.setup.encoder.response}"
    if not fit.has_inference:
        note = "This group has too few held-out rows for costs of its own. Its weights are pooled."
        return Summary(title, [_weights_alone(fit), _formulas(fit)], [note])
    figures = Figures.suited_to([weighing.cv_costs(fit).min()])
    tables = [_overview(fit), _candidates(fit, alpha, figures)]
    if len(fit.names) > 1:
        tables.append(_average(fit, alpha, figures))
    if fit.setup.options.horizon != (1,):
        tables.append(horizon_table(held_out_scores(model)))
    if fit.problem.groups or fit.setup.options.balance:
        tables.append(_groups(fit))
    if not fit.setup.call.external:
        tables.append(_formulas(fit))
    if len(fit.names) > 1:
        tables.append(
            _matrix("distances", "L1 distances between held-out orders", weighing.distances(fit))
        )
        if gain_bounds:
            tables.append(_gain_bounds(fit))
    return Summary(title, tables, notes_on(fit), opening_tables(model, alpha))


def _span(values: Any) -> str:
    low, high = float(np.min(values)), float(np.max(values))
    return f"{low:.6g}" if high - low <= 1e-12 * high else f"{low:.4g} to {high:.4g}"


def cost_facts(setup: Setup) -> list[tuple[str, object]]:
    if not setup.options.costs.given:
        return []
    cu, co = setup.costs
    return [
        ("Underage cost (cu)", _span(cu)),
        ("Overage cost (co)", _span(co)),
        ("Service level", _span(cu / (cu + co))),
    ]


def _overview(fit: Record) -> Table:
    setup, (lower, upper) = fit.setup, fit.problem.bounds
    pairs = [
        *cost_facts(setup),
        ("Weight bounds", f"[{WEIGHTS(lower)}, {WEIGHTS(upper)}]"),
        ("Rows used", len(setup.training.period)),
        ("Rows dropped", len(setup.training.index) - len(setup.training.period)),
        ("Validation", "made elsewhere" if setup.call.external else setup.validation.label),
        ("Resamples", fit.inference.replicates),
        *period_facts(setup),
        *stockout_facts([fit]),
    ]
    return facts(pairs)


def _weights_alone(fit: Record) -> Table:
    data = weighing.weights(fit).to_frame()
    rows = [(name, WEIGHTS(weight)) for name, weight in data.itertuples()]
    return Table("candidates", "", data, ["candidate", "weight"], rows, "lr")


def _candidates(fit: Record, alpha: float, figures: Figures) -> Table:
    data = pd.concat(
        [
            pd.Series({name: fit.setup.specs[name].method for name in fit.names}, name="method"),
            weighing.weights(fit),
            weighing.conf_int(fit, alpha).add_prefix("weight_"),
            weighing.cv_costs(fit),
            weighing.conf_int(fit, alpha, "costs").add_prefix("cost_"),
        ],
        axis=1,
    )
    columns = [
        data.index,
        data.method,
        map(WEIGHTS, data.weight),
        WEIGHTS.intervals(data.weight_lower, data.weight_upper),
        map(figures, data.cost),
        figures.intervals(data.cost_lower, data.cost_upper),
    ]
    loo = isinstance(fit.setup.validation.scheme, LeaveOneOut) and not fit.setup.call.external
    interval = f"{100 * (1 - alpha):g}% interval"
    header = ["candidate", "method", "weight", interval, "LOO cost" if loo else "CV cost", interval]
    return Table("candidates", "", data, header, list(zip(*columns, strict=True)), "llrrrr")


def _average(fit: Record, alpha: float, figures: Figures) -> Table:
    inference, risk = fit.inference, fit.problem.risk
    best = fit.names[inference.best]
    # Otherwise it is not comparable with the mean costs below it.
    plain = risk is None and fit.problem.row_weights is None
    objective = "minimised objective (flatters it)" if plain else "objective (see the notes)"
    lines = {
        "objective": (objective, weighing.objective(fit), np.nan, np.nan),
        "cross_fitted": (
            "with the weights cross-fitted",
            weighing.cross_fitted_cost(fit),
            *inference.cost_intervals(alpha)[-1],
        ),
        "gain": (
            f"gain over the best, {best!r}",
            weighing.gain(fit),
            *inference.gain_interval(alpha),
        ),
    }
    if risk is not None:
        own, other = map(risk.measure, (inference.cross_fitted, inference.costs[:, inference.best]))
        lines["risk"] = (f"{risk.label}, cross-fitted", own, np.nan, np.nan)
        lines["risk_of_best"] = (f"{risk.label} of {best!r}", other, np.nan, np.nan)
    data = pd.DataFrame(lines.values(), list(lines), ["label", "cost", "lower", "upper"])
    bounded = data.dropna()
    shown = dict(zip(bounded.index, figures.intervals(bounded.lower, bounded.upper), strict=True))
    rows = [(data.label[key], figures(data.cost[key]), shown.get(key, "")) for key in lines]
    header = ["the average", "cost", f"{100 * (1 - alpha):g}% interval"]
    remark = verdict(data.loc["gain"], float(weighing.cv_costs(fit).min()), fit.setup)
    return Table("average", "", data.drop(columns="label"), header, rows, "lrr", remark)


def verdict(gain: pd.Series, best_cost: float, setup: Setup) -> str:
    noise = 1e-9 * abs(best_cost)
    if gain.lower > noise:
        share = f" {gain.cost / best_cost:.1%}" if best_cost > 0 else ""
        return f"Averaging costs{share} less than the best candidate."
    if isinstance(setup.call.candidates, str):  # its user did not ask which candidate is best
        how = "more than" if gain.upper < -noise else "about as much as"
        return f"The average costs {how} the candidate that was best in hindsight."
    if gain.upper < -noise:
        found = "Averaging shows no gain: it costs more than the best candidate."
    else:
        found = "Averaging shows no gain over the best candidate: the interval includes zero."
    if could_shrink(setup):
        found += " Try shrink='auto': fitted weights are noisy, and it steadies them."
    return found


def could_shrink(setup: Setup) -> bool:
    """Whether shrink="auto" is worth suggesting."""
    return setup.options.shrink is None and setup.options.select != 1


def _groups(fit: Record) -> Table:
    group = pd.Series({name: fit.setup.specs[name].group for name in fit.names})
    data = weighing.weights(fit).groupby(group, sort=False).agg(candidates="size", weight="sum")
    limits = {name: f"[{a:g}, {b:g}]" for name, (a, b) in fit.setup.options.group_ranges.items()}
    rows = [
        (name, str(size), WEIGHTS(weight), limits.get(name, ""))
        for name, size, weight in data.itertuples()
    ]
    return Table("groups", "", data, ["group", "candidates", "weight", "bounds"], rows, "lrrr")


def _described(spec: Candidate) -> str:
    given = {**({"pool": True} if spec.pool else {}), **spec.options}
    options = ", ".join(f"{name}={value!r}" for name, value in given.items())
    return f"{spec.formula}  ({options})" if options else spec.formula


def _formulas(fit: Record) -> Table:
    specs = {name: fit.setup.specs[name] for name in fit.names}
    columns = {
        "formula": [spec.formula for spec in specs.values()],
        "options": [dict(spec.options) for spec in specs.values()],
        "validation": [fit.outcomes[name].validation for name in specs],
    }
    first: dict[str, str] = {}
    rows = []
    for name, spec in specs.items():
        text, owner = _described(spec), first.setdefault(spec.formula, name)
        if owner != name and len(spec.formula) > 60:  # repeating it would fill the page
            text = text.replace(spec.formula, f"as for {owner!r}", 1)
        rows.append((name, text))
    data = pd.DataFrame(columns, list(specs))
    return Table("formulas", "", data, ["candidate", "formula"], rows, "ll")


def _matrix(name: str, caption: str, data: pd.DataFrame) -> Table:
    """The lower triangle. Columns are numbered where their names would not fit."""
    values, names = data.to_numpy(), list(data.index)
    figures = Figures.suited_to([10 * values.max()])
    header = names[:-1]
    if sum(max(len(name), 6) + 2 for name in names) > 66:
        header = [f"({place})" for place in range(1, len(names))]
        names = [f"({place}) {name}" for place, name in enumerate(names, 1)]
    rows = [
        [label, *(figures(values[row, c]) if c <= row else "" for c in range(len(header)))]
        for row, label in enumerate(names)
    ]
    return Table(name, caption, data, ["", *header], rows, "l".ljust(len(names), "r"))


def _gain_bounds(fit: Record) -> Table:
    if fit.setup.options.loss is not None:
        raise ValueError("the bound on the gain holds for the newsvendor cost, not for loss=")
    cu, co = (float(np.max(cost)) for cost in fit.setup.costs)
    bounds = gain_bound(fit.distances, cu=cu, co=co, bounds=fit.problem.bounds)
    caption = "The most that averaging a pair can gain in held-out cost (Propositions 5 and 8)"
    return _matrix("gain_bounds", caption, pd.DataFrame(bounds, fit.names, fit.names))
