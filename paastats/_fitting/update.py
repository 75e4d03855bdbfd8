"""Adds new rows to a fit: by repeating its call, or by only making them known to its look-backs."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from paastats._arrays import Indices
from paastats._fitting.groups import fit_apart, warn_of_untrained
from paastats._fitting.panel import fit_panel
from paastats._plan.prepare import Dataset
from paastats._results.groups import Groups, numbered, warn_by_group
from paastats._results.new_rows import with_keys
from paastats._results.record import Records

_AWAITS_REFIT = "its rows came after the last refit"


def update_series(records: Records, frame: pd.DataFrame, refit: bool) -> Records:
    setup = records[0].setup
    new = Dataset(with_keys(frame, setup), keys=setup.keys)
    return (
        fit_panel(setup.call, _extended(records, new)) if refit else _with_later_rows(records, new)
    )


def update_groups(groups: Groups, frame: pd.DataFrame, refit: bool) -> Groups:
    rows, panels = groups.split(frame), list(groups.panels)
    had_no_company = groups.call.shares and len(groups.places) == 1
    if groups.shared is not None or (had_no_company and refit):
        # New groups join those that learn from each other.
        keys = panels[0][0].setup.keys
        known = groups.places | groups.failures
        keys += tuple(key for key in rows if key not in known)
        own = {series: rows.pop(key) for series, key in enumerate(keys) if key in rows}
        if own:
            panels[0] = _update_shared(groups, frame, own, keys, refit)

    failures, waiting, alone = dict(groups.failures), dict(groups.waiting), {}
    for key, position in rows.items():
        new = Dataset(frame.iloc[position], keys=(key,))
        if key not in groups.places:
            if key in waiting:
                new = replace(new, frame=pd.concat([waiting[key], new.frame]))
            alone[key] = new
            continue
        place = groups.places[key][0]
        try:
            if refit:
                alone[key] = _extended(panels[place], new)
            else:
                panels[place] = _with_later_rows(panels[place], new)
        except ValueError as error:
            raise ValueError(f"group {key!r}: {error}") from None
    if refit:
        alone |= {
            key: Dataset(waiting[key], keys=(key,))
            for key, why in failures.items()
            if why == _AWAITS_REFIT and key not in alone
        }
        updated = fit_apart(Groups(groups.call, panels, failures, waiting), alone)
        warn_of_untrained(updated)
        return updated
    for key, data in alone.items():
        waiting[key] = data.frame
        failures.setdefault(key, _AWAITS_REFIT)
    warn_by_group({key: ["its rows are kept, but it has no fit until a refit"] for key in alone})
    return Groups(groups.call, panels, failures, waiting)


def _update_shared(
    groups: Groups,
    frame: pd.DataFrame,
    rows: dict[int, Indices],
    keys: tuple[Hashable, ...],
    refit: bool,
) -> Records:
    position, series = numbered(rows)
    records, new = groups.panels[0], Dataset(frame.iloc[position], series, keys)
    return (
        fit_panel(groups.call, _extended(records, new)) if refit else _with_later_rows(records, new)
    )


def _extended(records: Records, new: Dataset) -> Dataset:
    encoder = records[0].setup.encoder
    frame, series = encoder.extended(new.frame, new.series)
    return Dataset(frame, series, new.keys, encoder.calendar_for_refit)


def _with_later_rows(records: Records, new: Dataset) -> Records:
    updated = []
    for record in records:
        # Only a method with a state reads the columns of rows that are past.
        designs, specs = record.setup.training.designs, record.setup.specs.values()
        read = any(
            spec._class._sequential and designs[spec.formula].scale is not None for spec in specs
        )
        encoder = record.setup.encoder.with_later_rows(
            new.frame, new.series, skip_base_forecast=not read
        )
        updated.append(replace(record, setup=replace(record.setup, encoder=encoder, keys=new.keys)))
        updated[-1].samples.outlines = record.samples.outlines
    return tuple(updated)
