# %% [markdown]
# # Nurse staffing
#
# Section 5 of the paper staffs a London hospital trust from its occupied beds. It averages 11 candidates, and finds
# that the average beats them all. Four of its features summarise a window of seven days. The paper has 177 usable
# rows from 183 days, which suggests that the window includes the day being staffed, whose demand is not yet known.
# We run the study both ways: **with the day** in the window, and with the **past only**.
#
# | candidate | method | | candidate | method |
# |---|---|---|---|---|
# | Q1 | linear regression with normal errors | | Q7 | kernel-weighted quantile |
# | Q2 | the same, with squares of the features | | Q8 | linear rule of least training cost |
# | Q3 | ARIMA with the features | | Q9 | the same, with squares |
# | Q4 | sample quantile, without features | | Q10 | Q9 with a lasso (ℓ1) penalty |
# | Q5 | sample quantile within clusters of like days | | Q11 | Q9 with a ridge (ℓ2) penalty |
# | Q6 | linear quantile regression | | | |
#
# <!-- findings -->
#
# In short, we cannot reproduce the paper's gain. Our ARIMA model, Q3, is much cheaper than the paper's, and the average
# does not beat it. With one series and 56 test days, neither result says much about other data.
#
# A cost agrees with the paper's (✓) if it is within 5% of it. The paper gives its saving as 7.18%, because it divides by
# the average's cost. We divide by the candidate's.
#
# ## The data
#
# The data is NHS England's "COVID-19 Hospital Activity", in the publication of 14 January 2021. It does not come with
# paastats, and this page shows none of its values, so the paper's Figure 8 is left out. `path` is your copy of the workbook.

# %% tags=["hidden"]
from studies import nurses
from studies.simulation import QUICK

path = nurses.data_path()

# %%
import paastats as ps

data = ps.datasets.load_nhs_beds(path, trust="R1K").query("date <= '2020-10-01'")
data["weekday"] = data.date.dt.day_name()
costs = {"cu": 2.5 / 3.5, "co": 1 / 3.5}

# %% [markdown]
# The features are the weekday, three lags, and the window's mean, minimum, maximum and range. In a formula,
# `rolling(beds, 7)` never sees the day itself, so we build the windows by hand.


# %%
def features(shift):
    week = data.beds.shift(shift).rolling(7)
    lags = {f"lag{k}": data.beds.shift(k) for k in (1, 2, 3)}
    frame = data.assign(**lags, mean7=week.mean(), min7=week.min(), max7=week.max())
    return frame.assign(range7=frame.max7 - frame.min7)


frames = {"with the day": features(0), "past only": features(1)}
# Both are tested on the same 56 days. The past-only window has one day less to train on.
trains = {window: frame[:125].dropna() for window, frame in frames.items()}
tests = {window: frame[125:181] for window, frame in frames.items()}

# %% [markdown]
# ## Table 4: the candidates
#
# | the paper leaves open | our choice |
# |---|---|
# | The unit. It divides beds by 3 to get nurses, but the costs in its Table 5 fit only beds | beds |
# | The split. It says 70% of 175 rows, and also "119 samples" | 119 rows train, and 56 test |
# | The terms of "polynomial order 2". All products would be about as many as the rows | the weekday, and each numeric feature with its raw square |
# | The penalties of Q10 and Q11 | chosen by cross-validation, which is the default of `erm` |
# | The bounds on the weights | the narrow default |

# %%
numeric = ["lag1", "lag2", "lag3", "mean7", "min7", "max7", "range7"]
linear = "beds ~ weekday + " + " + ".join(numeric)
quadratic = "beds ~ weekday + " + " + ".join(f"poly({x}, 2, raw=True)" for x in numeric)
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
options = {"time": "date", "cv": "loo", **costs}

# %% tags=["hidden"]
nurses.check_days(data)
if QUICK:
    options["cv"] = 2
    quadratic = "beds ~ poly(lag1, 2, raw=True)"
    for name in ("Q3", "Q10", "Q11"):  # the slowest to fit
        slow = candidates[name]
        candidates[name] = ps.candidate("beds ~ lag1", slow.method, **slow.options)

# %% [markdown]
# Q6 and Q8 are the same linear program, although the paper prints different costs for them.
#
# ## The fit

# %%
fits = {window: ps.paa(candidates, train, **options) for window, train in trains.items()}
scores = {window: fit.evaluate(tests[window]) for window, fit in fits.items()}
print(fits["with the day"])

# %% [markdown]
# ## Table 5 and Figure 9: costs on the test days

# %% tags=["hidden"]
print(nurses.cost_table(scores))

# %% [markdown]
# As in the paper, the figures leave out Q4, Q5 and Q7, whose costs would dwarf the rest. A dotted line marks each
# average's cost, so a candidate to the left of its line beats the average.

# %% tags=["hidden"]
nurses.draw_costs(scores)
nurses.draw_boxes(fits, tests)

# %% [markdown]
# ## Figure 10: the orders
#
# The paper draws the orders over the demand. We draw their difference from it, in which the two policies can be told apart.

# %% tags=["hidden"]
nurses.draw_errors(fits, tests)

# %% [markdown]
# ## How much the polynomial's form matters
#
# A penalty shrinks different things when the same polynomial is written in another way. Here Q10 and Q11 get orthogonal
# polynomials in place of raw powers. The other nine candidates need no new fit, because `ps.average` weighs any held-out orders.

# %%
train, test, fit = trains["with the day"], tests["with the day"], fits["with the day"]
orthogonal = quadratic.replace(", raw=True", "")
penalised = {
    "Q10": ps.candidate(orthogonal, "erm", penalty="l1"),
    "Q11": ps.candidate(orthogonal, "erm", penalty="l2"),
}
refit = ps.paa(penalised, train, **options)

other = ps.average(fit.cv_orders.assign(**refit.cv_orders), train.beds, **costs)
orders = fit.predict_candidates(test).assign(**refit.predict_candidates(test))
other_scores = other.evaluate(orders.assign(beds=test.beds))
print(other_scores.loc[["Q3", "Q10", "Q11", "average"], ["mean", "service_level"]].round(2))

# %% [markdown]
# The average's cost now lands near the paper's 5.15, but that is a coincidence and no agreement. This Q11 is far from
# the paper's: it costs much more, and orders too little where the paper's orders too much. And the average still does not beat Q3.
# We report raw powers because they give a Q11 like the paper's.
#
# ## Table 6: subsets
#
# The paper picks the best subset of each size by its cost on the test days, which nobody can do in advance. The table has
# the test costs of subsets picked that way. Beside them are those of the subsets that `fit.subsets()` picks, by held-out
# cost on the training days.

# %% tags=["hidden"]
subsets = {
    window: nurses.subset_costs(fit, trains[window], tests[window], costs)
    for window, fit in fits.items()
}
print(nurses.subset_table(subsets))

# %% [markdown]
# ## Beyond the paper: `shrink="auto"`
#
# This section is no reproduction. `shrink="auto"` moves the fitted weights toward equal ones, and passes over candidates that
# are far worse, as Q4, Q5 and Q7 are. `shrink=0.5` does not pass over them, and shows why that matters. These are the
# mean costs on the test days.

# %%
for window, fit in fits.items():
    orders = fit.predict_candidates(tests[window]).assign(beds=tests[window].beds)
    for shrink in (None, "auto", 0.5):
        weighted = ps.average(fit.cv_orders, trains[window].beds, shrink=shrink, **costs)
        print(f"{window}, shrink={shrink}: {weighted.evaluate(orders)['mean']['average']:.2f}")

# %% [markdown]
# With the past only, `"auto"` costs a little more than the paper's weights, whose negative weights happen to suit the test days.

# %% tags=["findings"]
print(nurses.findings_table(fits, tests, scores, subsets, other_scores))
