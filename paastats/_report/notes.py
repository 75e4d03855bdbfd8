"""The notes under a fit's summary: whatever a reader must know to trust its numbers."""

from collections.abc import Iterable, Iterator

import numpy as np

from paastats._crossval.folds import Blocked, Forward, read_cv
from paastats._messages import count
from paastats._results.weighing import Weighing

# Candidates are near-duplicates when closer than this share of the best one's mean absolute error.
_NEAR = 0.05
_FEW_ROWS = 30


def notes_on(fit: Weighing) -> list[str]:
    parts = (_rows, _candidates, _validation, _options, _weights)
    notes = [*fit._setup.notes, *(note for part in parts for note in part(fit))]
    return [note if note.endswith((".", "?")) else f"{note}." for note in notes]


def listed(names: Iterable[str]) -> str:
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last


def _rows(fit: Weighing) -> Iterator[str]:
    training = fit._setup.training
    if dropped := [f"{count(n, 'row')} {why}" for why, n in training.dropped.items() if n]:
        yield f"Dropped {'; '.join(dropped)}"
    yield from fit._setup.encoder.notes
    if len(fit._scored) < len(training.period):
        yield f"Weights and costs come from the {count(len(fit._scored), 'row')} that were held out"
    if len(fit._scored) < _FEW_ROWS:
        yield f"With {len(fit._scored)} held-out rows, the weights and all intervals are rough"


def _candidates(fit: Weighing) -> Iterator[str]:
    for name, reason in fit.failures.items():
        yield f"{name!r} failed and was left out: {reason}"
    for name in fit._names:
        if warned := fit._outcomes[name].warnings:
            text = warned.most_common(1)[0][0]
            text = text if len(text) <= 200 else text[:197] + "..."
            most = "" if len(warned) == 1 else ", most often"
            yield f"{name!r} gave {count(warned.total(), 'warning')}{most}: {text}"


def _validation(fit: Weighing) -> Iterator[str]:
    setup, cv = fit._setup, read_cv(fit._setup.options.cv)
    instead: dict[str, list[str]] = {}
    for name in fit._names:
        instead.setdefault(fit._outcomes[name].validation, []).append(name)
    for label, names in instead.items():
        if label != cv.label:
            yield (
                f"Held-out orders of {listed(names)}: {label}, as leave-one-out would take long. "
                "cv='loo' insists on it"
            )
    lagged = any(setup.training.designs[setup.specs[name].formula].lagged for name in fit._names)
    if lagged and not isinstance(cv, Forward):
        gapped = isinstance(cv, Blocked) and cv.gap > 0
        yield (
            "Lags longer than the gap carry held-out demand into later training rows"
            if gapped
            else "Lags carry each held-out demand into later training rows, as in the paper. "
            "cv='forward', or blocked() with a gap, avoids that"
        )
    if fit._inference.serial:
        yield f"Intervals resample blocks of {count(fit._inference.blocks.length, 'row')}"


def _options(fit: Weighing) -> Iterator[str]:
    options, problem = fit._setup.options, fit._problem
    if problem.shrink:
        yield f"The weights are shrunk {100 * problem.shrink:g}% of the way toward equal weights"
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
    limits = [] if options.pack is None else [f"rounded to packs of {options.pack:g} by cost"]
    limits += [] if options.cap is None else [f"capped at {options.cap!r}"]
    if limits:
        yield f"Orders are {' and '.join(limits)}. The costs above are from before that"


def _weights(fit: Weighing) -> Iterator[str]:
    yield from fit._solution.notes
    if len(fit._names) == 1:
        yield "There is one candidate, so nothing is averaged"
        return
    names, problem = np.array(fit._names), fit._problem
    if problem.select is None and problem.basis is None and problem.shrink < 1:
        even = problem.shrink / len(names)
        limits = (1 - problem.shrink) * np.array(problem.bounds) + even
        at_bound = np.isclose(fit._solution.weights[:, None], limits, rtol=0, atol=1e-9).any(axis=1)
        if at_bound.any():
            before = " before shrinking" if problem.shrink else ""
            yield (
                f"Weight at a bound{before}, where its interval is not reliable: "
                f"{listed(names[at_bound].tolist())}"
            )
    error = np.abs(problem.orders[:, fit._inference.best] - problem.demand).mean()
    near, left = fit._distances <= _NEAR * error, np.ones(len(names), dtype=bool)
    for row in near:
        if (alike := row & left).sum() > 1:
            left &= ~alike
            same = fit._distances[np.ix_(alike, alike)].max() <= 1e-9 * error
            yield listed(names[alike].tolist()) + (
                " are duplicates, and share their weight"
                if same
                else " are near-duplicates: only the sum of their weights is well determined"
            )
