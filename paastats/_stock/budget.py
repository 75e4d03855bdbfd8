"""The orders that save most within one budget: a knapsack with several choices for each line.

A price on the budget lets each line choose alone (Everett, 1963). The price at which the budget
just holds bounds what can be saved. Only choices that nearly win at that price can be in the best
sheet, and scipy's `milp` picks among those few.
"""

import numpy as np

from paastats._shared.arrays import Indices, Matrix, Vector

_GOOD_ENOUGH = 2e-4  # of the most that can be saved
_MOST_CHOICES = 400  # for `milp`, beside the one that each line has already
_MOST_NODES = 500
_ROUNDING = 1e-9  # of the budget


def within_budget(spent: Matrix, saved: Matrix, budget: float) -> tuple[Indices, float]:
    """Each line's choice, and what one more unit of budget would save.

    `spent` and `saved` have a row for each line and a column for each of its choices, the first of
    which is to order nothing.
    """
    lines, limit = np.arange(len(spent)), budget * (1 + _ROUNDING)

    def choice_at(price: float) -> Indices:
        return (saved - price * spent).argmax(axis=1)

    if spent[lines, choice_at(0)].sum() <= limit:
        return choice_at(0), 0.0
    low, price = 0.0, 2 * float((saved[spent > 0] / spent[spent > 0]).max())
    while price - low > 1e-9 * price:
        middle = (low + price) / 2
        fits = spent[lines, choice_at(middle)].sum() <= limit
        low, price = (low, middle) if fits else (middle, price)

    worth = saved - price * spent
    bound = worth.max(axis=1).sum() + price * budget
    choice = _topped_up(choice_at(price), spent, saved, limit)
    gap = bound - saved[lines, choice].sum()
    if gap > _GOOD_ENOUGH * bound:
        regret = worth.max(axis=1, keepdims=True) - worth
        choice = _improved(choice, spent, saved, limit, np.where(regret < gap, regret, np.inf))
    return choice, price


def _topped_up(choice: Indices, spent: Matrix, saved: Matrix, limit: float) -> Indices:
    """Spend what is left on the changes that save most for their money, one by one."""
    lines, choice = np.arange(len(spent)), choice.copy()
    while True:
        more = spent - spent[lines, choice][:, None]
        gain = saved - saved[lines, choice][:, None]
        possible = (more > 0) & (more <= limit - spent[lines, choice].sum()) & (gain > 0)
        if not possible.any():
            return choice
        rate = np.divide(gain, more, out=np.zeros(gain.shape), where=possible)
        line, column = np.unravel_index(rate.argmax(), rate.shape)
        choice[line] = column


def _improved(
    choice: Indices, spent: Matrix, saved: Matrix, limit: float, regret: Matrix
) -> Indices:
    """The best set of changes among those of least finite `regret`, with at most one a line."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    lines = np.arange(len(spent))
    more = spent - spent[lines, choice][:, None]
    is_repeat = np.diff(spent, axis=1, prepend=-1.0) == 0
    regret = np.where((more == 0) | is_repeat, np.inf, regret).ravel()
    nearest = np.argsort(regret, kind="stable")[:_MOST_CHOICES]
    line, column = np.unravel_index(nearest[np.isfinite(regret[nearest])], spent.shape)
    if not len(line):
        return choice

    room = limit - spent[lines, choice].sum()
    more, gain = more[line, column], saved[line, column] - saved[line, choice[line]]
    money, worth = np.abs(more).max(), np.abs(gain).max() + 1e-300  # the solver's units
    constraints = [
        LinearConstraint(more[None] / money, ub=room / money),
        LinearConstraint(1.0 * (np.unique(line)[:, None] == line), ub=1),
    ]
    solution = milp(
        -gain / worth,
        constraints=constraints,
        integrality=np.ones(len(line)),
        bounds=Bounds(0, 1),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.01},
    )
    changed: Vector = np.zeros(len(line), dtype=bool) if solution.x is None else solution.x > 0.5
    if more[changed].sum() > room or gain[changed].sum() <= 0:  # the solver has its tolerances
        return choice
    choice = choice.copy()
    choice[line[changed]] = column[changed]
    return choice
