"""Orders split into a base, a part for each term, and what stock, caps and packs changed.

Any method can be explained, because only its orders are needed. The base is the order with every
factor at its usual value. The factors then get their own values one by one, once in alphabetical
order and once in reverse, and each is credited with the mean of its two steps. That is the Shapley
value if no three factors interact, and it takes two passes over the rows for each factor.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.orders import ordering
from paastats._fit.orders.new_rows import NewRows
from paastats._fit.orders.placing import finish
from paastats._fit.orders.predictions import table_for, uncrossed
from paastats._fit.orders.terms import Switches, Terms, written_terms
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._formula.design.encoded import Encoded
from paastats._shared.arrays import Matrix, Vector, distinct
from paastats._shared.parallel import recorded_warnings
from paastats._stock.orders import net_of_stock

_Target = Callable[[frozenset[str]], Matrix]
"""The orders before stock, caps and packs, by row and level, if only these factors are on."""


def explain(model: FittedModel, newdata: Any, on_hand: Any) -> pd.DataFrame:
    """The columns are pairs of a level's place and a part."""
    changes = _changes(model.setup, on_hand is not None)
    terms = {
        f"I({name})" if name in ("base", *changes) else name: factors
        for name, factors in written_terms(model.setup).items()
    }
    columns = pd.MultiIndex.from_product([range(model.level_count), ["base", *terms, *changes]])

    def work(panel: PanelFit, rows: NewRows, stock: Vector | None) -> Matrix:
        parts = _parts(panel, rows, stock, terms, model.level_count)
        return np.stack(parts, axis=2).reshape(len(rows.frame), len(columns))

    return table_for(model, newdata, on_hand, columns, work)


def _changes(setup: Setup, has_stock: bool) -> list[str]:
    options = setup.options
    given = {"stock": has_stock, "cap": options.cap is not None, "pack": options.pack is not None}
    return [name for name, is_given in given.items() if is_given]


def _parts(
    panel: PanelFit, rows: NewRows, on_hand: Vector | None, terms: Terms, levels: int
) -> list[Matrix]:
    """Each by row and level, in the order of the columns."""
    setup = panel.setup
    stages = _stages(panel, rows, on_hand, levels)
    switches = Switches.of(setup, terms, distinct(rows.series))

    @cache
    def target(switched_on: frozenset[str]) -> Matrix:
        if switched_on == switches.usual.keys():
            return stages[0]
        with recorded_warnings():  # the real rows have given theirs
            supposed = replace(rows, what_if=switches.only(switched_on))
            return _stages(panel, supposed, on_hand, levels)[0]

    changes = dict(zip(("stock", "cap", "pack"), np.diff(stages, axis=0), strict=True))
    parts = [
        target(frozenset()),
        *_by_term(terms, list(switches.usual), target),
        *(changes[name] for name in _changes(setup, on_hand is not None)),
    ]
    parts[0] = parts[0] + (uncrossed(stages[-1]) - stages[-1])  # as `predict` sorts the levels
    return parts


def _stages(panel: PanelFit, rows: NewRows, on_hand: Vector | None, levels: int) -> Matrix:
    """By stage, row and level: the target, net of stock, within the cap, and as it is placed."""
    stages = np.full((4, len(rows.frame), levels), np.nan)
    for band, new in ordering.encode(panel, rows, need_demand=False):
        new = ordering.orderable(band.lowest, new, on_hand=on_hand)
        for level, average in enumerate(ordering.averages(band, new)):
            stages[:, new.position, level] = _placing(band.levels[level], new, average, on_hand)
    return stages


def _placing(record: Record, new: Encoded, average: Vector, on_hand: Vector | None) -> list[Vector]:
    target = np.maximum(average, record.floor_of(new.series))
    net = target if on_hand is None else net_of_stock(target, on_hand[new.position])
    cap = record.setup.options.cap
    within_cap = net if cap is None else np.minimum(net, record.setup.by_row(new, cap))
    return [target, net, within_cap, finish(record, new, average, on_hand)]


def _by_term(terms: Terms, factors: list[str], target: _Target) -> list[Matrix]:
    """`factors` are the terms', in alphabetical order."""
    credit = {}
    for place, factor in enumerate(factors):
        steps = [
            target(frozenset([*others, factor])) - target(frozenset(others))
            for others in (factors[:place], factors[place + 1 :])
        ]
        credit[factor] = (steps[0] + steps[1]) / 2

    members = {name: sorted(factor.text for factor in term) for name, term in terms.items()}
    parts = {}
    for name, own in members.items():
        parts[name] = _joint_effect(own, target) if own[1:] else 0 * target(frozenset())
        # The two passes gave this to whichever of the factors came on last.
        credit[own[0]] = credit[own[0]] - parts[name] / 2
        credit[own[-1]] = credit[own[-1]] - parts[name] / 2
    for factor, amount in credit.items():  # to its own term, or else to the simplest that has it
        _, _, name = min((len(own), own, name) for name, own in members.items() if factor in own)
        parts[name] = parts[name] + amount
    return list(parts.values())


def _joint_effect(factors: list[str], target: _Target) -> Matrix:
    """What they add together beyond all that fewer of them add, by inclusion and exclusion."""
    subsets: Iterable[tuple[str, ...]] = (
        subset for size in range(len(factors) + 1) for subset in combinations(factors, size)
    )
    signed = [(-1) ** (len(factors) - len(some)) * target(frozenset(some)) for some in subsets]
    return np.sum(signed, axis=0)
