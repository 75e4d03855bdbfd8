# %% [markdown]
# # Getting started
#
# A restaurant in Stuttgart prepares steak each morning. A portion too few loses 3 in margin, and a
# portion too many wastes 1. How many should it prepare? The data is by the ddop developers at the
# University of Würzburg, and ships with paastats.

# %%
import matplotlib.pyplot as plt

import paastats as ps

yaz = ps.datasets.load_yaz()
cut = int(0.75 * len(yaz))
train, test = yaz[:cut], yaz[cut:]
print(train[["date", "weekday", "is_holiday", "temperature", "steak"]].head())

# %% [markdown]
# ## List the candidates
#
# With these costs, the best order covers demand on 3 / (3 + 1) = 75% of days. There are many ways to
# estimate that quantile, and no need to pick one. A candidate is a formula and a method's tag.

# %%
calendar = "steak ~ weekday + is_holiday + is_closed"
candidates = {
    "normal": (f"{calendar} + poly(temperature, 2)", "eto_normal"),
    "linear": (f"{calendar} + rolling(steak, 28)", "quantreg"),
    "lasso": ps.candidate(f"{calendar} + month + rain + sunshine", "erm", penalty="l1"),
    "kernel": ("steak ~ weekday + temperature", "ko"),
}

# %% tags=["hidden"]
import sys

if "--quick" in sys.argv:
    yaz = yaz[60:170]  # with a closed day early on, so that every fit has seen one
    train, test = yaz[:80], yaz[80:]
    del candidates["lasso"], candidates["kernel"]  # the slowest to resample

# %% [markdown]
# `paa` cross-validates each candidate, and finds the weighted average of their orders that costs least.

# %%
fit = ps.paa(candidates, train, cu=3, co=1, time="date")
print(fit.summary())

# %% [markdown]
# The summary gives the average two costs. The minimised objective is too low, because it is measured on the
# rows that chose the weights. The cross-fitted cost scores each row with weights that were fitted to other rows,
# so it is the one to trust. The sentence about the gain says whether the average beats the best candidate by
# more than chance would explain.
#
# The plots show the weights, and how far apart the candidates' orders are. Candidates that order nearly the same
# amounts gain little from being averaged.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.4), layout="constrained")
fit.plot("weights", ax=left)
fit.plot("distances", ax=right)
plt.show()

# %% [markdown]
# Each candidate has its own fit and summary.

# %%
print(fit.policies["normal"].summary())

# %% [markdown]
# ## Order for tomorrow
#
# To order for tomorrow, pass a row with tomorrow's covariates. The interval says how much the order could
# differ if it were estimated from another sample of days. It is not a range for tomorrow's demand.

# %%
tomorrow = test.head(1).drop(columns="steak")
print(fit.predict(tomorrow, interval="confidence").round(1))

# %% [markdown]
# `explain` splits that order into a base, which is the order for a usual day, and what each term adds to it.

# %%
print(fit.explain(tomorrow).round(1).T)

# %% [markdown]
# ## Check on later days
#
# `evaluate` scores the orders on days that the fit has not seen. The coefficients and weights stay fixed, but
# `rolling(steak, 28)` moves on: each day's order knows the demand of the days before it, as the kitchen would.

# %%
print(fit.evaluate(test).round(2))
fit.plot("orders", data=test.head(70))
plt.show()

# %% [markdown]
# The average need not be the cheapest on these days. The summary had found no clear gain over the best candidate.
#
# ## Or give just one formula
#
# If you give one formula and no method, paastats chooses the candidates for you. For a time series, they
# predict how far demand will be from its recent level, so their orders follow that level as it moves.

# %%
formula = f"{calendar} + temperature + lag(steak, 1) + rolling(steak, 7)"
default = ps.paa(formula, train, cu=3, co=1, time="date")
print(default.evaluate(test).round(2))

# %% [markdown]
# A single test period can mislead. A backtest replays the history: it fits to the past, orders for the next
# 28 days, and fits again. Its summary tests whether the average's cost differs from that of each alternative.
# The plot adds up what the average saves on picking the best candidate at each refit.

# %%
replay = ps.backtest(formula, yaz, cu=3, co=1, time="date", step=28)
print(replay.summary())
replay.plot()
plt.show()
