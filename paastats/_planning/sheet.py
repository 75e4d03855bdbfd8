"""One order sheet."""

from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.tables import as_frame
from paastats._fit.model import FittedModel
from paastats._fit.orders.distribution import require_a_distribution
from paastats._planning.chain import Chain, keys_of
from paastats._planning.lots import read_lots
from paastats._planning.outlook import Plans, coming_demand, planned_columns
from paastats._planning.problems import Problems
from paastats._planning.terms import Stock, budgets_of, terms_of
from paastats._shared.arrays import Indices
from paastats._shared.messages import count, listed, warn
from paastats._shared.parallel import one_thread
from paastats._stock.sheet import Budgets, Sheet, decide
from paastats._stock.shelf import Lots
from paastats._stock.terms import Terms


def plan(
    model: FittedModel, stock: Stock, on_hand: Any, on_order: Any, future: Any
) -> pd.DataFrame:
    frame = None if future is None else as_frame(future)
    chain = Chain.of(model, keys_of(model, frame, "future"))
    every, problems = np.arange(len(chain)), Problems(chain.keys)
    terms, budgets = checked_terms(stock, chain, problems)
    has_terms = problems.is_sound(every)
    lots = Lots.joined(*read_lots(on_hand, on_order, chain, terms, problems))
    if frame is None and (planned := planned_columns(chain)):
        raise ValueError(
            f"the formulas read {listed(planned)}, so plan needs future=: a frame with their "
            f"values for at least the next {count(terms.covered.max(), 'period')}. Merge them "
            "into the result of future()"
        )
    plans = None if frame is None else Plans.read(frame, chain, "future")
    sheet = order_for(every, chain, terms, budgets, lots, plans, terms.covered, problems)
    problems.warn(every, "get no order, and the sheet's column 'problem' says why")

    columns = {
        "arrives": pd.Series(chain.times(every, terms.lead_time)).where(has_terms),
        "order": sheet.order,
        "expected_demand": sheet.demand,
        "expected_stock": sheet.stock,
        "expected_service": sheet.service,
        **({"shadow_price": sheet.shadow_price} if budgets else {}),
        "problem": [problems.reasons.get(series, "") for series in every.tolist()],
    }
    return with_key_columns(chain, every, columns)


def checked_terms(stock: Stock, chain: Chain, problems: Problems) -> tuple[Terms, Budgets | None]:
    """Each series' terms, which the fit must be able to serve."""
    require_a_distribution(chain.model.call.levels)
    options = chain.setup.options
    terms, budgets = terms_of(stock, chain, problems), budgets_of(stock, chain, problems)
    if options.cover > 1:
        raise ValueError(
            f"stock that carries over needs each period's demand, and cover={options.cover} gives "
            f"totals. Fit with horizon=range(1, {terms.covered.max() + 1}) in its place"
        )
    if ignored := [name for name in ("pack", "cap") if getattr(options, name) is not None]:
        warn(f"the fit's {listed(ignored)} does not apply here: only the terms of stock() do")

    longest, sound = max(options.horizon), problems.without(np.arange(len(chain)))
    for series in sound[terms.covered[sound] > longest]:
        problems.add(
            series,
            f"its lead time and review period need the horizons 1 to {terms.covered[series]}, but "
            f"the fit's longest is {longest}. Fit with "
            f"horizon=range(1, {terms.covered[sound].max() + 1}) or more",
        )
    problems.without(sound)
    return terms, budgets


def order_for(
    series: Indices,
    chain: Chain,
    terms: Terms,
    budgets: Budgets | None,
    lots: Lots,
    plans: Plans | None,
    needed: Indices,
    problems: Problems,
) -> Sheet:
    """The orders of those `series` that have no problem, and a forecast for `needed` periods."""
    within_horizon = max(chain.setup.options.horizon) - chain.unreported
    # Costs look beyond the next delivery, as far as the fit does. A service level need not.
    periods = np.maximum(terms.covered, within_horizon * ~terms.by_service)
    wanted = periods * np.isin(np.arange(len(chain)), problems.without(series))
    demand = coming_demand(chain, plans, np.minimum(needed, wanted), wanted, problems)
    with one_thread():
        return decide(terms, lots, demand, problems.without(series), budgets)


def with_key_columns(chain: Chain, series: Indices, columns: dict[Any, Any]) -> pd.DataFrame:
    if taken := [name for name in chain.by if name in columns]:
        raise ValueError(f"by= has the column {listed(taken)}, which the result needs. Rename it")
    return pd.concat([chain.key_columns(series), pd.DataFrame(columns)], axis=1)
