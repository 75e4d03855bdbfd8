# %% [markdown]
# # Getting started
#
# A restaurant in Stuttgart prepares steak each morning. A portion too few loses 3 in margin, and a
# portion too many wastes 1. How many should it prepare? The data is by the ddop developers at the
# University of Würzburg, and ships with paastats.

# %%
import sys

import matplotlib.pyplot as plt

import paastats as ps

QUICK = "--quick" in sys.argv
yaz = ps.datasets.load_yaz().head(200 if QUICK else None)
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
if QUICK:
    del candidates["lasso"]  # a short history has not seen every month
fit = ps.paa(candidates, train, cu=3, co=1, time="date")
print(fit.summary())

# %% [markdown]
# Read the middle table first. The minimised objective flatters the average, because the weights
# were chosen on those rows. The cross-fitted cost does not, and the sentence under it says whether
# the gain over the best candidate is more than noise.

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
# Tomorrow's row needs no demand. The interval says how much the order would change with another
# history. It is not a range for demand.

# %%
tomorrow = test.head(1).drop(columns="steak")
print(fit.predict(tomorrow, interval="confidence", resamples=10 if QUICK else 100).round(1))

# %% [markdown]
# ## Check on later days
#
# Each order uses the demand of the days before it, as it would in the kitchen.

# %%
print(fit.evaluate(test).round(2))
fit.plot("orders", data=test.head(70))
plt.show()

# %% [markdown]
# Averaging does not always win, and the summary promised no gain here.
#
# ## Or give just one formula
#
# Without tags, paastats builds a library that suits the data. For a time series, its candidates
# model demand relative to its recent level.

# %%
formula = f"{calendar} + temperature + lag(steak, 1) + rolling(steak, 7)"
default = ps.paa(formula, train, cu=3, co=1, time="date")
print(default.evaluate(test).round(2))

# %% [markdown]
# One split can mislead. A backtest refits as time goes by, and tests each difference.

# %%
replay = ps.backtest(formula, yaz, cu=3, co=1, time="date", step=100 if QUICK else 28)
print(replay.summary())
replay.plot(relative=True)
plt.show()
