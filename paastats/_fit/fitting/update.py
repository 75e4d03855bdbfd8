"""Adds new rows to a fit: by repeating its call, or by only making them known to its look-backs."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paastats._data.calendar import show_time
from paastats._data.frames.tables import take_column, with_headers
from paastats._data.frames.times import read_times
from paastats._data.panel.updates import ChangedRowsError
from paastats._fit.doubts import doubt_update
from paastats._fit.fitting.fit import fit_apart, warn_of_untrained
from paastats._fit.fitting.panel import fit_panel, fit_setups
from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.orders.by_panel import rows_by_group
from paastats._fit.orders.isolation import without_faulty_series
from paastats._fit.orders.new_rows import numbered, with_keys
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.prepare import Dataset, prepare
from paastats._fit.preparing.setup import Setup
from paastats._shared.arrays import Indices
from paastats._shared.messages import count
from paastats._shared.parallel import recorded_warnings
from paastats._shared.row_warnings import (
    Message,
    merged,
    messages_in,
    one_warning_a_cause,
    warn_by_group,
)

_AWAITS_REFIT = "its rows came after the last refit"
_LEFT_OUT = "its new rows were left out"


@dataclass(frozen=True)
class Update:
    """The rows of an update. With `corrections`, they may change those that the fit has."""

    frame: pd.DataFrame
    refit: bool
    corrections: bool

    def check(self, call: Call) -> None:
        if not isinstance(self.corrections, bool | np.bool_):
            raise TypeError(f"replace must be True or False, not {self.corrections!r}")
        if self.corrections and call.options.time is None:
            raise ValueError(
                "replace=True needs a fit with time=, by which a row is known again. Fit the "
                "corrected data afresh"
            )


def updated(model: FittedModel, update: Update) -> FittedModel:
    update.check(model.call)
    with recorded_warnings() as caught:
        model = _update_groups(model, update) if model.by else _update_series(model, update)
    doubt_update(model, merged(messages_in(caught)), update.refit)
    return model


def _update_series(model: FittedModel, update: Update) -> FittedModel:
    """One series has no others to spare, so any fault in its rows is an error."""
    [panel] = model.panels
    new = Dataset(with_keys(update.frame, panel.setup), keys=panel.keys)
    taken = _take_in(panel, new, update)
    panel = fit_panel(model.call, taken) if isinstance(taken, Dataset) else taken
    return replace(model, panels=[panel])


def _update_groups(model: FittedModel, update: Update) -> FittedModel:
    rows, panels = rows_by_group(model, update.frame), list(model.panels)
    has_rows = len(rows)
    errors: dict[Hashable, ValueError] = {}
    had_no_company = model.call.shares and len(model.places) == 1
    if model.shared is not None or (had_no_company and update.refit):
        # New groups join those that learn from each other.
        keys = model.setup.keys
        known = model.places | model.failures
        keys += tuple(key for key in rows if key not in known)
        own = {series: rows.pop(key) for series, key in enumerate(keys) if key in rows}
        if own:
            panels[0], errors = _update_shared(model, update, own, keys)

    alone: dict[Hashable, Dataset] = {}
    messages: dict[Hashable, list[Message]] = {}
    for key, position in rows.items():
        new = Dataset(update.frame.iloc[position], keys=(key,))
        with recorded_warnings() as caught:
            try:
                taken = _take_in_alone(model, key, new, update)
            except ChangedRowsError as error:
                raise ChangedRowsError(f"group {key!r}: {error}") from None
            except ValueError as error:
                errors[key] = error
                continue
        messages[key] = messages_in(caught)
        if isinstance(taken, Dataset):
            alone[key] = taken
        else:
            panels[model.places[key][0]] = taken
    if errors and len(errors) == has_rows:
        key = next(iter(errors))
        raise ValueError(f"group {key!r}: {errors[key]}")
    warn_by_group(messages | {key: [f"{_LEFT_OUT}: {why}"] for key, why in errors.items()})
    return _with_groups_alone(replace(model, panels=panels), alone, update.refit)


def _with_groups_alone(
    model: FittedModel, alone: dict[Hashable, Dataset], refit: bool
) -> FittedModel:
    """`alone` has all rows of groups that need a fit of their own. They get it, or wait for it."""
    failures, waiting = dict(model.failures), dict(model.waiting)
    if refit:
        due = {
            key: Dataset(waiting[key], keys=(key,))
            for key, why in failures.items()
            if why == _AWAITS_REFIT and key not in alone
        }
        model = fit_apart(model, alone | due)
        warn_of_untrained(model)
        return model
    for key, data in alone.items():
        waiting[key] = data.frame
        failures.setdefault(key, _AWAITS_REFIT)
    warn_by_group({key: ["its rows are kept, but it has no fit until a refit"] for key in alone})
    return replace(model, failures=failures, waiting=waiting)


def _update_shared(
    model: FittedModel, update: Update, rows: dict[int, Indices], keys: tuple[Hashable, ...]
) -> tuple[PanelFit, dict[Hashable, ValueError]]:
    """The pooled panel after the update, and the error of each group whose rows it cannot take."""

    def take_in(by_series: dict[int, Indices]) -> PanelFit | list[Setup]:
        position, series = numbered(by_series)
        new = Dataset(update.frame.iloc[position], series, keys)
        with one_warning_a_cause(keys=keys):
            taken = _take_in(model.panels[0], new, update)
            return prepare(model.call, taken) if isinstance(taken, Dataset) else taken

    taken, errors = without_faulty_series(take_in, rows, fatal=(ChangedRowsError,))
    panel = fit_setups(taken) if isinstance(taken, list) else taken
    return panel, {keys[series]: error for series, error in errors.items()}


def _take_in(panel: PanelFit, new: Dataset, update: Update) -> PanelFit | Dataset:
    """For a refit, all rows to fit. Otherwise the fit that knows the new ones."""
    if not update.refit:
        return _with_later_rows(panel, new, update.corrections)
    encoder = panel.encoder
    frame, series = encoder.extended(new.frame, new.series, update.corrections)
    return Dataset(frame, series, new.keys, encoder.calendar_for_refit)


def _take_in_alone(
    model: FittedModel, key: Hashable, new: Dataset, update: Update
) -> PanelFit | Dataset:
    if key in model.places:
        return _take_in(model.panels[model.places[key][0]], new, update)
    if key not in model.waiting:
        return new
    return replace(new, frame=_with_waiting_rows(model, model.waiting[key], new.frame, update))


def _with_waiting_rows(
    model: FittedModel, old: pd.DataFrame, new: pd.DataFrame, update: Update
) -> pd.DataFrame:
    """A group without a fit has its rows as they came. A new one takes the place of its time's."""
    encoder = model.encoder
    used, time = list(encoder.training_rows.panel.arrays), encoder.time
    both = pd.concat([with_headers(old, used), with_headers(new, used)])
    if time is None:
        return both
    try:
        with recorded_warnings():
            times = pd.Index(read_times(take_column(both, time, or_index=True), time)[0])
    except ValueError:
        return both  # its fit will say what is wrong with them
    is_old = np.arange(len(both)) < len(old)
    replaced = is_old & times.notna() & times.isin(times[~is_old])
    values = both.filter(used).reset_index(drop=True).assign(**{time: times})
    repeated = values.duplicated(keep="last").to_numpy() & times.notna()
    changed = replaced & ~repeated & both.filter([encoder.response]).notna().any(axis=1).to_numpy()
    if changed.any() and not update.corrections:
        raise ChangedRowsError.at(show_time(times[changed][0]), count(int(changed.sum()), "row"))
    return both[~(replaced | repeated)]


def _with_later_rows(panel: PanelFit, new: Dataset, corrections: bool) -> PanelFit:
    # Of the methods, only one with a state reads the columns of rows that are past.
    designs, specs = panel.setup.training.layouts, panel.setup.specs.values()
    read = any(
        spec._class._sequential and designs[spec.formula].scale is not None for spec in specs
    )
    shortest = panel.encoder.with_later_rows(
        new.frame, new.series, skip_base_forecast=not read, corrections=corrections
    )
    shortest.leave_states(panel.setup.call.options.horizon)  # if a file had none that hold
    others = [band.setup.encoder.with_later_rows_of(shortest) for band in panel.bands[1:]]
    return panel.with_encoders([shortest, *others], new.keys)
