# %% [markdown]
# # Nurse staffing
#
# Section 5 of the paper staffs a London hospital trust from its occupied beds, with 11 candidates.
# This repeats Tables 4 to 6 and Figures 8 to 10. The data is NHS England's "COVID-19 Hospital
# Activity", publication of 14 January 2021, and does not come with paastats.
#
# | the paper leaves open | here |
# |---|---|
# | the unit: it divides beds by 3, but Table 5 fits that only in beds | beds |
# | the 7-day window: 177 usable rows of 183 means that it includes the day being staffed | both that window and a past-only one |
# | the split: 70% of 175 rows, but also "119 samples" | 119 rows train and 56 test |
# | the terms of "polynomial order 2": all pairs would be about as many as the rows | weekdays, and each numeric feature with its square |
# | the penalties of Q10 and Q11 | `alpha="auto"` |
# | the bounds | the default, narrow |

# %%
import os
import sys
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import paastats as ps

QUICK = "--quick" in sys.argv
given = [word for word in sys.argv[1:] if word.endswith((".xlsx", ".csv"))]
path = Path(given[0] if given else Path(os.environ.get("PAASTATS_DATA", ""), "nhs_beds.csv"))
if not path.is_file():
    print(
        "This needs NHS England's monthly 'COVID-19 Hospital Activity' workbook, from October 2020 "
        "or later. Get it at https://www.england.nhs.uk/statistics/statistical-work-areas/"
        "covid-19-hospital-activity/ and give its path as an argument."
    )
    sys.exit()
data = ps.datasets.load_nhs_beds(path, trust="R1K").query("date <= '2020-10-01'")
if len(data) < 183:
    sys.exit(f"{path.name} has {len(data)} of the paper's 183 days. Use a later publication.")
data["weekday"] = data.date.dt.day_name().str[:3]
COSTS = {"cu": 2.5 / 3.5, "co": 1 / 3.5}

# %% [markdown]
# ## Figure 8: the series

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 3.2), width_ratios=[2, 1], layout="constrained"
)
left.plot(data.date, data.beds, color="#0072B2")
left.set(xlabel="Date", ylabel="Occupied beds")
days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
right.boxplot([data.beds[data.weekday == day] for day in days], medianprops={"color": "black"})
right.set_xticks(range(1, 8), days)
figure.suptitle("Figure 8")
plt.show()

# %% [markdown]
# ## Table 4: the candidates
#
# The features are the weekday, three lags, and the mean, minimum, maximum and range of a week.
# `rolling` in a formula refuses to see the day itself, so the published window is built by hand.
# Q6 and Q8 are one linear program, although the paper prints different costs for them.

# %%
NUMERIC = ["lag1", "lag2", "lag3", "mean7", "min7", "max7", "range7"]
linear = "beds ~ weekday + " + " + ".join(NUMERIC)
quadratic = "beds ~ weekday + " + " + ".join(f"poly({name}, 2)" for name in NUMERIC)
candidates = {
    "Q1": (linear, "eto_normal"),
    "Q2": (quadratic, "eto_normal"),
    "Q3": ps.candidate(linear, "arima", order=(1, 0, 0), trend="ct"),
    "Q4": ("beds ~ 1", "saa"),
    "Q5": ps.candidate(linear, "cluster_saa", n_clusters=8),
    "Q6": (linear, "quantreg"),
    "Q7": ps.candidate(linear, "ko", bandwidth=2),
    "Q8": (linear, "erm"),
    "Q9": (quadratic, "erm"),
    "Q10": ps.candidate(quadratic, "erm", penalty="l1"),
    "Q11": ps.candidate(quadratic, "erm", penalty="l2"),
}


def features(shift):
    week = data.beds.shift(shift).rolling(7)
    lags = {f"lag{k}": data.beds.shift(k) for k in (1, 2, 3)}
    frame = data.assign(**lags, mean7=week.mean(), min7=week.min(), max7=week.max())
    frame["range7"] = frame.max7 - frame.min7
    # Both versions are tested on the same 56 days. The past-only one has a day less to train on.
    return frame[:125].dropna(), frame[125:181]


splits = {"as published": features(0), "past only": features(1)}
fits = {
    name: ps.paa(candidates, train, time="date", cv=2 if QUICK else "loo", **COSTS)
    for name, (train, _) in splits.items()
}
print(fits["past only"].summary().tables["candidates"].round(2).to_string())

# %% [markdown]
# ## Table 5: costs on the test period

# %%
PAPER = pd.Series(
    [9.37, 6.98, 8.67, 32.91, 24.83, 6.84, 28.37, 6.00, 5.66, 5.70, 5.52, 5.15],
    [*candidates, "average"],
)
scores = {name: fit.evaluate(splits[name][1]).iloc[:, :4] for name, fit in fits.items()}
print(pd.concat({**scores, "paper": PAPER.to_frame("mean")}, axis=1).round(2).to_string())

# %% [markdown]
# ## Figures 9 and 10
#
# As in the paper, Figure 9 leaves out Q4, Q5 and Q7, whose costs would dwarf the rest.

# %%
shown = [name for name in candidates if name not in ("Q4", "Q5", "Q7")]
figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), sharex=True, layout="constrained")
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    fit.plot("costs", data=splits[name][1], candidates=shown, ax=ax).set_title(f"Figure 9, {name}")
plt.show()

figure, axes = plt.subplots(2, 1, figsize=(10, 6), sharex=True, layout="constrained")
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    test = splits[name][1]
    fit.plot("orders", data=test, candidates=["Q11"], ax=ax).set_title(f"Figure 10, {name}")
    orders = fit.predict_candidates(test)[["Q11"]].assign(average=fit.predict(test))
    errors = 100 * (orders.div(test.beds, axis=0) - 1).abs().mean()
    print(f"mean absolute error in %, {name}: {errors.round(2).to_dict()} (paper: 1.89 and 1.62)")
plt.show()

# %% [markdown]
# ## Table 6: subsets
#
# The paper picks each size's subset on the test period, which nobody can do in advance. Here are the
# test costs of subsets picked that way, and of those that `subsets()` picks on held-out training cost.


# %%
def subset_costs(fit, train, test):
    orders, honest = fit.predict_candidates(test), fit.subsets()

    def on_test(weights):
        return ps.metrics.newsvendor_cost(
            test.beds, orders[weights.index] @ weights.astype(float), **COSTS
        )

    table = {}
    for size in [2] if QUICK else range(2, 12):
        pieces = (fit.cv_orders[list(names)] for names in combinations(candidates, size))
        table[size] = {
            "picked on test": min(
                on_test(ps.average(one, train.beds, **COSTS).weights) for one in pieces
            ),
            "on training": on_test(honest.loc[size, list(candidates)]),
        }
    return pd.DataFrame(table).T


subsets = {name: subset_costs(fit, *splits[name]) for name, fit in fits.items()}
paper = pd.Series([5.14, 5.06, 5.03, 5.06, 5.07, 5.09, 5.15, 5.15, 5.10, 5.15], range(2, 12))
table = pd.concat({**subsets, "paper": paper.to_frame("mean")}, axis=1).dropna()
print(table.rename_axis("size").round(2).to_string())

# %% [markdown]
# ## Which claims hold
#
# The paper's gain of "7.18%" divides by the average's cost. As a share of its best candidate's 5.52,
# it is 6.7%. Its Q4 has no settings to differ in, so we cannot say why that cost differs from ours.

# %%
for name, table in scores.items():
    means, medians = table["mean"], table["median"]
    best = means.drop("average").idxmin()
    beaten = subsets[name] < means[best]
    claims = {
        "the average has the lowest mean cost": (
            means["average"] < means[best],
            f"it gains {1 - means['average'] / means[best]:.1%} over {best} (paper: 6.7%)",
        ),
        "it has the lowest median cost": (
            medians.idxmin() == "average",
            f"the lowest is {medians.idxmin()}'s",
        ),
        "Q11 is the best candidate": (best == "Q11", f"the best is {best}"),
        "Q4, Q5 and Q7 are the worst": (
            set(means.nlargest(3).index) == {"Q4", "Q5", "Q7"},
            f"the worst are {', '.join(means.nlargest(3).index)}",
        ),
        "a subset of any size beats the best candidate": (
            beaten["picked on test"].all(),
            f"{beaten['picked on test'].sum()} of {len(beaten)} sizes, and {beaten['on training'].sum()} if picked on training",
        ),
    }
    print(name)
    for claim, (holds, evidence) in claims.items():
        print(f"  {'holds' if holds else 'FAILS'}  {claim}: {evidence}")

# %% [markdown]
# ## The default library, and a backtest
#
# This uses past-only features and the same split. The library was developed on hospital series that
# include this one, so its cost here is not an independent test.

# %%
formula = "beds ~ weekday + lag(beds, 1) + lag(beds, 2) + lag(beds, 3) + rolling(beds, 7)"
default = ps.paa(formula, data[:125], time="date", **COSTS)
print(default.evaluate(data[125:181]).round(2))

replay = ps.backtest(formula, data, time="date", start=60, step=60 if QUICK else 7, **COSTS)
print(replay.summary())
