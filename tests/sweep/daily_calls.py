"""Random calls that use all of release ff5bb8d, with their results, warnings and errors.

They cross one series, groups and pools with levels, horizons and stock-outs. Some are made to take
the ways of a large panel: matrices in batches, sampled peers, and a base forecast with a state.

    python daily_calls.py FIRST_SEED END_SEED results.pickle
"""

import pickle
import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
from calls import pick, plain, reloaded, write_results
from series_calls import NEW_ROWS, candidate, series

import paastats as ps

SHAPES = ["one series", "groups", "pool", "pool in batches", "pool with a state"]
LEVELS = [0.8, [0.1, 0.5, 0.9], 0.95, "all"]
FORMULAS = ["y ~ 1", "y ~ deal", "y ~ x + day", "y ~ deal + holidays(t, 'DE')"]
OPTIONS = {
    "horizon": [2, [1, 3], range(1, 6), range(1, 6)],
    "censored": ["out"],
    "gaps": ["zero"],
    "pack": [4],
    "cap": [60],
    "cover": [2],
}
# Private limits, by the names that every release since ff5bb8d gives them.
LIMITS = {
    "pool in batches": {
        "_MOST_ROWS_AT_ONCE": 0,
        "_BATCH_ROWS": 130,
        "_SAMPLED_ROWS": 200,
        "_MOST_REPORTING_ROWS": 200,
        "_FEWEST_SAMPLED": 2,
        "_BATCH": 150,
    },
    "pool with a state": {"FEWEST_ROWS": 0},
}


def lowered(limits):
    """Set each limit in the module that has it, wherever this release keeps that."""
    patches = ExitStack()
    ours = [module for name, module in sys.modules.items() if name.startswith("paastats.")]
    for name, value in limits.items():
        homes = [module for module in ours if vars(module).get(name, 0) >= 1000]
        assert homes, f"no module has the limit {name}"
        for module in homes:
            patches.enter_context(mock.patch.object(module, name, value))
    return patches


def own_candidates(random, shape):
    if shape == "pool in batches":
        formula = f"y ~ history(y, deal, model='{pick(random, ['smoothed', 'structural'])}')"
        pooled = ps.candidate(formula, "quantile_ridge", pool=True, guard=True, share_levels=True)
        return {"pooled": pooled, "own": ("y ~ deal + ewm(y, 4)", "eto_normal")}
    may_pool = shape.startswith("pool")
    candidates = {f"c{n}": candidate(random, may_pool) for n in range(random.integers(1, 4))}
    if random.random() < 0.15:
        candidates["fails"] = ps.candidate("y ~ 1", "eto", dist="gamma", fixed={"loc": 500})
    return candidates


def random_call(seed):
    random, shape = np.random.default_rng([seed, 6]), SHAPES[seed % len(SHAPES)]
    chances = dict.fromkeys(OPTIONS, 0.15) | {"horizon": 0.5, "censored": 0.3}
    options = {n: pick(random, some) for n, some in OPTIONS.items() if random.random() < chances[n]}
    options |= {"time": "t", "service_level": LEVELS[seed % len(LEVELS)]}
    if not isinstance(options["service_level"], float) and random.random() < 0.75:
        options |= {"horizon": range(1, 5), "cover": 1}  # as an order sheet needs
    groups = {"one series": 1, "groups": 2}.get(shape, 4)
    step, rows = pick(random, ["D", "D", "D", "B", "7D"]), pick(random, [60, 90, 90, 130])
    rows = 450 if step == "D" and random.random() < 0.1 else rows
    frames = [series(random, rows, step).assign(g=f"s{group}") for group in range(groups)]
    if "censored" in options:
        frames = [f.assign(y=np.minimum(f.y, f.stock), out=f.y >= f.stock) for f in frames]
    if groups > 1:
        options |= {"by": "g", "pool": shape != "groups"}
        if random.random() < 0.3:  # too short for a fit of its own
            frames.append(frames[0][-NEW_ROWS - 1 :].assign(g="young"))
        if random.random() < 0.3:  # not in training at all
            frames.append(frames[1][-NEW_ROWS:].assign(g="new"))
    if seed % 3:
        candidates = own_candidates(random, shape)
        options["cv"] = pick(random, [2, ps.forward(2), ps.blocked(2, 1)])
    else:
        candidates = pick(random, FORMULAS)
    train = pd.concat([frame[:-NEW_ROWS] for frame in frames], ignore_index=True)
    test = pd.concat([frame[-NEW_ROWS:] for frame in frames], ignore_index=True)
    return shape, candidates, train, test, options


def views_of_any_fit(fit, test):
    days = np.sort(test.t.unique())
    first, second, rest = (
        test[test.t < days[2]],
        test[test.t.isin(days[2:4])],
        test[test.t > days[3]],
    )
    ahead, placed = test.assign(y=np.nan), test.assign(placed=test.y.mean())

    def day_by_day():
        later = fit.update(first, refit=False)
        later.predict(second.assign(y=np.nan))
        return later.update(second, refit=False)

    def corrected():
        return day_by_day().update(first.assign(y=first.y + 1), refit=False, replace=True)

    return {
        "repr": lambda: [repr(fit)],
        "orders": lambda: fit.predict(test),
        "next": lambda: fit.predict(on_hand=1),
        "ahead": lambda: fit.predict(ahead, on_hand=2),
        "a bad row": lambda: fit.predict(test.assign(deal=test.deal.mask(test.index == 1))),
        "explain": lambda: fit.explain(ahead[ahead.t == days[0]], on_hand=1),
        "evaluate": lambda: fit.evaluate(test),
        "saving": lambda: fit.evaluate(placed, baseline="placed"),
        "future": lambda: fit.future(2).astype(str),
        "summary": fit.summary,
        "later": lambda: day_by_day().predict(rest.assign(y=np.nan)),
        "corrected": lambda: corrected().predict(rest),
        "loaded": lambda: reloaded(day_by_day()).predict(rest),
        "pickled": lambda: pickle.loads(pickle.dumps(fit)).predict(ahead),
    }


def views_of_one_level(fit, test, options):
    longest = max(np.atleast_1d(options.get("horizon", 1)))
    views = {
        "weights": lambda: fit.weights,
        "failures": lambda: [str(fit.failures)],
        "candidates": lambda: fit.predict_candidates(test),
        "one horizon": lambda: reloaded(fit.at_horizon(int(longest))).predict(test),
        "compare": lambda: ps.compare({"fit": fit, "plan": "stock"}, test),
    }
    if "by" in options:
        own = test[test.g == "s1"]
        views["pooled weights"] = lambda: [str(fit.pooled_weights)]
        views["one group"] = lambda: fit["s1"].summary()
        views["one group later"] = lambda: reloaded(fit["s1"].update(own[:3], refit=False)).predict(
            own[3:].drop(columns="g")
        )
    else:
        views["held out"] = lambda: fit.cv_orders
        views["weights by row"] = lambda: fit.weights_at(test)
        views["fitted"] = lambda: fit.fittedvalues
        views["one candidate"] = lambda: next(iter(fit.policies.values())).predict(test)
    return views


def views_of_levels(fits, test):
    ahead, first_days = test.assign(y=np.nan), test[test.t.isin(np.sort(test.t.unique())[:3])]
    terms = ps.stock(lead_time=1, review=2, holding=0.1, shortage=2, pack=2)
    plans = test.drop(columns=["y", "out"], errors="ignore")
    return {
        "mean": lambda: fits.distribution(ahead).mean(),
        "next mean": lambda: fits.distribution().mean(),
        "draws": lambda: fits.distribution(ahead).rvs(3, seed=1),
        "plan": lambda: fits.plan(terms, future=plans).astype({"arrives": str}),
        "simulate": lambda: fits.simulate(terms, first_days).table.astype({"t": str}),
        "held-out service": fits.evaluate,
        "one level": lambda: reloaded(fits[0.5]).predict(test),
        "one level's summary": lambda: fits[0.9].summary(),
    }


def views_of(seed, candidates, train, test, options):
    fit = ps.paa(candidates, train, **options)
    views = views_of_any_fit(fit, test)
    if isinstance(fit, ps.FitsByLevel):
        views |= views_of_levels(fit, test)
    else:
        views |= views_of_one_level(fit, test, options)
    if seed % 7 == 0:
        views["refitted"] = lambda: fit.update(test[test.t < test.t.max()]).predict(test)
    if seed % 14 == 4:
        views["backtest"] = lambda: (
            ps.backtest(candidates, train, start=0.9, step=99, **options).costs
        )
    if seed % 14 == 2 and seed % 3:
        views["interval"] = lambda: fit.predict(test[:2], "confidence", resamples=10)
    return views


def outcome_of(work):
    """Its result or its error, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ps.PaaWarning)
        try:
            result = work()
        except (ValueError, KeyError) as error:
            result = str(error)
    ours = [one for one in caught if issubclass(one.category, ps.PaaWarning)]
    return result, [str(one.message) for one in ours]


def results(seed):
    shape, *call = random_call(seed)
    with lowered(LIMITS.get(shape, {})):
        views, warned = outcome_of(lambda: views_of(seed, *call))
        if isinstance(views, str):
            return {"fit": views}
        seen = {"fit": warned}
        for name, view in views.items():
            seen[name] = list(outcome_of(lambda view=view: plain(view())))
    return seen


if __name__ == "__main__":
    write_results(results)
