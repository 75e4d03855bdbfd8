# %% [markdown]
# # Why averaging helps
#
# An order that is estimated from data is random, and its noise costs money just as the noise in
# demand does. Section 3 of the paper shows two ways in which averaging helps: it spreads that noise,
# and it can cancel a bias. `paastats.theory` has the formulas, and this checks each by simulation.

# %%
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import paastats as ps
from paastats import theory

QUICK = "--quick" in sys.argv
DRAWS, SAMPLES = (20_000, 5) if QUICK else (1_000_000, 400)
COSTS = {"cu": 3, "co": 1}
random = np.random.default_rng(0)

# %% [markdown]
# ## Proposition 3 and Figure 2: spreading the noise
#
# Two candidates have one mean, a variance of 100 and a correlation ρ. Equal weights are best, and
# the average's variance is 100 (1 + ρ) / 2. The lines are the formula, and the dots a simulation.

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
# Now the two move together, and both order too little. Averaging cannot lessen their noise, but a
# weight above 1 moves the mean to where it should be. The paper prints this gain with its sign
# reversed, and does not say that the bounds must admit the weight.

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
# The best mean is above the optimal fixed order, 66.745, as the paper's Remark 2 says: a noisy order
# should aim further out.
#
# ## Corollary 1: wrong models can give the right order
#
# Both of these models order too much however many rows they get. With wide bounds, their average
# still converges.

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
# The gain in cross-validated cost over either of two candidates is at most max(cu, co) · max(|L|, U)
# times their ℓ1 distance. The bound holds, and it is loose. It says nothing about new data.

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
# Each of two orders is a correct part plus an overfitted part, which adds variance. The average has
# less of it under two conditions. The paper misprints the second, which its proof has as
# ρσ² < ρ_β σ_β².

# %%
core = random.multivariate_normal([0, 0], [[4, 3], [3, 4]], DRAWS)
whole = core + random.multivariate_normal([0, 0], [[5, -1], [-1, 5]], DRAWS)
print(theory.overfitting(9, 2 / 9, core_variance=4, core_correlation=0.75))
added = whole[:, 0].var() - core[:, 0].var(), whole.mean(axis=1).var() - core.mean(axis=1).var()
print(f"simulated: {added[0]:.2f} for a candidate, and {added[1]:.2f} for the average")

# %% [markdown]
# All of this takes the best weights as known. Estimated weights bring noise of their own, and
# [the i.i.d. study](03_iid_study.md) shows that it can outweigh the gain.
