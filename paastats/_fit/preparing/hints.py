"""What to tell a user who passes an option that does not exist."""

import inspect

from paastats._methods.registry import METHODS
from paastats._shared.messages import meant_option

_TERMS = (
    "For stock that carries over, fit with service_level='all', state the terms in "
    "paastats.stock(), and pass them to the fit's plan()."
)
# What people write out of habit from R, statsmodels, scikit-learn and inventory planning.
_HABITS = {
    ("tau", "q", "quantile", "level"): "The quantile to order is service_level=, as in 0.9.",
    ("weight", "weights", "sample_weight"): (
        "Rows take no weights of your own. half_life= lets recent rows count more, and cu= and "
        "co= may name columns with each row's costs."
    ),
    ("subset",): "Select the rows first, as in data[data.year > 2020].",
    ("groups", "group"): "For one fit a series, name its columns in by=.",
    ("random_state",): "The seed is seed=.",
    ("date", "dates"): "Name the column of dates in time=.",
    ("frequency",): "The calendar is stated in freq=.",
    ("h",): "To order ahead use horizon=, and for several periods at once cover=.",
    ("lead_time", "review", "review_period"): (
        f"To order ahead use horizon=, and for several periods at once cover=. {_TERMS}"
    ),
    ("cost", "costs", "holding", "holding_cost", "shortage", "shortage_cost"): (
        "The cost of a unit too few is cu=, and that of a unit too many co=."
    ),
    ("shelf_life", "expiry", "waste"): _TERMS,
    ("budget", "capacity"): f"cap= limits each order on its own. {_TERMS}",
    ("minimum", "min_order", "moq"): f"pack= rounds to whole packs. {_TERMS}",
    ("on_hand", "on_order", "stock", "inventory"): "Stock goes to predict or plan, as on_hand=.",
    ("baseline", "benchmark"): (
        "To score against orders that were really placed, give their column as baseline= to "
        "evaluate, backtest or simulate, or pass it to compare."
    ),
    ("start", "step", "window"): "That is an option of backtest.",
}


def hint_for(name: str, known: list[str]) -> str:
    """A sentence after a space, for the unknown option `name` of a call that takes `known`."""
    for habits, hint in _HABITS.items():
        if name in habits:
            return f" {hint}"
    if any(name in inspect.signature(method).parameters for method in METHODS.values()):
        return " A method's options go in candidate(formula, method, ...)."
    return meant_option(name, known) or " help(paastats.paa) lists the options."
