# %% [markdown]
# # The feature study
#
# In section 4.2 of the paper, demand is normal around a bump in one covariate. A straight line
# cannot follow the bump, and two flexible methods can overfit it. The paper finds that their average
# beats all three. Its Table 3 cannot have come from the model that it prints, so we run three variants:
#
# - **printed** is the paper's model as printed.
# - **shifted** adds a constant to the standard deviation of demand, so that the optimal policy costs what
#   Table 3 shows. It is our guess at what the paper ran.
# - **overfitting** is the shifted model with an SVM and a network that we set up to overfit. It shows how
#   averaging can work, and is no reproduction.
#
# <!-- findings -->
#
# In short, our average seldom beats the best candidate, and is far from the paper's savings. Our network
# generalises much better than the paper's, even without its penalty, and that leaves the average little to correct.
# Savings of the paper's size appear only [where every candidate is poor](#the-mechanism-with-two-candidates).
#
# A saving is measured on new rows, against the candidate of least mean cost, ± its standard error. It counts (✓) if it
# exceeds two standard errors. The SVM's ratio in the shifted model falls just short of 2 before rounding.
#
# ## The demand

# %%
import numpy as np
import pandas as pd
from scipy import stats

import paastats as ps

Z = stats.norm.ppf(0.75)  # cu = 3 and co = 1


def printed_sd(x):
    return 5 * np.exp(-8 * (x - 0.5) ** 2)


def draw(random, rows, shift):
    x = random.uniform(-1, 1, rows)
    mean = 80 * np.exp(-10 * (x + 0.5) ** 2) + 30
    sd = printed_sd(x) + shift
    return pd.DataFrame({"x": x, "demand": random.normal(mean, sd), "optimum": mean + Z * sd})


# The optimal policy's cost is proportional to the mean standard deviation.
cost_per_sd = ps.theory.expected_cost(Z, 0, demand_mean=0, demand_variance=1, cu=3, co=1)
mean_sd = printed_sd(np.linspace(-1, 1, 2001)).mean()
shift = 16.35 / cost_per_sd - mean_sd
print(f"As printed, the optimum costs {cost_per_sd * mean_sd:.2f}.")
print(f"For 16.35, the standard deviation must be higher by {shift:.2f}.")

# %% [markdown]
# ## Table 2: the candidates
#
# The paper gives the SVM's penalty and the network's layers, and says that both overfit. It does not state their loss,
# the width of the SVM's kernel, or how the network is trained. We train both on the newsvendor cost, with the defaults
# of `svm` and `nn`. The overfitting variant has a narrow kernel, and drops the network's penalty on its weights.

# %%
candidates = {
    "line": ps.candidate("demand ~ x", "eto_normal", scale="~ x"),
    "svm": ps.candidate("demand ~ x", "svm", C=100),
    "network": ps.candidate("demand ~ x", "nn", hidden=(20, 10)),
}
overfitting = candidates | {
    "svm": ps.candidate("demand ~ x", "svm", C=100, gamma=30),
    "network": ps.candidate("demand ~ x", "nn", hidden=(20, 10), alpha=0),
}
variants = {
    "printed": (0, candidates),
    "shifted": (shift, candidates),
    "overfitting": (shift, overfitting),
}

# %% tags=["hidden"]
from studies import features
from studies.simulation import QUICK

if QUICK:
    for library in (candidates, overfitting):
        library["network"] = ps.candidate("demand ~ x", "nn", steps=5)

# %% [markdown]
# ## One average
#
# This call is the paper's Procedure 2, with its wide bounds on the weights. Here it is fitted to 30 rows of the
# shifted model, and scored on new rows. The simulation repeats it.


# %%
def fit_average(candidates, train, **options):
    return ps.paa(candidates, train, cu=3, co=1, bounds="wide", **options)


random = np.random.default_rng(0)
fit = fit_average(candidates, draw(random, 30, shift))
print(fit)
print(fit.evaluate(draw(random, 2000, shift))[["mean", "service_level"]].round(2))

# %% [markdown]
# ## Figure 7: how stable the fits are
#
# Each grey curve is fitted to 19 of the first sample's 20 rows. The average combines those curves with the
# weights from all 20 rows.

# %% tags=["hidden"]
features.draw_fits(variants, draw, fit_average)

# %% [markdown]
# ## Table 3: costs
#
# The network is slow to fit, so this simulation is smaller than the paper's. It has 40 repetitions in place of 1,000, and
# five of the 13 sizes. Above 50 rows, five folds replace leave-one-out. To lessen the noise, each fit is scored on 2,000
# new rows, where the paper takes as many as it trained on.

# %% tags=["hidden"]
results = features.run(variants, draw, fit_average)
features.draw_savings(results, variants)

# %% [markdown]
# The tables have a line for each number of training rows. "Held out" is what the paper calls testing, and "new rows" is
# its out-of-sample. The average always wins on the held-out rows, because its weights were chosen on them.

# %% tags=["hidden"]
for variant in variants:
    print(f"{variant}\n{features.cost_table(results, variant)}\n")
print(f"the paper, new rows\n{features.PAPER}")

# %% [markdown]
# At 500 rows the paper's average costs less than its optimal policy, which no policy can do in expectation.
#
# ## The mechanism, with two candidates
#
# Here is the overfitting variant without its network. The line is stable but biased, and the SVM follows the bump
# but also the noise. Their errors partly cancel, so the average beats both until the SVM has enough rows. We chose this
# kernel to overfit, and left out the best candidate, so the table does not reproduce the paper's.

# %% tags=["hidden"]
print(features.pair_table(results))

# %% [markdown]
# ## Beyond the paper: `shrink="auto"`
#
# This section is no reproduction. `shrink="auto"` moves the fitted weights toward equal ones, and passes over a candidate
# that is far worse, such as the line in the printed model. The table has the share of the cost on new rows that it saves on the
# paper's weights, in the same samples, ± its standard error. A negative number is a loss.

# %% tags=["hidden"]
print(features.shrinkage_table(results, variants))

# %% [markdown]
# The paper's wide bounds let the weights chase noise in small samples, which is where shrinking pays. In the printed model
# the network is clearly the best once there are some rows, and a little weight on the others then costs a little.

# %% tags=["findings"]
print(features.findings_table(results, variants))
