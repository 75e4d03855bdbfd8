# %% [markdown]
# # The i.i.d. study
#
# Section 4.1 of the paper draws demand from N(60, 10²), with cu = 3 and co = 1, so the optimal order
# is 66.745. Five candidates each assume a distribution, and pairs of them are averaged:
#
# | candidate | it assumes that demand is | and orders |
# |---|---|---|
# | Q1 | inverse gamma | the fitted distribution's 75% quantile |
# | Q2 | Student's t | the same |
# | Q3 | exponential | the same |
# | Q4 | chi-square | the same |
# | Q5 | normal, which is right | the quantity of least cost in the sample |
#
# The paper does not say how it fits the distributions, so we fit them both by maximum likelihood and by moments.
#
# <!-- findings -->
#
# In short, the average gains where the paper says it does, if the distributions are fitted by moments. By likelihood, Q1
# is already so good that averaging it with Q2 or Q3 gains nothing. The average of Q1 and Q2 does not reach the optimal order.
#
# A gain is the candidate's expected cost less the average's, ± its standard error. A difference counts (✓) if it
# exceeds two standard errors, and a number agrees with the paper's if it is within 5% of it. A bias is the mean order less
# the optimal one, and counts as 0 below 0.1. Figures 3 and 4 are judged at 200 rows, where the paper's figures end.
# Figure 5 is judged by the mean over all sizes. Point A is the size at which Q1's weight passes 1.
#
# ## The candidates
#
# `eto` fits a distribution and orders its quantile. `ieo` chooses the distribution's parameters for the
# least cost, so it has no `estimator`.
#
# | the paper also leaves open | our choice |
# |---|---|
# | The degrees of freedom of Student's t | 3 |
# | Which other parameters are fixed | location 0 for Q1, Q3 and Q4, and scale 1 for Q4 |
# | The bounds on the weights, which it gives only for the first pair | those for all pairs: [−log(n)/15, 1 + log(n)/15], the default of `paa` |

# %%
import numpy as np
import pandas as pd
from scipy import stats

import paastats as ps


def candidates(estimator):
    def eto(dist, **fixed):
        return ps.candidate("demand ~ 1", "eto", dist=dist, fixed=fixed, estimator=estimator)

    return {
        "Q1": eto("invgamma"),
        "Q2": eto("t", df=3),
        "Q3": eto("expon"),
        "Q4": eto("chi2", scale=1),
        "Q5": ps.candidate("demand ~ 1", "ieo", dist="normal"),
    }


# %% [markdown]
# ## Table 1: which way each model errs
#
# Evenly spaced quantiles of the demand stand in for a very large sample.

# %%
large = {"demand": stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000, 60, 10)}
limits = pd.DataFrame()
for estimator in ("likelihood", "moments"):
    fit = ps.paa(candidates(estimator), large, cu=3, co=1, cv=2)
    limits[estimator] = fit.predict_candidates().iloc[0]
print(limits.round(2))

free = ps.paa([ps.candidate("demand ~ 1", "eto", dist="t")], large, cu=3, co=1, cv=2)
print(f"Student's t with free degrees of freedom: {free.predict().iloc[0]:.2f}")

# %% [markdown]
# By likelihood, Q1 is so near the optimal 66.745 that an average has almost nothing to correct. By moments it
# is further off. Q2 orders too little only if its degrees of freedom are fixed, which is why we fix them at 3.
#
# ## One average
#
# This call is the paper's Procedure 1, on one sample of 200 demands. The simulation repeats it.


# %%
def fit_pair(demand, pair, estimator):
    chosen = {name: candidates(estimator)[name] for name in pair}
    return ps.paa(chosen, {"demand": demand}, cu=3, co=1)


demand = np.random.default_rng(0).normal(60, 10, 200)
print(fit_pair(demand, ["Q1", "Q2"], "moments").summary())

# %% [markdown]
# ## The simulation
#
# Each of 1,000 repetitions draws one sequence of demands, and fits the pairs to its first 20, 40, 60, 80, 120, 160
# and 200. The paper has every fourth size from 20 to 200. It scores an order on the next 10 demands, and so does our
# Figure 6. Elsewhere we use the exact expected cost, which is what those 10 estimate.

# %% tags=["hidden"]
from studies import iid

results = iid.run(fit_pair)

# %% [markdown]
# ## Figure 3: two candidates that order too little
#
# The costs of Q1 and of the average differ by less than 1%, so the middle column draws their differences. Above its grey line, the
# average is the cheaper. The paper's Point A is where Q1's weight passes 1, in the right column. Bands are 95% intervals.

# %% tags=["hidden"]
iid.draw_pair(
    results, "Q1+Q2", "Figure 3: Q1 and Q2", shown=["Q1", "Q2"], rival="Q1", third="weight"
)
print(iid.gain_table(results, "Q1+Q2", over="Q1"))

# %% [markdown]
# By moments, the average pulls away from Q1 as the paper describes, though it becomes the cheaper somewhat after Point A.
# Neither way has it reached the optimal order at 200 rows. That would take a weight on Q1 above the upper bound.
#
# ## Figure 4: one too low and one too high
#
# Q3 orders far too much, and is left out of the plots so that the gap to Q1 can be seen. A small weight on Q3 removes
# nearly all of Q1's bias. But estimating that weight adds variance, which costs more than the bias did unless Q1 is
# fitted by moments and has enough rows.

# %% tags=["hidden"]
iid.draw_pair(results, "Q1+Q3", "Figure 4: Q1 and Q3", shown=["Q1"], rival="Q1", third="weight")
print(iid.gain_table(results, "Q1+Q3", over="Q1"))

# %% [markdown]
# ## Figure 5: a wrong model beside the right one
#
# Q5 assumes the right distribution, but it amounts to the sample quantile, which is noisy. The average improves on it, most
# of all in small samples. The paper claims no gain over Q4.

# %% tags=["hidden"]
iid.draw_pair(
    results, "Q4+Q5", "Figure 5: Q4 and Q5", shown=["Q4", "Q5"], rival="Q5", third="variance"
)
print(iid.gain_table(results, "Q4+Q5", over="Q5"))

# %% [markdown]
# ## Figure 6: improvement against distance
#
# As in the paper, all ten pairs are fitted at 120 rows, and the repetitions are split into 20 groups. A point is one pair
# in one group. Its improvement is the share of a candidate's cost that the average saves, averaged over the two candidates.
# Orange points are the pairs with Q3.

# %% tags=["hidden"]
iid.draw_distances(results)

# %% [markdown]
# The pairs with Q3 account for the slope: without them, by likelihood, distance explains nothing. A pair with one very bad member shows a large improvement, even if the
# average only matches the good member. That is why `summary()` reports the gain over the best candidate.

# %% [markdown]
# ## Beyond the paper: `shrink="auto"`
#
# This section is no reproduction. `shrink="auto"` moves the fitted weights toward equal ones, and passes over a candidate
# that is far worse, such as Q3. The table has the share of expected cost that it saves on the paper's weights, in the same
# samples. A negative number is a loss.

# %% tags=["hidden"]
print(iid.shrinkage_table(results))

# %% [markdown]
# It gains most where two candidates are about equally good and rows are few. It loses where the paper's negative weight
# on Q2 does real work, since it moves that weight toward 0.

# %% tags=["findings"]
print(iid.findings_table(results, limits, free.predict().iloc[0]))
