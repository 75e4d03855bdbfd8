# %% [markdown]
# # A chain of shops
#
# Eight shops sell three products, and a planner orders for each by hand. This fits all 24 series in
# one call, lets the planner's orders take part, and guards against the costliest days. The shops and
# the planner are simulated.

# %%
import sys
from importlib.util import find_spec

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import paastats as ps

QUICK = "--quick" in sys.argv
SHOPS, DAYS = (2, 100) if QUICK else (8, 400)
random, dates = np.random.default_rng(0), pd.date_range("2025-01-06", periods=DAYS)

frames = []
for shop in range(1, SHOPS + 1):
    for product, (base, margin) in {
        "bread": (120, 2.0),
        "cake": (30, 4.0),
        "salad": (50, 1.5),
    }.items():
        offer = random.random(DAYS) < 0.15
        # Local events are in nobody's data, but the planner hears of them.
        event = random.random(DAYS) < 0.05
        level = base * np.exp(random.normal(0, 0.3) + np.cumsum(random.normal(0, 0.01, DAYS)))
        mean = (
            level * np.where(dates.day_of_week >= 5, 1.4, 1) * (1 + 0.3 * offer) * (1 + 0.6 * event)
        )
        columns = {
            "offer": offer,
            "planner": np.round(1.1 * mean * random.lognormal(0, 0.18, DAYS)),
            "demand": random.poisson(mean * random.lognormal(0, 0.08, DAYS)),
        }
        frames.append(
            pd.DataFrame(
                {"date": dates, "shop": shop, "product": product, "margin": margin, **columns}
            )
        )
data = pd.concat(frames, ignore_index=True).assign(weekday=lambda d: d.date.dt.day_name())
later = data.date >= dates[int(0.75 * DAYS)]
train, test = data[~later], data[later]

# %% [markdown]
# ## One call for all series
#
# The tag `given` takes a column of orders as it is. The cost of a lost sale is a column too.

# %%
candidates = {
    "planner": ("demand ~ planner", "given"),
    "normal": ("demand ~ weekday + offer + rolling(demand, 14)", "eto_normal"),
    "relative": ("log1p(demand) ~ weekday + offer + offset(ewm(log1p(demand), 14))", "quantreg"),
}
options = {"cu": "margin", "co": 1, "time": "date", "by": ["shop", "product"], "bounds": "simplex"}
fits = ps.paa(candidates, train, **options)
print(fits.summary())
fits.plot()
plt.show()

# %% [markdown]
# The planner is noisy, but knows what the models don't. Here is what each policy would have cost the
# chain a day in the test period.

# %%
print(fits.evaluate(test).groupby("policy")["mean"].sum().sort_values().round(1).to_string())

# %% [markdown]
# Each series has its own fit.

# %%
one = fits[2, "bread"]
print(one.summary().tables["candidates"].round(2).to_string())
one.plot("policies", x="planner", at={"weekday": "Saturday"})
plt.show()

# %% [markdown]
# ## The costliest days
#
# `risk=` trades mean cost against the mean of the worst 5% of days. The frontier shows that trade on
# one series' held-out rows. The table shows what came of it in the test period, summed over all series.

# %%
tail = ps.cvar(0.95, weight=0.8)
one.plot("frontier", risk=tail)
plt.show()

table = {}
for name, model in {
    "mean only": fits,
    "with CVaR": ps.paa(candidates, train, risk=tail, **options),
}.items():
    short = test.demand - model.predict(test)
    costs = np.maximum(test.margin * short, -short).groupby([test.shop, test["product"]])
    table[name] = {"mean cost": costs.mean().sum(), "CVaR 95%": costs.apply(tail.measure).sum()}
print(pd.DataFrame(table).T.round(1))

# %% [markdown]
# ## More cores, and more machines
#
# `n_jobs=-1` uses every core. For a cluster, make the same call under joblib's Dask backend. This one
# is local, and needs the extra `dask`.

# %%
if __name__ == "__main__" and find_spec("distributed") and not QUICK:
    from distributed import Client, LocalCluster

    # Threads stand in for processes here, which would each run this script again as they start.
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", protocol="tcp://", **local) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        on_cluster = ps.paa(candidates, train, **options)
    print("the same weights:", on_cluster.weights.equals(fits.weights))
