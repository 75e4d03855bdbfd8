"""Saves a fit that holds a user's own function, estimator and method, with its orders beside it.

python own_objects.py fit.paa orders.npy
"""

import sys

import numpy as np
import statsmodels.api as sm
from sklearn.linear_model import LinearRegression

import paastats as ps


class Hoarder(ps.Policy):
    """Keeps all that it is given, so that the file names each class that a method can meet."""

    def fit(self, rows, demand, task):
        self.rows, self.task, self.demand = rows, task, demand
        self.names = [getattr(ps, name) for name in ps.__all__]
        self.options = ps.forward(2), ps.cvar(0.9), ps.candidate("y ~ x", "quantreg")
        return self

    def order(self, rows):
        return np.quantile(self.demand, self.task.level) + self.task.scaling(rows.x)[:, 0]


def bent(values):
    return values**2


ps.register_method("hoarder", Hoarder)
yaz = ps.datasets.load_yaz()
candidates = {
    "method": ("steak ~ temperature", "hoarder"),
    "function": ("steak ~ bent(temperature)", "quantreg"),
    "estimator": ps.candidate("steak ~ weekend", "sklearn", estimator=LinearRegression()),
}
if "statsmodels" in ps.methods().index:  # the first release lacks it
    own = {sm.WLS: {"weights": "~ lamb"}, sm.MixedLM: {"groups": "~ weekday"}}
    for model, options in own.items():
        spec = ps.candidate("steak ~ wind", "statsmodels", model=model, **options)
        candidates[model.__name__] = spec
ahead = {"horizon": 2} if "statsmodels" in ps.methods().index else {}  # rows then hold a calendar
fit = ps.paa(candidates, yaz[:50], cu=3, co=1, time="date", cv=2, **ahead)
fit.save(sys.argv[1])
np.save(sys.argv[2], fit.predict_candidates(yaz[50:54]))
