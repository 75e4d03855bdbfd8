"""One call on many series."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from paastats._api.fit import Fit, fit_series
from paastats._crossval.orders import reason
from paastats._formula import as_frame
from paastats._frames.groups import split_groups
from paastats._parallel import recorded_warnings, run_jobs
from paastats._report.grouped import summarise_groups
from paastats._report.plots import plot_groups
from paastats._report.summary import Summary
from paastats._results.grouped import Grouped, warn_by_group
from paastats._results.setup import Call
from paastats._storage.document import write_document
from paastats._storage.fits import call_to_plain, fit_to_plain
from paastats._storage.frames import frame_to_plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GroupedFit(Grouped[Fit]):
    """The result of ``paa(..., by=...)``: a read-only mapping from each group to its `Fit`.

    A key is the group's value, or a tuple of values if `by` names several columns.

    Attributes
    ----------
    weights : DataFrame
        A row for each group and candidate.
    failures : dict
        The reason for each group that could not be fitted.
    """

    def __init__(
        self,
        call: Call,
        by: Sequence[Any],
        fits: dict[Hashable, Fit],
        failures: dict[Hashable, str],
        waiting: dict[Hashable, pd.DataFrame],
    ) -> None:
        """`waiting` has the rows of the failed groups, which `update` tries again."""
        super().__init__(by, fits, failures)
        self._call, self._waiting = call, waiting

    def summary(self) -> Summary:
        """Report each candidate's weights across the groups, and each group's costs.

        Returns
        -------
        Summary
        """
        return summarise_groups(self)  # type: ignore[arg-type]

    def plot(self, kind: str = "weights", *, ax: "Axes | None" = None) -> "Axes":
        """Draw each candidate's weight in every group that has it, with matplotlib.

        Parameters
        ----------
        kind : {"weights"}
            The other kinds of `Fit.plot` are drawn from one group's fit.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Axes
        """
        return plot_groups(self, kind, ax)

    def update(self, new_rows: Any) -> "GroupedFit":
        """Refit each group that has new rows, and fit the groups that are new.

        Parameters
        ----------
        new_rows : DataFrame
            With the group columns, covariates and demand.

        Returns
        -------
        GroupedFit
            A new fit. This one does not change.
        """
        frame, frames = as_frame(new_rows), {}
        for key, rows in self._split(frame).items():
            frames[key] = frame.iloc[rows]
            if key in self._waiting:
                frames[key] = pd.concat([self._waiting[key], frames[key]])
            elif key in self._fits:
                try:
                    frames[key] = self._fits[key]._setup.encoder.extended(frames[key])
                except ValueError as error:
                    raise ValueError(f"group {key!r}: {error}") from None
        return _fit_each(self, frames)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all groups to one file, as `Fit.save` does for one.

        Parameters
        ----------
        path : str or path
        """
        document = {
            "call": call_to_plain(self._call),
            "by": self._by,
            "fits": {key: fit_to_plain(fit) for key, fit in self.items()},
            "failures": self._failures,
            "waiting": {key: frame_to_plain(frame) for key, frame in self._waiting.items()},
        }
        write_document(path, document)

    def __repr__(self) -> str:
        failed = f", {len(self._failures):,} failed" if self._failures else ""
        return f"<policy averages by {', '.join(map(str, self._by))}: {len(self):,} fitted{failed}>"


def fit_groups(call: Call, frame: pd.DataFrame, by: Any) -> GroupedFit:
    names = [by] if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not names or len(set(names)) < len(names):
        raise TypeError(f"by must be a column's name or a list of distinct names, not {by!r}")
    frames = {key: frame.iloc[rows] for key, rows in split_groups(frame, names).items()}
    if not frames:
        raise ValueError("too few rows: the data has no row with a group")
    return _fit_each(GroupedFit(call, names, {}, {}, {}), frames)


def _fit_each(before: GroupedFit, frames: dict[Hashable, pd.DataFrame]) -> GroupedFit:
    """`before`, with the groups in `frames` fitted anew."""
    call, by, options = before._call, before._by, before._call.options
    inner = replace(call, options=replace(options, n_jobs=1, progress=False))
    jobs = [(inner, frame, by) for frame in frames.values()]
    results = run_jobs(_fit_one, jobs, "groups", options.n_jobs, options.progress)
    fits, failures, waiting = dict(before._fits), dict(before._failures), dict(before._waiting)
    for key, (result, _) in zip(frames, results, strict=True):
        if isinstance(result, Fit):
            fits[key] = result
            failures.pop(key, None)
            waiting.pop(key, None)
        else:
            failures[key], waiting[key] = result, frames[key]
            fits.pop(key, None)
    if not fits:
        key, why = next(iter(failures.items()))
        alike = len(set(failures.values())) == 1
        raise ValueError(why if alike else f"every group failed. The first, {key!r}: {why}")
    warn_by_group({key: warned for key, (_, warned) in zip(frames, results, strict=True)})
    failed = {
        key: [f"failed and was left out: {failures[key]}"] for key in frames if key in failures
    }
    warn_by_group(failed)
    return GroupedFit(call, by, fits, failures, waiting)


def _fit_one(call: Call, frame: pd.DataFrame, by: list[Any]) -> tuple[Fit | str, list[str]]:
    """The fit or the reason why there is none, and the warnings."""
    result: Fit | str
    with recorded_warnings() as caught:
        try:
            result = fit_series(call, frame, by)
        except Exception as error:  # whatever it is, the other groups must finish
            result = reason(error)
    return result, [str(one.message) for one in caught]
