"""The main function.

Its options are spelt out once for each kind of result, because editors complete only what a
signature names. Their types are in `_choices`, and a test holds every signature to `Options`.
"""

from dataclasses import replace
from typing import Any, NoReturn, overload

from paastats._api.call import arguments_of, plain_signature, read_call
from paastats._api.fit import Fit
from paastats._api.levels import FitsByLevel, read_levels, view_of
from paastats._api.many import GroupedFit
from paastats._averaging.weights import Risk
from paastats._fit.choices import (
    Backend,
    Bounds,
    Candidates,
    Columns,
    Cv,
    Engine,
    Frequency,
    Gaps,
    GroupWeights,
    Horizon,
    Levels,
    LossFunction,
    Number,
    NumberOrColumn,
    Shrink,
)
from paastats._fit.doubts import doubt_new_fit
from paastats._fit.fitting.fit import fit


@overload
def paa(
    candidates: Candidates,
    data: Any,
    *,
    cu: NumberOrColumn | None = None,
    co: NumberOrColumn | None = None,
    service_level: Number | None = None,
    price: NumberOrColumn | None = None,
    unit_cost: NumberOrColumn | None = None,
    salvage: NumberOrColumn | None = None,
    time: str | None = None,
    freq: Frequency | None = None,
    gaps: Gaps | None = None,
    by: None = None,
    pool: bool | None = None,
    horizon: Horizon = 1,
    horizon_fits: int | None = None,
    cover: int = 1,
    censored: str | None = None,
    cv: Cv | None = None,
    bounds: Bounds | None = None,
    shrink: Shrink | None = None,
    half_life: float | None = None,
    risk: Risk | None = None,
    select: int | None = None,
    balance: bool | int = False,
    group_weights: GroupWeights | None = None,
    weights_by: str | None = None,
    loss: LossFunction | None = None,
    pack: NumberOrColumn | None = None,
    cap: NumberOrColumn | None = None,
    engine: Engine = "patsy",
    backend: Backend = "fast",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Fit: ...
@overload
def paa(
    candidates: Candidates,
    data: Any,
    *,
    cu: NumberOrColumn | None = None,
    co: NumberOrColumn | None = None,
    service_level: Number | None = None,
    price: NumberOrColumn | None = None,
    unit_cost: NumberOrColumn | None = None,
    salvage: NumberOrColumn | None = None,
    time: str | None = None,
    freq: Frequency | None = None,
    gaps: Gaps | None = None,
    by: Columns,
    pool: bool | None = None,
    horizon: Horizon = 1,
    horizon_fits: int | None = None,
    cover: int = 1,
    censored: str | None = None,
    cv: Cv | None = None,
    bounds: Bounds | None = None,
    shrink: Shrink | None = None,
    half_life: float | None = None,
    risk: Risk | None = None,
    select: int | None = None,
    balance: bool | int = False,
    group_weights: GroupWeights | None = None,
    weights_by: str | None = None,
    loss: LossFunction | None = None,
    pack: NumberOrColumn | None = None,
    cap: NumberOrColumn | None = None,
    engine: Engine = "patsy",
    backend: Backend = "fast",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> GroupedFit: ...
@overload
def paa(
    candidates: Candidates,
    data: Any,
    *,
    service_level: Levels,
    time: str | None = None,
    freq: Frequency | None = None,
    gaps: Gaps | None = None,
    by: Columns | None = None,
    pool: bool | None = None,
    horizon: Horizon = 1,
    horizon_fits: int | None = None,
    cover: int = 1,
    censored: str | None = None,
    cv: Cv | None = None,
    bounds: Bounds | None = None,
    shrink: Shrink | None = None,
    half_life: float | None = None,
    risk: Risk | None = None,
    select: int | None = None,
    balance: bool | int = False,
    group_weights: GroupWeights | None = None,
    weights_by: str | None = None,
    loss: LossFunction | None = None,
    pack: NumberOrColumn | None = None,
    cap: NumberOrColumn | None = None,
    engine: Engine = "patsy",
    backend: Backend = "fast",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> FitsByLevel: ...
def paa(
    candidates: Candidates,
    data: Any,
    *,
    cu: NumberOrColumn | None = None,
    co: NumberOrColumn | None = None,
    service_level: Number | Levels | None = None,
    price: NumberOrColumn | None = None,
    unit_cost: NumberOrColumn | None = None,
    salvage: NumberOrColumn | None = None,
    time: str | None = None,
    freq: Frequency | None = None,
    gaps: Gaps | None = None,
    by: Columns | None = None,
    pool: bool | None = None,
    horizon: Horizon = 1,
    horizon_fits: int | None = None,
    cover: int = 1,
    censored: str | None = None,
    cv: Cv | None = None,
    bounds: Bounds | None = None,
    shrink: Shrink | None = None,
    half_life: float | None = None,
    risk: Risk | None = None,
    select: int | None = None,
    balance: bool | int = False,
    group_weights: GroupWeights | None = None,
    weights_by: str | None = None,
    loss: LossFunction | None = None,
    pack: NumberOrColumn | None = None,
    cap: NumberOrColumn | None = None,
    engine: Engine = "patsy",
    backend: Backend = "fast",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **unknown: NoReturn,
) -> Fit | GroupedFit | FitsByLevel:
    """Cross-validate candidate policies, and find their weighted average of least cost.

    A call needs candidates, data, and either both unit costs or a service level::

        paa({"line": ("y ~ x", "quantreg"), "kernel": ("y ~ x", "ko")}, data, cu=3, co=1)
        paa("y ~ x", data, service_level=0.9, time="date", by="item")

    The first weighs your own candidates, and `methods` lists their tags. The second lets the
    default library choose them. Read the result's ``summary()``, and order with ``predict``.

    Parameters
    ----------
    candidates : dict, list or str
        Pairs ``(formula, method)`` or results of `candidate`, in a dict by name or in a list.
        A single formula asks for the default library, which also chooses `bounds`, `cv`, `shrink`,
        `half_life`, `pool` and `horizon_fits` unless they are given.
    data : DataFrame
        One row a period. A polars frame or a dict of arrays serves too. It is never changed.
    cu, co : float or str
        The cost of a unit too few and of a unit too many, or the columns that hold them.
    service_level : float, list of float or "all"
        The share of periods whose demand should be met, τ, in place of the costs: `cu` is τ and
        `co` is 1 - τ. A list gives a fit for each, and "all" one for each of twelve levels from
        0.01 to 0.99, which together describe the whole distribution.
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
        The columns that tell series apart. Each group gets its own orders.
    pool : bool, optional
        Fit weights to all groups together, and shrink each group's own toward them. The default
        library does so unless this is False, which keeps its groups wholly apart.
    horizon : int or list of int
        Each order is placed so many periods before its own, and knows demand only up to then.
        With a list, `predict` gives each row the shortest that the known demand allows.
    cover : int
        Each order must last so many periods, starting with its own. Demand is their total.
    censored : str, optional
        A column that is true where the stock ran out, so that demand was at least the recorded
        value. New data needs it wherever it gives demand. It is never a covariate.
    seed : int
        Seeds folds, methods and resampling.
    n_jobs : int, optional
        joblib's number of workers. The result does not depend on it.

    Other Parameters
    ----------------
    price, unit_cost, salvage : float or str
        In place of `cu` = price - unit_cost and `co` = unit_cost - salvage. Salvage defaults to 0.
    freq : str or offset
        The calendar of `time`, if it should not be inferred.
    gaps : {"missing", "zero"}
        What a period without a row means: unknown demand, which is the default, or none.
    horizon_fits : int
        The most fits for a list of horizons, whose neighbours then share one. The default is a fit
        for each, and three for the default library.
    backend : {"fast", "reference"}
        "reference" refits every fold with statsmodels or scipy, as a check on the fast paths.
    engine : {"patsy", "formulaic"}
        The library that reads formulas.
    shrink : float or "auto"
        Move the weights this share of the way toward equal weights. "auto" picks the share from
        the held-out costs, and passes over candidates that are far worse than the best. It
        usually pays below a few hundred rows.
    half_life : float
        Let recent rows count more when the weights are fitted: a row this many periods old counts
        half.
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
    pack : float or str
        Round orders to multiples of this, or of the column that holds it. They go up or down by
        expected cost, but up where that would defeat a stated `service_level`.
    cap : float or str
        The largest order, or the column that holds it.
    progress : bool
        Always or never show a progress bar. By default, long work shows one in terminals and
        notebooks.

    Returns
    -------
    Fit, GroupedFit or FitsByLevel
        The second with `by`, and the third with several service levels.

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
    given = arguments_of(locals())
    levels = read_levels(service_level)
    if levels:
        given["service_level"] = levels[len(levels) // 2]
    call, frame = read_call(**given)
    model = fit(replace(call, levels=levels), frame)
    doubt_new_fit(model)
    return view_of(model)


plain_signature(paa)
