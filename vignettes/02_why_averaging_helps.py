# %% [markdown]
# # Why averaging helps
#
# An order that is estimated from data is random: another sample would give another order. That randomness
# adds to the cost, just as the randomness of demand does. Section 3 of the paper shows two ways in which
# averaging helps. It can lessen the variance of the order, and it can cancel a bias. `paastats.theory` has the
# paper's formulas, and this page checks them by simulation.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import paastats as ps
from paastats import theory

DRAWS, SAMPLES = 1_000_000, 400
COSTS = {"cu": 3, "co": 1}
random = np.random.default_rng(0)

# %% tags=["hidden"]
import sys

if "--quick" in sys.argv:
    DRAWS, SAMPLES = 2000, 2

# %% [markdown]
# ## Proposition 3 and Figure 2: less variance
#
# Take two candidates whose orders have the same mean, a variance of 100 each, and a correlation ρ. Equal
# weights are then best, and the average's variance is 100 (1 + ρ) / 2. The less correlated they are, the more
# the average gains. The lines come from the formula, and the dots from a simulation.

# %%
correlations = np.linspace(-1, 1, 41)
figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), sharey=True, layout="constrained")
gains = {}
for ax, variance in zip(axes, (1, 10, 100), strict=True):
    demand = {"demand_mean": 0, "demand_variance": variance}
    gains[variance] = [
        theory.diversification(0.5, 100, rho, **demand, **COSTS).gains[0] for rho in correlations
    ]
    ax.plot(correlations, gains[variance], color="#0072B2", label="gain")
    for rho in correlations[::8]:
        orders = random.multivariate_normal([0.5, 0.5], [[100, 100 * rho], [100 * rho, 100]], DRAWS)
        actual = random.normal(0, np.sqrt(variance), DRAWS)
        alone, together = (
            ps.metrics.newsvendor_cost(actual, one, **COSTS)
            for one in (orders[:, 0], orders.mean(axis=1))
        )
        ax.plot(rho, alone - together, "o", color="black", ms=4)
    ax.set(xlabel="Correlation ρ", title=f"Variance of demand: {variance}")
    right = ax.twinx()
    right.plot(correlations, 50 * (1 + correlations), "--", color="#D55E00")
right.set_ylabel("Variance of the average (dashed)")
axes[0].set_ylabel("Gain in expected cost (solid)")
figure.suptitle("Figure 2")
plt.show()

table = pd.DataFrame(gains, correlations)
print("the gain falls as ρ grows:", (table.diff()[1:] < 0).all(axis=None))
print("it is 0 at ρ = 1:", (table.iloc[-1] == 0).all())
print("it falls as demand gets noisier:", (table.diff(axis=1).iloc[:-1, 1:] < 0).all(axis=None))

# %% [markdown]
# ## Proposition 4: cancelling a bias
#
# Suppose instead that the two orders are perfectly correlated, and that both are too low, with means of 64 and 61.
# Averaging cannot lessen their variance. But a weight above 1 on the first, and so a negative weight on the second,
# raises the mean order above both. The table shows that this works only as far as the bounds on the weights allow.
# The paper omits that condition, and prints the gain with its sign reversed.

# %%
demand = {"demand_mean": 60, "demand_variance": 100}
noise, actual = random.normal(0, 3, DRAWS), random.normal(60, 10, DRAWS)
rows = {}
for bounds in ((0, 1), (-0.3, 1.3), (-5, 6)):
    result = theory.bias_correction((64, 61), 9, bounds=bounds, **demand, **COSTS)
    mean = np.dot(result.weights, (64, 61))
    simulated = ps.metrics.newsvendor_cost(actual, mean + noise, **COSTS)
    rows[str(bounds)] = result.weights[0], mean, result.cost, simulated, result.gains[0]
print(pd.DataFrame(rows, ["weight", "mean order", "cost", "simulated", "gain"]).T.round(3))

# %% [markdown]
# With the widest bounds, the mean order is above 66.745, which would be optimal for an order without variance. That
# is the paper's Remark 2. A shortage costs more than a surplus here, so an uncertain order needs a larger margin.
#
# ## Corollary 1: wrong models can give the right order
#
# Both of these models order too much, however many rows they get. With wide bounds, one of them can take a
# negative weight, and their average then approaches the optimal order.

# %%
wrong = {
    "exponential": ps.candidate("demand ~ 1", "eto", dist="expon"),
    "too wide": ps.candidate("demand ~ 1", "eto", dist="normal", fixed={"scale": 20}),
}
best, rows = stats.norm.ppf(0.75, 60, 10), {}
for size in (30, 300, 3000):
    orders = []
    for _ in range(SAMPLES):
        fit = ps.paa(wrong, {"demand": random.normal(60, 10, size)}, bounds="wide", **COSTS)
        orders.append(fit.predict_candidates().assign(average=fit.predict()))
    rows[size] = (pd.concat(orders) - best).abs().mean()
print("Mean distance from the optimal order, by rows")
print(pd.DataFrame(rows).T.round(2))

# %% [markdown]
# ## Propositions 5 and 8: close candidates have little to give
#
# The distance between two candidates is the mean absolute difference between their held-out orders. If the weights
# lie between L and U, the average can gain at most max(cu, co) · max(|L|, U) times that distance over either
# candidate. Below, the actual gain is always far less. The bound is on the cross-validated cost, and says nothing
# about new data.

# %%
data, rows = {"demand": random.normal(60, 10, 120)}, {}
for scale in (10.5, 12, 15, 20):
    other = ps.candidate("demand ~ 1", "eto", dist="normal", fixed={"scale": scale})
    fit = ps.paa([("demand ~ 1", "eto_normal"), other], data, bounds=(-0.3, 1.3), **COSTS)
    distance = fit.distances.iloc[0, 1]
    bound = theory.gain_bound(distance, bounds=(-0.3, 1.3), **COSTS)
    rows[scale] = distance, fit.cv_costs.max() - fit.objective, bound
print(
    pd.DataFrame(rows, ["distance", "gain over the worse", "bound"]).T.rename_axis("scale").round(3)
)

# %% [markdown]
# ## Proposition 9: less overfitting
#
# Think of each order as a correct part, plus a part that comes from overfitting and only adds variance. Proposition 9
# gives two conditions under which overfitting adds less variance to the average than to a candidate. The result's
# `guaranteed` says whether they hold. The paper misprints the second condition, so we take it from the proof: ρσ² < ρ_β σ_β².

# %%
core = random.multivariate_normal([0, 0], [[4, 3], [3, 4]], DRAWS)
whole = core + random.multivariate_normal([0, 0], [[5, -1], [-1, 5]], DRAWS)
print(theory.overfitting(9, 2 / 9, core_variance=4, core_correlation=0.75))
added = whole[:, 0].var() - core[:, 0].var(), whole.mean(axis=1).var() - core.mean(axis=1).var()
print(f"simulated: {added[0]:.2f} for a candidate, and {added[1]:.2f} for the average")

# %% [markdown]
# The formulas assume that the best weights are known. In practice they are estimated, which adds variance of its own.
# [The i.i.d. study](03_iid_study.md) shows that in small samples this can cost more than averaging gains.
