# %% [markdown]
# # The i.i.d. study
#
# Section 4.1 of the paper draws demand from N(60, 10²), with cu = 3 and co = 1, so the best order
# is 66.745. Five candidates each assume a distribution, and pairs of them are averaged. This
# repeats that study: Table 1 and Figures 3 to 6.
#
# The paper leaves these choices open:
#
# | choice | here |
# |---|---|
# | Student's degrees of freedom | 3. If they are free, the t orders 66.8, and is not "under-estimated" |
# | fixed parameters | location 0 for the inverse gamma, exponential and chi-square, and scale 1 for the chi-square |
# | bounds | those of its first pair, [−log(n)/15, 1 + log(n)/15], for all pairs |
# | samples of different sizes | each repetition draws one path, and uses its first t values |
#
# The paper scores an order on the next 10 demands. Figure 6 does so here too. Elsewhere we use the
# exact expected cost, which is what those 10 estimate.

# %%
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import paastats as ps

QUICK = "--quick" in sys.argv
REPETITIONS, SIZES = (20, [20, 120]) if QUICK else (1000, list(range(20, 201, 4)))
COSTS = {"cu": 3, "co": 1}
BEST = stats.norm.ppf(0.75, 60, 10)

candidates = {
    "Q1": ps.candidate("demand ~ 1", "eto", dist="invgamma"),
    "Q2": ps.candidate("demand ~ 1", "eto", dist="t", fixed={"df": 3}),
    "Q3": ps.candidate("demand ~ 1", "eto", dist="expon"),
    "Q4": ps.candidate("demand ~ 1", "eto", dist="chi2", fixed={"scale": 1}),
    "Q5": ps.candidate("demand ~ 1", "ieo", dist="normal"),
}


def expected_cost(orders):
    return ps.theory.expected_cost(orders, 0, demand_mean=60, demand_variance=100, **COSTS)


# %% [markdown]
# ## Table 1: which way each model errs
#
# These are the orders from 100,000 demands.

# %%
large = {"demand": np.random.default_rng(0).normal(60, 10, 100_000)}
limits = ps.paa(candidates, large, cv=2, **COSTS).predict_candidates().iloc[0]
table = pd.DataFrame(
    {
        "distribution": [one.options["dist"] for one in candidates.values()],
        "order": limits.round(2),
        "ours": np.select([limits < BEST - 0.1, limits > BEST + 0.1], ["under", "over"], "right"),
        "paper": ["under", "under", "over", "over", "right"],
    }
)
print(table)

# %% [markdown]
# ## The simulation
#
# Each call below is the paper's Procedure 1, with exact leave-one-out. At t = 120 all ten pairs
# are fitted, for Figure 6.

# %%
PAIRS = [("Q1", "Q2"), ("Q1", "Q3"), ("Q4", "Q5")]


def repetition(number):
    path, rows = np.random.default_rng([1, number]).normal(60, 10, 210), []
    for t in SIZES:
        data = pd.DataFrame({"demand": path[:t]})
        for pair in combinations(candidates, 2) if t == 120 else PAIRS:
            fit = ps.paa({name: candidates[name] for name in pair}, data, **COSTS)
            orders, weights = fit.predict_candidates().to_numpy()[0], fit.weights.to_numpy()
            orders = np.append(orders, orders @ weights)
            short = path[t : t + 10, None] - orders
            realised = np.maximum(3 * short, -short).mean(axis=0)
            distance = fit.distances.iloc[0, 1] if t == 120 else np.nan
            rows.append((number, t, "+".join(pair), weights[0], distance, *orders, *realised))
    return rows


ROLES = ["first", "second", "average"]
runs = Parallel(1 if QUICK else -1)(delayed(repetition)(k) for k in range(REPETITIONS))
columns = ["repetition", "t", "pair", "weight", "distance", *ROLES, *(f"{r} cost" for r in ROLES)]
results = pd.DataFrame([row for run in runs for row in run], columns=columns)
print(f"{len(results):,} fits")

# %% [markdown]
# ## Figures 3 to 5: three pairs
#
# The bands are 95% intervals for the mean order, and the quartiles of expected cost. Each table
# has the average's gain in expected cost over each candidate, with its standard error.

# %%
LOOKS = [("#0072B2", "--"), ("#D55E00", ":"), ("black", "-")]


def draw(pair, title):
    rows = results[results.pair == pair]
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
    for role, name, (colour, line) in zip(ROLES, [*pair.split("+"), "average"], LOOKS, strict=True):
        orders = rows.groupby("t")[role]
        costs = pd.Series(expected_cost(rows[role])).groupby(rows.t.to_numpy())
        for ax, values in zip(axes, (orders.mean(), costs.mean(), orders.var()), strict=True):
            ax.plot(values, line, color=colour, label=name)
        half, band = 1.96 * orders.sem(), {"color": colour, "alpha": 0.12, "linewidth": 0}
        axes[0].fill_between(SIZES, orders.mean() - half, orders.mean() + half, **band)
        axes[1].fill_between(SIZES, costs.quantile(0.25), costs.quantile(0.75), **band)
    axes[0].axhline(BEST, color="grey", linewidth=0.8, label="best order")
    for ax, label in zip(
        axes, ("Mean order", "Expected cost", "Variance of the order"), strict=True
    ):
        ax.set(xlabel="Training rows", ylabel=label)
    axes[0].legend()
    figure.suptitle(title)
    plt.show()


def gains(pair):
    rows = results[results.pair == pair]
    table = rows.groupby("t").agg(weight=("weight", "mean"), order=("average", "mean"))
    for role, name in zip(ROLES, pair.split("+"), strict=False):
        gain = pd.Series(expected_cost(rows[role]) - expected_cost(rows["average"]))
        by_size = gain.groupby(rows.t.to_numpy())
        table[f"over {name}"], table[f"se {name}"] = by_size.mean(), by_size.sem()
    return table


for number, pair in enumerate(map("+".join, PAIRS), 3):
    draw(pair, f"Figure {number}: {pair}")
    print(gains(pair).reindex([20, 60, 120, 200]).dropna().round(3))

# %% [markdown]
# ## Figure 6: gain against distance
#
# As in the paper, the repetitions at t = 120 are split into 20 groups. A point is one pair in one
# group. Its improvement is the share of each candidate's cost that the average saves, averaged
# over the two candidates.

# %%
at_120 = results[results.t == 120]
points = at_120.groupby(["pair", at_120.repetition % 20]).mean(numeric_only=True)
saved = [1 - points["average cost"] / points[f"{role} cost"] for role in ROLES[:2]]
points["improvement"] = 100 * (saved[0] + saved[1]) / 2
far = points.index.get_level_values("pair").str.contains("Q3")
line = stats.linregress(points.distance, points.improvement)
near = stats.linregress(points.distance[~far], points.improvement[~far])

figure, ax = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
for rows, mark, colour, label in ((~far, "o", "#0072B2", "without"), (far, "^", "#D55E00", "with")):
    ax.plot(
        points.distance[rows],
        points.improvement[rows],
        mark,
        color=colour,
        ms=4,
        label=f"pairs {label} Q3",
    )
ax.axline((0, line.intercept), slope=line.slope, color="black", linewidth=1)
ax.set(xlabel="Distance between the candidates", ylabel="Improvement, %", title="Figure 6")
ax.legend()
plt.show()
print(f"R² of improvement on distance: {line.rvalue**2:.2f} (paper: 0.74)")
print(f"p-value of the slope: {line.pvalue:.0e} (paper: below 1e-60)")
print(
    f"without the exponential Q3: R² {near.rvalue**2:.2f}, slope {near.slope:.2f} ± {near.stderr:.2f}"
)

# %% [markdown]
# ## Which claims hold
#
# The average counts as better or worse than a candidate where the difference exceeds two standard
# errors. "Beats" holds if it is better at most sizes and worse at none.


# %%
def against(pair, name):
    table = gains(pair)
    z = table[f"over {name}"] / table[f"se {name}"]
    better, worse = (z > 2).sum(), (z < -2).sum()
    holds = better > len(z) / 2 and not worse
    return holds, f"better at {better} of {len(z)} sizes, worse at {worse}"


def nearer(pair):
    off = (results[(results.pair == pair) & (results.t == SIZES[-1])][ROLES].mean() - BEST).abs()
    return off["average"] < off[ROLES[:2]].min(), f"mean orders are off by {off.round(2).to_dict()}"


variances = results[results.pair == "Q4+Q5"].groupby("t")[ROLES].var()
steadier, weight = (variances["average"] < variances["second"]), gains("Q1+Q2").weight
claims = {
    "Fig. 3: the average beats Q1": against("Q1+Q2", "Q1"),
    "Fig. 3: the average beats Q2": against("Q1+Q2", "Q2"),
    "Fig. 3: it ends nearest the best order": nearer("Q1+Q2"),
    "Fig. 3: Q1's mean weight passes 1": (weight.max() > 1, f"it reaches {weight.max():.2f}"),
    "Fig. 4: the average beats Q1": against("Q1+Q3", "Q1"),
    "Fig. 4: the average beats Q3": against("Q1+Q3", "Q3"),
    "Fig. 4: it ends nearest the best order": nearer("Q1+Q3"),
    "Fig. 5: the average beats the well-specified Q5": against("Q4+Q5", "Q5"),
    "Fig. 5: the average beats Q4": against("Q4+Q5", "Q4"),
    "Fig. 5: it varies less than Q5": (
        steadier.all(),
        f"at {steadier.sum()} of {len(SIZES)} sizes",
    ),
    "Fig. 6: improvement grows with distance": (line.slope > 2 * line.stderr, "see above"),
}
for claim, (holds, evidence) in claims.items():
    print(f"{'holds' if holds else 'FAILS'}  {claim}: {evidence}")

# %% [markdown]
# The average removes bias, as the paper says, but its estimated weights add as much variance as that
# saves, or more. It improves on the well-specified Q5 only in small samples. The paper does not define
# Figure 6's improvement exactly, which may explain the different R². Ours comes entirely from the
# pairs with Q3.
#
# Figure 6 compares the average with both candidates, so a pair with one very bad member shows a
# large improvement even if the average only matches the good one. That is why `summary()` reports
# the gain over the best candidate.
