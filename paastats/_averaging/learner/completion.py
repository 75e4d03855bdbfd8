"""The route that serves every method: sold-out training rows get a draw of their demand.

The draws come from a censored regression on the candidate's own columns and on the training rows
alone, so each fold makes its own.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from paastats._averaging.learner.sample import Sample
from paastats._averaging.learner.scales import SeriesSizes
from paastats._forecast.censoring.sales import Sales, typical_sizes
from paastats._forecast.censoring.tail import tail_given_columns
from paastats._forecast.censoring.windows import Windows
from paastats._methods.protocol import Task
from paastats._shared.arrays import Matrix, Vector


class Modelling(Protocol):
    """The part of a `Learner` that is needed here: the units in which it models demand."""

    @property
    def task(self) -> Task: ...

    def target(self, sample: Sample) -> Vector: ...

    def restore(self, orders: Vector, sample: Sample) -> Vector: ...

    def on_scale(self, sample: Sample, scale: Vector) -> Sample: ...


def completed(learner: Modelling, train: Sample) -> Sample:
    """`train`, with demand in place of sales. Methods with a censored form also get the bounds."""
    if train.sold_out is None or not train.sold_out.any():
        return train
    # Candidates that share these rows have one formula, so they would all make the same draws.
    if learner.task.seed not in train.completions:
        train.completions[learner.task.seed] = _completed(learner, train)
    return train.completions[learner.task.seed]


def _completed(learner: Modelling, train: Sample) -> Sample:
    assert train.sold_out is not None
    if train.single is not None:
        return replace(train, demand=train.demand + _lost_in_windows(learner, train), sold_out=None)
    rows = replace(train.rows, at_least=np.where(train.sold_out, learner.target(train), np.nan))
    return replace(train, rows=rows, demand=_drawn(learner, train), sold_out=None)


def sizes_of_demand(learner: Modelling, train: Sample) -> SeriesSizes:
    """The sizes of `train`, which are those of sales, raised by the share that each series lost."""
    sizes = train.sizes
    assert sizes is not None
    sold, wanted = (
        np.bincount(train.series, np.abs(sample.demand), len(sizes.mean))
        for sample in (train, completed(learner, train))
    )
    ratio = np.divide(wanted, sold, out=np.ones(len(sold)), where=sold > 0)
    return replace(sizes, mean=sizes.mean * ratio)


def seconds(sample: Sample) -> float:
    """Rough time of `completed`."""
    if sample.sold_out is None:
        return 0.0
    rows, columns = sample.rows.x.shape
    return 4e-3 + min(rows, 8000) * (3e-6 + 3e-7 * columns) + 5e-8 * rows * columns


def _drawn(learner: Modelling, train: Sample) -> Vector:
    assert train.sold_out is not None
    target = learner.target(train)
    # Where the transform fails on a demand that was seen, the fit says so.
    if not np.isfinite(target[~train.sold_out]).all() or not np.isfinite(target).any():
        return train.demand
    unit = typical_sizes(train.demand, train.series) if train.scale is None else train.scale
    sales = Sales(train.demand, train.sold_out, unit)
    tail = tail_given_columns(
        sales,
        _columns(learner, train),
        target,
        lambda fitted: learner.restore(fitted, train),
        train.series,
    )
    return tail.completed(np.random.default_rng(learner.task.seed).random())


def _columns(learner: Modelling, train: Sample) -> Matrix:
    """The candidate's own, and what the other series say of each row, if that is known."""
    if train.in_hindsight is None:
        return train.rows.x
    hint = learner.target(replace(train, demand=train.in_hindsight))
    if not (known := np.isfinite(hint)).any():
        return train.rows.x
    return np.column_stack([train.rows.x, np.where(known, hint, np.median(hint[known]))])


def _lost_in_windows(learner: Modelling, train: Sample) -> Vector:
    """For each total, the demand that its periods lost."""
    single, first = train.single, train.rows.period
    assert single is not None
    last = train.rows.shift(first, np.full(len(first), learner.task.cover - 1))
    use = Windows.among(single.series, single.rows.period, train.series, first, last).covered
    single = single.take(use if single.scale is None else use & (single.scale > 0))
    if single.sold_out is None or not single.sold_out.any():
        return np.zeros(len(train))
    if single.rows.series is not None and single.scale is None:  # pooled
        single = learner.on_scale(single, typical_sizes(single.demand, single.series))
    windows = Windows.among(single.series, single.rows.period, train.series, first, last)
    return windows.sums(_drawn(learner, single) - single.demand)
