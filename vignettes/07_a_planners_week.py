# %% [markdown]
# # A planner's week
#
# A restaurant orders seven ingredients each morning. They come in cases a day or two later, and keep
# for a few days. A guest who finds a dish sold out orders something else, and the margin is lost. We
# check what paastats would have saved over the kitchen's spreadsheet, and then write today's order.
#
# The demand is that of the restaurant in `ps.datasets.load_yaz()`. The terms of supply and the
# spreadsheet are made up. All the code is on this page.
#
# ## The terms of supply
#
# Quantities are portions, and money is euros. A portion that expires costs its purchase price.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import paastats as ps

items = pd.DataFrame(
    [
        ("calamari", "Harbour Fish", 2, 4, 3, 3.0, 7.0),
        ("fish", "Harbour Fish", 2, 4, 3, 4.0, 8.0),
        ("shrimp", "Harbour Fish", 2, 5, 3, 4.0, 8.0),
        ("chicken", "Valley Meats", 1, 10, 3, 2.0, 7.0),
        ("koefte", "Valley Meats", 1, 10, 2, 2.0, 6.0),
        ("lamb", "Valley Meats", 1, 6, 4, 4.5, 9.0),
        ("steak", "Valley Meats", 1, 6, 4, 6.0, 11.0),
    ],
    columns=["item", "supplier", "lead_time", "case", "keeps", "price", "margin"],
)
terms = {"lead_time": "lead_time", "pack": "case", "shelf_life": "keeps"}
costs = {"holding": 0.1, "shortage": "margin", "waste": "price"}
stock = ps.stock(items, **terms, **costs)

# %% [markdown]
# ## The kitchen's books
#
# You would read these from your own system. Here a spreadsheet rule runs the kitchen for half a year.
# It expects each weekday to be like its last four, adds 20% of safety stock, and orders what the fridge
# and the deliveries on their way do not cover. Its books show sales, which stop when an item sells out.


# %%
def run_the_kitchen(demand, item):
    usual = sum(demand.shift(7 * weeks) for weeks in (1, 2, 3, 4)) / 4
    fridge = np.zeros(item.keeps)  # by age, oldest first
    coming, books = [0] * item.lead_time, []
    for date in demand.index[28:-2]:
        target = 1.2 * usual[date:].head(item.lead_time + 1).sum()
        cases = np.ceil(max(target - fridge.sum() - sum(coming), 0) / item.case)
        coming.append(cases * item.case)
        fridge[-1] = coming.pop(0)
        sales, sold_out = min(demand[date], fridge.sum()), demand[date] >= fridge.sum()
        fridge = np.diff((fridge.cumsum() - sales).clip(0), prepend=0)
        fridge = np.append(fridge[1:], 0)  # the oldest expires
        books.append((date, item.item, coming[-1], sales, sold_out, fridge.sum()))
    return pd.DataFrame(books, columns=["date", "item", "ordered", "sales", "sold_out", "left"])


yaz = ps.datasets.load_yaz().set_index("date")["2015-03-01":"2015-10-06"]
books = pd.concat([run_the_kitchen(yaz[item.item], item) for item in items.itertuples()])
books = books.sort_values("date", kind="stable", ignore_index=True)
print(books.tail(7).to_string(index=False))

# %% [markdown]
# `plan` needs two frames: what is on hand, and what is on order with its day of delivery.


# %%
def stock_after(day):
    on_hand = books[books.date == day].rename(columns={"left": "quantity"})
    orders = books[books.date <= day].merge(items).rename(columns={"ordered": "quantity"})
    orders["arrives"] = orders.date + pd.to_timedelta(orders.lead_time, "D")
    on_order = orders[orders.arrives > day]
    return {
        "on_hand": on_hand[["item", "quantity"]],
        "on_order": on_order[["item", "arrives", "quantity"]],
    }


# %% [markdown]
# ## The fit
#
# An order must last until the next one arrives, so it depends on the whole distribution of demand over
# several days. `service_level="all"` fits that distribution. The horizons must reach the longest lead
# time plus one day, and further ones tell how soon a spare portion will sell. We keep the last four
# weeks back for a trial.

# %%
last_day = books.date.max()
before_trial = last_day - pd.Timedelta(weeks=4)
history, trial = books[books.date <= before_trial], books[books.date > before_trial]
kitchen = ps.paa(
    "sales ~ 1",
    history,
    service_level="all",
    time="date",
    by="item",
    horizon=range(1, 8),
    censored="sold_out",
)

# %% [markdown]
# ## What would it have saved?
#
# `simulate` goes through the four weeks as the planner would: each morning it adds yesterday's sales to
# the fit, and makes an order sheet. The spreadsheet's orders meet the same demand.

# %%
run = kitchen.simulate(stock, trial, baseline="ordered", **stock_after(before_trial))
print(run.summary())

run.plot(group="lamb")
plt.show()

# %% [markdown]
# Read the interval beside the saving: four weeks of seven items are a short trial. The plan holds more
# stock than the spreadsheet, because a lost sale costs far more than a day in the fridge.
#
# ## Each morning
#
# Add the sales that the fit has not seen, count the fridge, and ask for the sheet. `refit=False` keeps
# the models and takes a moment. Leave it out once a month, to fit them again. Between mornings,
# `kitchen.save(path)` and `ps.load(path)` keep the fit. If the formula named prices or promotions, their
# plans for the coming days would go to `plan` as `future=`.

# %%
kitchen = kitchen.update(trial, refit=False)
sheet = kitchen.plan(stock, **stock_after(last_day))
print(sheet.drop(columns="problem").to_string(index=False, float_format="{:.2f}".format))

# %% [markdown]
# `expected_stock` is what the delivery should find in the fridge, and `expected_service` the chance that
# both together last the day. No service level was set: each item's follows from its margin, its price
# and its shelf life. Our count of the fridge has no dates, so its stock counts as fresh. Add a column
# `expires` to `on_hand` if you know them.
#
# ## When money is short
#
# Under a budget, the cases go where they save most. `shadow_price` is what one more euro would save.

# %%
tight = ps.stock(items, **terms, **costs, budget=200, uses="price")
cut = kitchen.plan(tight, **stock_after(last_day))
print(
    cut.assign(without_budget=sheet.order)[["item", "order", "without_budget"]].to_string(
        index=False
    )
)
print(f"one more euro would save {cut.shadow_price.max():.2f}")

# %% [markdown]
# ## The order for the supplier
#
# An item with bad input has no order and a reason in `problem`, so check that column before sending.
# [Stock that carries over](../docs/stock.md) has the other terms, the method and its limits.

# %%
assert (sheet.problem == "").all()
lines = sheet[sheet.order > 0].merge(items)
lines = lines.assign(cases=lines.order / lines.case, euros=lines.order * lines.price)
lines = lines.astype({"cases": int, "order": int}).rename(columns={"order": "portions"})
for (supplier, day), order in lines.groupby(["supplier", "arrives"]):
    print(f"To {supplier}: please deliver on {day:%A, %d %B %Y}")
    columns = ["item", "cases", "portions", "euros"]
    print(order[columns].to_string(index=False, float_format="{:.2f}".format))
    print(f"Total: {order.euros.sum():.2f} euros\n")
