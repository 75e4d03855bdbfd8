"""Orders from a candidate that has a model for each series, for many series at once.

Only a rule is asked series by series. Scales and safeguards take all rows together, since with a
row or a few for each series, their many small steps would take most of the time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from paastats._averaging.learner.guard.learnt import GuardedRule, RowGuards
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._averaging.learner.scales import SeriesSizes
from paastats._methods.protocol import Rule
from paastats._shared.arrays import Matrix


@dataclass(frozen=True)
class SeriesModel:
    """One series' `rules` by service level, its `sizes`, and its number of `rows` to order."""

    rules: Mapping[float, Rule]
    sizes: SeriesSizes
    rows: int


def orders_by_series(learner: Learner, models: Sequence[SeriesModel], new: Sample) -> Matrix:
    """A row for each service level, which all models share. `new` has their rows, in order.

    It gives what `Learner.order` does for one level, and `GridLearner.order` for several.
    """
    levels = list(models[0].rules)
    predictions, start = np.zeros((len(levels), len(new))), 0
    for model in models:
        own = slice(start, start + model.rows)
        rules, rows = list(model.rules.values()), new.rows.take(own)
        if len(rules) == 1:
            predictions[0, own] += learner.predictions(rules[0], rows)
        else:
            predictions[:, own] = learner.all_predictions(rules, rows)
        start = own.stop

    which = np.repeat(np.arange(len(models)), [model.rows for model in models])
    size = np.array([model.sizes.mean[0] for model in models])[which]
    never_negative = ~np.array([model.sizes.negative[0] for model in models])[which]
    orders = []
    for level, own_predictions in zip(levels, predictions, strict=True):
        rules = [model.rules[level] for model in models]
        guards = [rule.guard for rule in rules if isinstance(rule, GuardedRule)]
        guard = RowGuards(guards, which, new.series) if guards else None
        at_level = new if len(levels) == 1 else replace(new, level=np.full(len(new), level))
        orders.append(learner.finished(own_predictions, at_level, size, never_negative, guard))
    return np.array(orders)
