"""How much each order would change with another training sample."""

import numpy as np

from paastats._averaging.inference.order_margins import (
    PanelProcedure,
    Procedure,
    Refit,
    order_margins,
)
from paastats._averaging.inference.resample import Blocks
from paastats._averaging.procedure import Entrant
from paastats._data.panel.timeline import ALL_SERIES, rows_of
from paastats._fit.orders.ordering import model_orders
from paastats._fit.record import Record
from paastats._formula.design.encoded import Encoded
from paastats._shared.arrays import Vector
from paastats._shared.messages import warn


def margins(record: Record, new: Encoded, alpha: float, resamples: int) -> Vector:
    """Half the width of each new row's confidence interval."""
    if not len(new.period):
        return np.empty(0)
    record.setup.call.check_may_fit()
    options, dates = record.setup.options, len(record.setup.validation.dates)
    procedure: Procedure | PanelProcedure
    if record.pooled is None:
        procedure, length = _whole_procedure(record, new), record.inference.blocks.length
    else:
        procedure, length = _panel_procedure(record, new), record.panel_inference.blocks.length
    half_widths, failed = order_margins(
        procedure, Blocks(dates, length), alpha, resamples, options.n_jobs, options.progress
    )
    if failed:
        warn(f"the procedure failed on {failed} of {resamples} resamples, which were left out")
    return half_widths


def _whole_procedure(record: Record, new: Encoded) -> Procedure:
    setup, level = record.setup, record.setup.level(new)
    candidates = []
    for name in record.names:
        series = ALL_SERIES if setup.specs[name].pool else 0
        learner, train = record.samples.model(name, series)
        candidates.append(Entrant(learner, train, record.samples.of(learner, new, level, series)))
    return Procedure(
        candidates,
        setup.validation,
        record.problem,
        record.held_out.rows,
        setup.basis(new),
        int(setup.options.seed),
    )


def _panel_procedure(record: Record, new: Encoded) -> PanelProcedure:
    setup, level = record.setup, record.setup.level(new)
    if setup.origin is not None:
        warn(
            "one group cannot refit what is pooled, so this interval takes that as known and is "
            "too narrow. Call predict on the fit of all groups"
        )
    fixed = np.full((len(new.period), len(record.names)), np.nan)
    refits = []
    for column, name in enumerate(record.names):
        pooled = setup.specs[name].pool
        for series in [ALL_SERIES] if pooled else np.unique(new.series).tolist():
            if pooled and setup.origin is not None:
                fixed[:, column] = model_orders(record, name, series, new, level)
            elif series in record.outcomes[name].rules:
                learner, train = record.samples.model(name, series)
                sample = record.samples.of(learner, new, level, series)
                refits.append(Refit(learner, train, sample, rows_of(new.series, series), column))
    assert record.pooled is not None
    return PanelProcedure(
        refits,
        fixed,
        setup.validation.dates,
        record.held_out.panel_problem,
        record.held_out.period,
        None if setup.origin is None else record.pooled,
        new.series,
        setup.basis(new),
        int(setup.options.seed),
    )
