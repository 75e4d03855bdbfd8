"""The main function."""

from collections.abc import Sequence
from typing import Any, overload

from paastats._api.call import read_call
from paastats._api.fit import Fit, fit_series
from paastats._api.many import GroupedFit, fit_groups


@overload
def paa(candidates: Any, data: Any, *, by: None = None, **options: Any) -> Fit: ...
@overload
def paa(candidates: Any, data: Any, *, by: str | Sequence[str], **options: Any) -> GroupedFit: ...
def paa(  # type: ignore[misc]
    candidates: Any,
    data: Any,
    *,
    cu: float | str | None = None,
    co: float | str | None = None,
    bounds: str | tuple[float, float] | None = None,
    cv: Any = None,
    time: str | None = None,
    by: str | Sequence[str] | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    **options: Any,
) -> Fit | GroupedFit:
    """Cross-validate candidate policies, and find their weighted average of least cost.

    Parameters
    ----------
    candidates : dict, list or str
        Pairs ``(formula, method)`` or results of `candidate`, in a dict by name or in a list.
        A single formula asks for the default library, which also chooses `bounds`, `cv`, `shrink`
        and `half_life` unless they are given.
    data : DataFrame
        One row a period. A polars frame or a dict of arrays serves too. It is never changed.
    cu, co : float or str
        The cost of a unit too few and of a unit too many, or the columns that hold them.
    bounds : {"narrow", "wide", "simplex"} or (float, float)
        The range of each weight. With n rows, the default "narrow" is
        [-log(n)/15, 1 + log(n)/15], "wide" is [-log n, 1 + log n], and "simplex" is [0, 1].
    cv : optional
        ``"loo"``, a number of shuffled folds, ``"forward"``, `forward`, `blocked` or a
        scikit-learn splitter. The default is leave-one-out, except that a candidate for which it
        would take long falls back to folds. The summary says which did.
    time : str, optional
        The column of dates or period numbers. It orders the rows for lags and folds, and makes
        intervals allow for autocorrelation.
    by : str or list of str, optional
        Fit each group of rows on its own.
    seed : int
        Seeds folds, methods and resampling.
    n_jobs : int, optional
        joblib's number of workers. The result does not depend on it.

    Other Parameters
    ----------------
    price, unit_cost, salvage : float or str
        In place of `cu` = price - unit_cost and `co` = unit_cost - salvage. Salvage defaults to 0.
    engine : {"patsy", "formulaic"}
        The library that reads formulas.
    shrink : float
        Move the weights this share of the way toward equal weights.
    half_life : float
        Halve a row's say in the weights for each so many periods of its age.
    risk : optional
        From `cvar`, `variance` or `value_at_risk`: trade mean cost against it.
    select : int
        Give weight to the best subset of so many candidates. 1 is the horse race.
    balance : bool or int
        Draw equally many candidates from each group: this many, or as many as the smallest has.
    group_weights : dict
        Each group's total weight, as a number or as ``(lower, upper)``.
    weights_by : str
        A formula such as ``"~ temperature"``, with which the weights vary.
    loss : optional
        From `piecewise`, or a convex function ``f(order, demand)``. It replaces the newsvendor
        cost in the weights and in all reported costs. Candidates still aim at `cu` and `co`.
    pack : float
        Round orders to multiples of this, up or down by expected cost.
    cap : float or str
        The largest order, or the column that holds it.
    progress : bool
        Always or never show a progress bar. By default, long work shows one in terminals and
        notebooks.

    Returns
    -------
    Fit or GroupedFit
        The second with `by`.

    Notes
    -----
    With explicit candidates and no further options, this is Procedures 1 and 2 of [1]_. Rows with
    missing values are dropped for all candidates. A candidate that fails is left out, with a
    warning.

    References
    ----------
    .. [1] Cui, Hall, Shi and Su (2024), "Collective Wisdom: Policy Averaging, with an Application
       to the Newsvendor Problem".

    Examples
    --------
    >>> import paastats as ps
    >>> candidates = [("steak ~ C(weekday)", "quantreg"), ("steak ~ temperature", "ko")]
    >>> fit = ps.paa(candidates, ps.datasets.load_yaz(), cu=3, co=1)
    >>> list(fit.weights.index)
    ['quantreg', 'ko']
    """
    options.update(cu=cu, co=co, bounds=bounds, cv=cv, time=time, seed=seed, n_jobs=n_jobs)
    call, frame = read_call(candidates, data, options)
    return fit_series(call, frame) if by is None else fit_groups(call, frame, by)
