"""Fits a call: all series in one panel if they learn from each other, and otherwise each alone."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from paastats._averaging.crossval.orders import reason
from paastats._averaging.crossval.panel import in_batches
from paastats._data.calendar import Calendar
from paastats._data.frames.groups import split_groups
from paastats._fit.fitting.panel import fit_panel, fit_setups
from paastats._fit.model import NO_ROWS, FittedModel, PanelFit
from paastats._fit.orders.new_rows import numbered
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.prepare import Dataset, encode, prepare
from paastats._fit.preparing.room import require_room_to_fit, way_out
from paastats._shared import memory
from paastats._shared.arrays import Indices
from paastats._shared.parallel import recorded_warnings, run_jobs
from paastats._shared.row_warnings import Message, messages_in, one_warning_a_cause, warn_by_group

_Read = TypeVar("_Read")
_REFERENCES = 3  # long groups to try before a fault is taken for a mistake in the call
_FEWEST_ROWS_TO_ASK = 50_000  # whether groups that are fitted apart have room


def fit(call: Call, frame: pd.DataFrame, calendar: Calendar | None = None) -> FittedModel:
    """`calendar` is that of one series, where it is known from more rows than these."""
    with memory.explained("The fit", way_out(call)):
        if call.by:
            return _fit_groups(call, frame)
        return FittedModel(call, [fit_panel(call, Dataset(frame, calendar=calendar))])


def _fit_groups(call: Call, frame: pd.DataFrame) -> FittedModel:
    rows = training_groups(call, frame)
    if not call.shares or len(rows) == 1:
        return fit_apart(FittedModel(call, [], call.by), _each_alone(frame, rows))
    setups, apart = read_together(call, frame, rows, lambda data: prepare(call, data))
    rows = {key: rows[key] for key in apart}  # a chain's positions are large
    model = FittedModel(call, [fit_setups(setups)], call.by)
    warn_of_untrained(model)
    if not apart:
        return model
    model = fit_apart(model, _each_alone(frame, rows))
    alone = [key for key in apart if key in model.places]
    warn_by_group({key: [f"fitted alone, as it cannot be pooled: {apart[key]}"] for key in alone})
    return model


def read_together(
    call: Call, frame: pd.DataFrame, rows: dict[Hashable, Indices], read: Callable[[Dataset], _Read]
) -> tuple[_Read, dict[Hashable, str]]:
    """What `read` makes of the groups that can be one panel, and why each other one cannot."""

    def without(apart: Collection[Hashable]) -> _Read:
        data = dataset_of(frame, {key: own for key, own in rows.items() if key not in apart})
        with one_warning_a_cause(keys=data.keys):
            return read(data)

    try:
        return without(()), {}
    except ValueError:
        # One group's fault, such as a date twice or another calendar, must not stop the others.
        apart = _misfits(call, frame, rows)
        if not apart:
            raise
    return without(apart), apart


def training_groups(call: Call, frame: pd.DataFrame) -> dict[Hashable, Indices]:
    rows = split_groups(frame, call.by)
    if not rows:
        raise ValueError("too few rows: the data has no row with a group")
    return rows


def dataset_of(frame: pd.DataFrame, rows: Mapping[Hashable, Indices]) -> Dataset:
    position, series = numbered(dict(enumerate(rows.values())))
    return Dataset(
        frame if len(position) == len(frame) else frame.iloc[position], series, tuple(rows)
    )


def warn_of_untrained(model: FittedModel) -> None:
    untrained = [key for key in model.places if key not in model.fitted]
    warn_by_group(
        {key: [f"{NO_ROWS}, so only pooled candidates order for it"] for key in untrained}
    )


def fit_apart(before: FittedModel, datasets: Mapping[Hashable, Dataset]) -> FittedModel:
    """`before`, with each of the groups in `datasets` fitted anew and alone."""
    call, keys = before.call, list(datasets)
    call.check_may_fit()  # or every group would fail for it
    _require_room_for_all(call, list(datasets.values()))
    jobs = [
        (call.in_a_worker(), [datasets[keys[place]] for place in batch])
        for batch in in_batches(list(range(len(keys))))
    ]
    batches = run_jobs(_fit_each, jobs, "groups", call.options.n_jobs, call.options.progress)
    results = dict(zip(keys, (result for batch in batches for result in batch), strict=True))

    fits = {panel.keys: panel for panel in before.panels}
    failures, waiting = dict(before.failures), dict(before.waiting)
    for key, (result, _) in results.items():
        if isinstance(result, str):
            failures[key], waiting[key] = result, datasets[key].frame
            fits.pop((key,), None)
        else:
            fits[key,] = result
            failures.pop(key, None)
            waiting.pop(key, None)
    if not fits:
        key, why = next(iter(failures.items()))
        alike = len(set(failures.values())) == 1
        raise ValueError(why if alike else f"every group failed. The first, {key!r}: {why}")
    warn_by_group({key: warned for key, (_, warned) in results.items()})
    warn_by_group({k: [f"failed and was left out: {failures[k]}"] for k in keys if k in failures})
    return replace(before, panels=list(fits.values()), failures=failures, waiting=waiting)


def _require_room_for_all(call: Call, datasets: list[Dataset]) -> None:
    """The groups' fits add up. One group of middling length stands for all."""
    lengths = [len(data.frame) for data in datasets]
    if len(datasets) < 2 or sum(lengths) < _FEWEST_ROWS_TO_ASK:
        return
    typical = sorted(datasets, key=lambda data: len(data.frame))[len(datasets) // 2]
    with recorded_warnings():  # its own fit gives them, and reports any fault
        try:
            setups = prepare(call, typical)
        except Exception:
            return
    require_room_to_fit(setups[0], len(setups), copies=sum(lengths) / len(typical.frame))


def _each_alone(frame: pd.DataFrame, rows: Mapping[Hashable, Indices]) -> dict[Hashable, Dataset]:
    return {key: Dataset(frame.iloc[position], keys=(key,)) for key, position in rows.items()}


def _fit_each(call: Call, datasets: list[Dataset]) -> list[tuple[PanelFit | str, list[Message]]]:
    """Each panel's fit or the reason why there is none, and its warnings."""
    results = []
    for data in datasets:
        result: PanelFit | str
        with recorded_warnings() as caught:
            try:
                result = fit_panel(call, data)
            except Exception as error:  # whatever it is, the other groups must finish
                if isinstance(error, MemoryError) and not isinstance(error, memory.RefusedError):
                    raise  # that is no fault of this group
                result = reason(error)
        results.append((result, messages_in(caught)))
    return results


def _misfits(call: Call, frame: pd.DataFrame, rows: dict[Hashable, Indices]) -> dict[Hashable, str]:
    """The groups that cannot be read beside a long group that is sound, with the reasons."""

    def fault(*keys: Hashable) -> str | None:
        data = dataset_of(frame, {key: rows[key] for key in keys})
        with recorded_warnings():  # the fit itself gives them
            try:
                encode(call.candidates, data, call, call.options.horizon[:1])
            except ValueError as error:
                return reason(error)
        return None

    longest = sorted(rows, key=lambda key: -len(rows[key]))[:_REFERENCES]
    sound = [key for key in longest if fault(key) is None][:1]
    faults = {key: fault(*sound, key) for key in rows if sound and key not in sound}
    return {key: why for key, why in faults.items() if why}
