"""The notes under a fit's summary: whatever a reader must know to trust its numbers."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from paastats._averaging.folds import Blocked, Forward
from paastats._fit.orders.placing import held_out_met, packing_of
from paastats._fit.record import Record
from paastats._fit.results import weighing
from paastats._report.ahead import calendar_facts
from paastats._report.stockouts import stockout_notes
from paastats._report.units import cost_note
from paastats._shared.messages import count, listed

# Candidates are near-duplicates when closer than this share of the best one's mean absolute error.
_NEAR = 0.05
_FEW_ROWS = 30


def notes_on(fit: Record) -> list[str]:
    parts = (_rows, _candidates, _validation, _horizons, _options, _as_placed, _weights)
    notes = [*stockout_notes([fit], name_groups=False), *fit.setup.notes]
    notes += [note for part in parts for note in part(fit)]
    return [note if note.endswith((".", "?")) else f"{note}." for note in notes]


def _rows(fit: Record) -> Iterator[str]:
    training = fit.setup.training
    if dropped := [f"{count(n, 'row')} {why}" for why, n in training.dropped.items() if n]:
        yield f"Dropped {'; '.join(dropped)}"
    yield from (f"{label}: {value}" for label, value in calendar_facts(fit.setup))
    yield from fit.setup.encoder.notes
    if later := fit.setup.encoder.later_count:
        yield f"{count(later, 'row')} came after the fit, and only extend its history"
    held_out = len(fit.held_out.rows)
    if held_out < len(training.period):
        yield f"Weights and costs come from the {count(held_out, 'row')} that were held out"
    if held_out < _FEW_ROWS:
        yield f"With {held_out} held-out rows, the weights and all intervals are rough"


def _candidates(fit: Record) -> Iterator[str]:
    for name, reason in weighing.failures(fit).items():
        outcome = ", and the others' mean stands in" if name in fit.names else " and was left out"
        yield f"{name!r} failed{outcome}: {reason}"
    given = [name for name in fit.names if fit.setup.specs[name].method == "given"]
    if given and not fit.setup.call.external:
        yield (
            f"The orders of {listed(given)} are scored as they stand, so they must have been made "
            "in advance. Fitted values of a model that saw these rows would look too cheap"
        )
    for name in fit.names:
        if warned := Counter(fit.outcomes[name].warnings):
            text = warned.most_common(1)[0][0]
            text = text if len(text) <= 200 else text[:197] + "..."
            most = "" if len(warned) == 1 else ", most often"
            yield f"{name!r} gave {count(warned.total(), 'warning')}{most}: {text}"


def _validation(fit: Record) -> Iterator[str]:
    setup, cv = fit.setup, fit.setup.validation.scheme
    instead: dict[str, list[str]] = {}
    for name in fit.names:
        instead.setdefault(fit.outcomes[name].validation, []).append(name)
    for label, names in instead.items():
        if label != setup.validation.label:
            yield (
                f"Held-out orders of {listed(names)}: {label}, as leave-one-out would take long. "
                "cv='loo' insists on it"
            )
    lagged = any(setup.training.layouts[setup.specs[name].formula].lagged for name in fit.names)
    if lagged and not isinstance(cv, Forward):
        gapped = (isinstance(cv, Blocked) and cv.gap > 0) or setup.gap > 0
        yield (
            "Lags longer than the gap carry held-out demand into later training rows"
            if gapped
            else "Lags carry each held-out demand into later training rows, as in the paper. "
            "cv='forward', or blocked() with a gap, avoids that"
        )
    if fit.inference.serial:
        yield f"Intervals resample blocks of {count(fit.inference.blocks.length, 'row')}"


def _horizons(fit: Record) -> Iterator[str]:
    options, shared = fit.setup.options, fit.setup.encoder.horizons
    yield cost_note(options, shared)
    span = f"horizons {shared[0]} to {shared[-1]}" if shared[1:] else f"horizon {shared[0]}"
    if len(options.horizon) > 1:
        yield f"The weights and the candidates' costs are for {span}. at_horizon() has the others"
    elif shared[1:]:
        yield f"One fit serves {span}, and the weights and the candidates' costs are for them all"
    if options.cover > 1:
        yield f"Demand, orders and costs are totals over {options.cover} periods"


def _options(fit: Record) -> Iterator[str]:
    options, problem = fit.setup.options, fit.problem
    if problem.prior is not None and fit.setup.origin is not None:
        yield (
            f"The weights are shrunk {problem.shrink:.0%} of the way toward those of all "
            f"{fit.setup.origin.series:,} groups, which the intervals here take as known"
        )
    elif problem.shrink:
        yield (
            f"The weights are shrunk {100 * problem.shrink:g}% of the way toward equal weights"
            + ("" if problem.guarded is None else ", but for candidates far dearer than the best")
        )
    if problem.row_weights is not None:
        yield f"In the objective, a row counts half after {options.half_life:g} periods"
    if (risk := problem.risk) is not None:
        yield f"The objective is {1 - risk.weight:g} x mean cost + {risk.weight:g} x {risk.label}"
    if options.select == 1:
        yield "Selection: all weight goes to the best candidate on the held-out rows"
    elif options.select is not None:
        yield f"Selection: the best subset of {options.select} candidates on the held-out rows"
    if options.weights_by is not None:
        yield f"The weights vary by {options.weights_by.strip()}. The table gives their means"
    if options.loss is not None:
        yield f"Weights and costs use this loss: {problem.loss.label}"
    if columns := options.costs.columns:
        yield f"The unit costs come from {listed(columns)}"


def _as_placed(fit: Record) -> Iterator[str]:
    options, limits = fit.setup.options, []
    if options.pack is not None:
        size = repr(options.pack) if isinstance(options.pack, str) else f"{options.pack:g}"
        up = packing_of(fit, 0).always_up
        limits.append(f"rounded {'up ' * up}to packs of {size}{' by cost' * (not up)}")
    if options.cap is not None:
        limits.append(f"capped at {options.cap!r}")
    if limits:
        yield (
            f"Orders are {' and '.join(limits)}. The candidates' and the average's costs are from "
            f"before that. As placed, the held-out orders met demand in "
            f"{held_out_met(fit).mean():.1%} of rows"
        )


def _weights(fit: Record) -> Iterator[str]:
    yield from fit.solution.notes
    if len(fit.names) == 1:
        yield "There is one candidate, so nothing is averaged"
        return
    names, problem = np.array(fit.names), fit.problem
    if (
        problem.select is None
        and problem.basis is None
        and problem.shrink < 1
        and not problem.prior
        and not problem.auto_shrink
    ):
        even = problem.shrink / len(names)
        limits = (1 - problem.shrink) * np.array(problem.bounds) + even
        at_bound = np.isclose(fit.solution.weights[:, None], limits, rtol=0, atol=1e-9).any(axis=1)
        if at_bound.any():
            before = " before shrinking" if problem.shrink else ""
            yield (
                f"Weight at a bound{before}, where its interval is not reliable: "
                f"{listed(names[at_bound].tolist())}"
            )
    error = np.abs(problem.orders[:, fit.inference.best] - problem.demand).mean()
    near, left = fit.distances <= _NEAR * error, np.ones(len(names), dtype=bool)
    for row in near:
        if (alike := row & left).sum() > 1:
            left &= ~alike
            same = fit.distances[np.ix_(alike, alike)].max() <= 1e-9 * error
            yield listed(names[alike].tolist()) + (
                " are duplicates, and share their weight"
                if same
                else " are near-duplicates: only the sum of their weights is well determined"
            )
