# %% [markdown]
# # A planner's week
#
# Six shops sell three fresh products. Every Sunday night the planner orders for each day of the
# coming week, and every evening corrects the days that are left. Whatever is not sold is thrown away,
# and 9 days in 10 should end with stock. The shops are simulated.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import paastats as ps

SHOPS, WEEKS = 6, 52

# %% tags=["hidden"]
import sys
import tempfile
from pathlib import Path

if "--quick" in sys.argv:
    SHOPS, WEEKS = 1, 12
folder = Path(tempfile.mkdtemp())
random, dates = np.random.default_rng(0), pd.date_range("2025-01-06", periods=7 * (WEEKS + 4))
frames = []
for shop in range(1, SHOPS + 1):
    for product, base in {"bread": 120, "cake": 30, "salad": 50}.items():
        offer = random.random(len(dates)) < 0.15
        level = base * np.exp(random.normal(0, 0.3) + np.cumsum(random.normal(0, 0.02, len(dates))))
        mean = level * np.where(dates.day_of_week >= 5, 1.4, 1) * (1 + 0.4 * offer)
        demand = random.poisson(mean * random.lognormal(0, 0.1, len(dates)))
        stock = np.round(1.1 * mean * random.lognormal(0, 0.25, len(dates)))
        columns = {"offer": offer, "demand": demand, "stock": stock}
        frames.append(pd.DataFrame({"date": dates, "shop": shop, "product": product, **columns}))
world = pd.concat(frames, ignore_index=True)
history, coming = world[world.date < dates[7 * WEEKS]], world[world.date >= dates[7 * WEEKS]]
plans = coming[["date", "shop", "product", "offer"]]
tills = history.assign(sales=history[["demand", "stock"]].min(axis=1))
tills = tills.assign(sold_out=history.demand >= history.stock).drop(columns=["demand", "stock"])
history, coming = history.drop(columns="stock"), coming.drop(columns="stock")

# %% [markdown]
# ## From the history to a fit
#
# The history has a row for each day, shop and product.

# %%
print(history.tail(3).to_string(index=False))

# %% [markdown]
# The formula names only what is planned in advance. The default library finds the level and the
# weekly pattern itself, and lets the series learn from each other. Monday's order is placed one day
# ahead and Sunday's seven, so the fit needs all seven horizons.

# %%
options = {"service_level": 0.9, "time": "date", "by": ["shop", "product"]}
fits = ps.paa("demand ~ offer", history, horizon=range(1, 8), **options)
print(fits.summary())

# %% [markdown]
# The summary has the cost and the service level of each horizon on held-out days. Each horizon is
# scored on different days, so small differences between them are noise.
#
# ## Next week's orders
#
# `future` lists the coming days, and the planned offers are merged in.

# %%
week = fits.future(7).merge(plans)
week["order"] = fits.predict(week)
bread = week[week["product"] == "bread"]
print(bread.pivot(index="date", columns="shop", values="order").round().astype(int).to_string())

fits[1, "bread"].plot("future", data=bread[bread.shop == 1])
plt.show()

# %% [markdown]
# ## The daily routine
#
# Each evening the planner opens the fit, adds the day's demand, and orders again for the days that
# are left. `refit=False` keeps the models and takes a moment. Saturday's order for one product shows
# how the news of each day moves it.

# %%
fits.save(folder / "chain.paa")
saturday = week.date.unique()[5]
for today in week.date.unique()[:5]:
    fits = ps.load(folder / "chain.paa")
    fits = fits.update(coming[coming.date == today], refit=False)
    rest = fits.future((saturday - today).days).merge(plans)
    rest["order"] = fits.predict(rest)
    fits.save(folder / "chain.paa")
    one = rest.query("shop == 1 and product == 'bread' and date == @saturday")
    print(f"{today:%A} evening: {one.order.item():.0f} loaves for Saturday")

# %% [markdown]
# Now and then, `fits.update(rows)` without `refit=False` fits everything again. `evaluate` says how
# a horizon has done since. Here that is the three weeks that followed, ordered a week ahead.

# %%
scores = fits.at_horizon(7).evaluate(coming[coming.date >= saturday])
print(
    scores.query("policy == 'average'")[["service_level", "fill_rate"]].mean().round(3).to_string()
)

# %% [markdown]
# ## Stock that keeps
#
# Suppose that the products kept, and that an order placed each morning arrived two days later. The
# stock on hand and on order must then last three days, and the order is what it lacks.
# [Ordering ahead](../docs/ahead.md) has the rule for other lead times.

# %%
stocked = ps.paa("demand ~ offer", history, cover=3, pack=12, **options)
shelves = stocked.future(1).assign(in_stock=60)
days = stocked.future(3).merge(plans).merge(shelves, how="left")  # only today has a stock
days["order"] = stocked.predict(days, on_hand="in_stock")
print(days.dropna().head(3).to_string(index=False))

# %% [markdown]
# ## When the shelves ran empty
#
# A real shop records sales, which stop when a product sells out. `tills` has the same history as the
# shops would have seen it, with a column that says so.

# %%
print(tills.tail(3).to_string(index=False))
print(f"{tills.sold_out.mean():.0%} of the days sold out")

# %% [markdown]
# A fit that takes sales for demand orders too little. With `censored=` it estimates what was lost.
# The simulation knows the true demand of the coming four weeks, so each can be scored on that.

# %%
truth = coming.assign(sales=coming.demand, sold_out=False)
models = {
    "knew demand": ps.paa("demand ~ offer", history, **options),
    "took sales for demand": ps.paa("sales ~ offer", tills, **options),
    "censored": ps.paa("sales ~ offer", tills, censored="sold_out", **options),
}
table = {
    name: model.evaluate(truth).query("policy == 'average'")[["mean", "service_level"]].mean()
    for name, model in models.items()
}
print(pd.DataFrame(table).T.rename(columns={"mean": "cost"}).round(3))

# %% [markdown]
# [Sales that sold out](../docs/censored.md) says how, and when the data cannot tell.
