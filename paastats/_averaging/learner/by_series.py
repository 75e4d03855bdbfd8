"""Orders from a candidate that has a model for each series, for many series at once.

Only a rule is asked series by series. Scales and safeguards take all rows together, since with a
row or a few for each series, their many small steps would take most of the time.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from paastats._averaging.learner.guard.learnt import GuardedRule, RowGuards
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._averaging.learner.scales import SeriesSizes
from paastats._methods.protocol import Rule
from paastats._shared.arrays import Indices, Matrix


def orders_by_series(
    learner: Learner,
    rules: Mapping[int, Mapping[float, Rule]],
    new: Sample,
    series: Indices,
    sizes: SeriesSizes,
) -> Matrix:
    """A row for each service level. The rows `new` are of the `series` that have `rules`.

    It gives what `Learner.order` does for one level, and `GridLearner.order` for several.
    """
    levels, models = list(next(iter(rules.values()))), [[*own.values()] for own in rules.values()]
    which = np.searchsorted(list(rules), series)
    edges = np.searchsorted(which, np.arange(len(models) + 1)).tolist()
    predictions = np.zeros((len(levels), len(new)))
    for own, (start, stop) in zip(models, pairwise(edges), strict=True):
        rows = new.rows.take(slice(start, stop))
        if len(own) == 1:
            predictions[0, start:stop] += learner.predictions(own[0], rows)
        else:
            predictions[:, start:stop] = learner.all_predictions(own, rows)

    size, never_negative = sizes.of(series), sizes.never_negative(series)
    orders, guard = [], None
    for place, (level, at_place) in enumerate(zip(levels, zip(*models, strict=True), strict=True)):
        guards = [rule.guard for rule in at_place if isinstance(rule, GuardedRule)]
        if guards and (guard is None or not guard.is_of(guards)):  # levels often share them
            guard = RowGuards(guards, which, new.series)
        at_level = new if len(levels) == 1 else replace(new, level=np.full(len(new), level))
        orders.append(learner.finished(predictions[place], at_level, size, never_negative, guard))
    return np.array(orders)
