"""Fits a call with ``by=``: all groups in one panel if they share, and otherwise each alone."""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import TypeVar

import pandas as pd

from paastats._arrays import Indices
from paastats._crossval.orders import reason
from paastats._crossval.panel import in_batches
from paastats._fitting.panel import fit_panel, fit_setups
from paastats._frames.groups import split_groups
from paastats._parallel import recorded_warnings, run_jobs
from paastats._plan.call import Call
from paastats._plan.prepare import Dataset, encode, prepare
from paastats._results.groups import NO_ROWS, Groups, numbered, warn_by_group
from paastats._results.record import Records
from paastats._row_warnings import Message, messages_in, one_warning_a_cause

_Read = TypeVar("_Read")
_REFERENCES = 3  # long groups to try before a fault is taken for a mistake in the call


def fit_groups(call: Call, frame: pd.DataFrame) -> Groups:
    rows = rows_by_group(call, frame)
    if not call.shares or len(rows) == 1:
        return fit_apart(Groups(call, [], {}, {}), _each_alone(frame, rows))
    setups, apart = read_together(call, frame, rows, lambda data: prepare(call, data))
    groups = Groups(call, [fit_setups(setups)], {}, {})
    warn_of_untrained(groups)
    if not apart:
        return groups
    groups = fit_apart(groups, _each_alone(frame, {key: rows[key] for key in apart}))
    alone = [key for key in apart if key in groups.places]
    warn_by_group({key: [f"fitted alone, as it cannot be pooled: {apart[key]}"] for key in alone})
    return groups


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


def rows_by_group(call: Call, frame: pd.DataFrame) -> dict[Hashable, Indices]:
    rows = split_groups(frame, call.by)
    if not rows:
        raise ValueError("too few rows: the data has no row with a group")
    return rows


def dataset_of(frame: pd.DataFrame, rows: Mapping[Hashable, Indices]) -> Dataset:
    position, series = numbered(dict(enumerate(rows.values())))
    return Dataset(
        frame if len(position) == len(frame) else frame.iloc[position], series, tuple(rows)
    )


def warn_of_untrained(groups: Groups) -> None:
    untrained = [key for key in groups.places if key not in groups.fitted]
    warn_by_group(
        {key: [f"{NO_ROWS}, so only pooled candidates order for it"] for key in untrained}
    )


def fit_apart(before: Groups, datasets: Mapping[Hashable, Dataset]) -> Groups:
    """`before`, with each of the groups in `datasets` fitted anew and alone."""
    call, keys = before.call, list(datasets)
    call.check_may_fit()  # or every group would fail for it
    jobs = [
        (call.in_a_worker(), [datasets[keys[place]] for place in batch])
        for batch in in_batches(list(range(len(keys))))
    ]
    batches = run_jobs(_fit_each, jobs, "groups", call.options.n_jobs, call.options.progress)
    results = dict(zip(keys, (result for batch in batches for result in batch), strict=True))

    fits = {records[0].setup.keys: records for records in before.panels}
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
    return Groups(call, list(fits.values()), failures, waiting)


def _each_alone(frame: pd.DataFrame, rows: Mapping[Hashable, Indices]) -> dict[Hashable, Dataset]:
    return {key: Dataset(frame.iloc[position], keys=(key,)) for key, position in rows.items()}


def _fit_each(call: Call, datasets: list[Dataset]) -> list[tuple[Records | str, list[Message]]]:
    """Each panel's fit or the reason why there is none, and its warnings."""
    results = []
    for data in datasets:
        result: Records | str
        with recorded_warnings() as caught:
            try:
                result = fit_panel(call, data)
            except Exception as error:  # whatever it is, the other groups must finish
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
