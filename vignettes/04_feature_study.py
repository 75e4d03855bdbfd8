# %% [markdown]
# # The feature study
#
# In section 4.2 of the paper, demand is normal around a bump in one covariate. A straight line
# cannot follow the bump, and two flexible methods can overfit it. This repeats Table 2, Figure 7
# and Table 3.
#
# With the spread σ(x) as the paper prints it, the optimal policy costs 1.95. Its Table 3 shows about
# 16.35, so that table was not made with that σ(x). We run both the **printed** model and a
# **shifted** one, which adds the constant to σ(x) that makes the optimum cost 16.35. The shifted
# model is our guess, not the paper's.
#
# | the paper leaves open | here |
# |---|---|
# | the loss of the SVM and the network | the newsvendor cost |
# | their scaling and other settings | the defaults of `svm` and `nn`, on standardised data; the network has a weight penalty |
# | how the linear spread is fitted | by reweighted absolute residuals, as `eto_normal` does |
#
# Two things differ, because the network is slow: there are 100 repetitions in place of 1,000, with
# standard errors, and above 40 rows five folds stand in for leave-one-out.

# %%
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import paastats as ps

QUICK = "--quick" in sys.argv
REPETITIONS, SIZES = (
    (2, [20, 50]) if QUICK else (100, [*range(20, 100, 10), 100, 200, 300, 400, 500])
)
OPTIONS = {"cu": 3, "co": 1, "bounds": "wide"}
Z = stats.norm.ppf(0.75)


def mean(x):
    return 80 * np.exp(-10 * (x + 0.5) ** 2) + 30


def spread(x):
    return 5 * np.exp(-8 * (x - 0.5) ** 2)


grid = np.linspace(-1, 1, 2001)
unit_cost = 4 * stats.norm.pdf(Z)  # of the optimal order, for each unit of spread
SHIFTS = {"printed": 0.0, "shifted": 16.35 / unit_cost - spread(grid).mean()}
for model, shift in SHIFTS.items():
    optimum = unit_cost * (spread(grid).mean() + shift)
    print(f"{model}: σ(x) + {shift:.2f}, and the optimum costs {optimum:.2f}")


def draw(random, rows, shift):
    x = random.uniform(-1, 1, rows)
    demand = random.normal(mean(x), spread(x) + shift)
    return pd.DataFrame({"x": x, "demand": demand, "optimum": mean(x) + Z * (spread(x) + shift)})


# %% [markdown]
# ## Table 2: the candidates

# %%
candidates = {
    "line": ps.candidate("demand ~ x", "eto_normal", scale="~ x"),
    "svm": ps.candidate("demand ~ x", "svm", C=100),
    "network": ps.candidate(
        "demand ~ x", "nn", hidden=(20, 10), **({"steps": 50} if QUICK else {})
    ),
}

# %% [markdown]
# ## Figure 7: twenty fits to 19 of 20 rows
#
# Each grey curve leaves out one row of the first sample. The average combines them with the
# weights from all 20 rows.

# %%
figure, axes = plt.subplots(2, 4, figsize=(12, 5.5), sharex=True, sharey=True, layout="constrained")
x = grid[::20]
for (model, shift), row in zip(SHIFTS.items(), axes, strict=True):
    data = draw(np.random.default_rng([20, 0]), 20, shift)
    weights = ps.paa(candidates, data, **OPTIONS).weights
    for left_out in data.index[: 2 if QUICK else None]:
        curves = ps.paa(candidates, data.drop(left_out), cv=2, **OPTIONS).predict_candidates(
            {"x": x}
        )
        for ax, (name, curve) in zip(
            row, curves.assign(average=curves @ weights).items(), strict=True
        ):
            ax.plot(x, curve, color="grey", linewidth=0.5)
            ax.set(title=f"{name}, {model} model", ylim=(-10, 160))
    for ax in row:
        ax.plot(x, mean(x) + Z * (spread(x) + shift), color="#D55E00", linewidth=2, label="optimum")
        ax.plot(data.x, data.demand, "o", color="#0072B2", ms=3, label="demand")
axes[0, 0].legend()
figure.supxlabel("x")
figure.supylabel("Order")
figure.suptitle("Figure 7")
plt.show()

# %% [markdown]
# ## Table 3
#
# The paper's "training" cost is on the rows that were fitted, and its "testing" cost is on the
# held-out rows. Its "out-of-sample" cost is on as many new rows as were trained on.


# %%
def repetition(model, t, number):
    random = np.random.default_rng([t, number])
    train, new = (draw(random, t, SHIFTS[model]) for _ in range(2))
    fit = ps.paa(candidates, train, cv="loo" if t <= 40 else 5, seed=number, **OPTIONS)
    optimum = ps.metrics.newsvendor_cost(new.demand, new.optimum, cu=3, co=1)
    costs = {
        "training": fit.evaluate(train)["mean"][list(candidates)],
        "held out": pd.Series({**fit.cv_costs, "average": fit.objective}),
        "new": pd.Series({**fit.evaluate(new)["mean"], "optimum": optimum}),
    }
    return pd.concat(costs)


cases = [(model, t, k) for model in SHIFTS for t in SIZES for k in range(REPETITIONS)]
results = pd.DataFrame(
    Parallel(1 if QUICK else -1)(delayed(repetition)(*case) for case in cases),
    pd.MultiIndex.from_tuples(cases, names=["model", "t", "repetition"]),
)
means = results.groupby(["model", "t"]).mean()
for model in SHIFTS:
    print(f"{model} model\n{means.loc[model].round(1).to_string()}\n")

# %% [markdown]
# Here are the costs on new rows beside the paper's. `gain` is the average's over the candidate with
# the least mean cost at that size, and `se` is its standard error.

# %%
PAPER = pd.DataFrame(
    {
        "line": [29.69, 29.20, 27.69, 28.66, 27.28, 27.75, 29.35, 32.63, 31.85, 31.05, 29.51, 30.87, 29.63],
        "svm": [39.52, 32.71, 29.42, 27.94, 27.13, 25.12, 23.67, 22.89, 21.86, 18.88, 18.05, 17.52, 17.38],
        "network": [39.96, 30.48, 28.66, 27.71, 29.76, 26.68, 22.35, 21.69, 20.61, 18.11, 17.41, 17.07, 17.00],
        "average": [29.07, 23.90, 22.46, 21.88, 21.74, 20.10, 19.28, 19.49, 18.96, 17.09, 16.60, 15.89, 15.88],
    },
    [*range(20, 100, 10), 100, 200, 300, 400, 500],
).loc[SIZES]  # fmt: skip


def gains(model):
    table = {}
    for t in SIZES:
        costs = results.loc[(model, t), "new"]
        gain = costs[costs[list(candidates)].mean().idxmin()] - costs["average"]
        table[t] = {"gain": gain.mean(), "se": gain.sem()}
    return pd.DataFrame(table).T


for model in SHIFTS:
    ours = means.loc[model, "new"].drop(columns="optimum").join(gains(model))
    print(pd.concat({model: ours, "paper": PAPER}, axis=1).round(2).to_string(), "\n")

# %% [markdown]
# ## Which claims hold

# %%
for model in SHIFTS:
    table, z = means.loc[model], gains(model).gain / gains(model).se
    overfit = (table["new"] / table["training"]).loc[20]
    excess = table["new", "average"] / table["new", "optimum"] - 1
    lowest = (table["held out"].idxmin(axis=1) == "average").all()
    claims = {
        "at 20 rows the SVM's cost more than doubles on new rows": (
            overfit.svm > 2,
            f"{overfit.svm:.1f} times",
        ),
        "so does the network's": (overfit.network > 2, f"{overfit.network:.1f} times"),
        "the average is best on held-out rows": (lowest, "by construction, so this is no evidence"),
        "the average is best on new rows, at every size": (
            (z > 0).all(),
            f"clearly better at {(z > 2).sum()} of {len(z)} sizes, clearly worse at {(z < -2).sum()}",
        ),
        "its cost approaches the optimum's": (
            excess.iloc[-1] < excess.iloc[0] / 3,
            f"from {excess.iloc[0]:.0%} above it to {excess.iloc[-1]:.0%}",
        ),
    }
    print(f"{model} model")
    for claim, (holds, evidence) in claims.items():
        print(f"  {'holds' if holds else 'FAILS'}  {claim}: {evidence}")

# %% [markdown]
# Our SVM and network overfit far less than the paper's, which leaves the average little to correct: it
# matches the best candidate without knowing which that is, and hardly beats it.
#
# At 400 and 500 rows the paper's average costs 15.89 and 15.88 on new rows, less than its optimal
# policy's 16.33 and 16.37. No policy can do that in expectation.
