"""How the files in this folder were made. Only release 5084fa2 can write them: never replace one.

Each file is fitted to simulated data. expected.json has the new rows, and the orders that the
release gave for them.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps

# The right-hand sides of each file. Those in "unchanged" mean the same in R.
FILES = {
    "precedence": [
        "I(x > 5 & flag) + z",
        "I(flag & x > 5) + z",
        "I(z < 0 | flag)",
        "I(~flag > z)",
        "z + x > 5",
        "x # + z",
    ],
    "missing-logic": ["I((m > 0) | flag)", "ifelse(flag, m, 0)", "I(log(z + 0.25) > 0)"],
    "missing-lags": ["I((lag(y, 2) > 20) & flag)", "ifelse(flag, lag(y, 1), x)"],
    "functions": [
        "0 + scale(x, 5, 2)",
        "0 + scale(x, center=1, scale=0)",
        "round(k / 10 + 0.05, 1)",
        "0 + exp(flag)",
        "floor(log(10^k, 10))",
        "0 + pmax(flag, x > 5)",
        "ifelse(1 > 0, x, z)",
        "ifelse(factor(k) == 1, x, z)",
        "factor((k + flag) * 0.1 - flag * 0.1)",
        "log(values=x)",
    ],
    "operators": [
        "I(poly(x, 2) * c(1, 2))",
        "I(((poly(x, 2) > 0) + (poly(z, 2) > 0)))",
        "I(x * ((TRUE & TRUE) + (TRUE | FALSE)))",
        "I(x + (g == 1))",
        "I(x + (0 < 1 < k))",
    ],
    "terms-patsy": ["x + -1", "(x + z - 1):k", "x + (0 + z)", "(x - x) * z"],
    "terms-formulaic": ["(1 + x):z", "x + -x + z", "x + (0 + z)"],
    "unchanged": [
        "I((x > 5) & ~flag) + I(k % 2)",
        "scale(x, center=FALSE) + round(z) + log(x, 10)",
        "(x + z:k + flag)^4",
        "bs(x, 4, None, 2, False, 0, 10) + ifelse(m.isna(), 0, m)",
        "rolling(y, 3) + C(g, Sum) + pmin(x, 5)",
    ],
}


def simulate(rows=66):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 9, rows).round(2),
            "z": rng.integers(-6, 7, rows) / 2,
            "k": np.resize([1, 2, 3, 4], rows),
            "flag": rng.random(rows) < 0.5,
            "g": np.resize(list("abc"), rows),
            "m": np.where(rng.random(rows) < 0.2, np.nan, rng.integers(-2, 5, rows)),
        }
    )
    return data.assign(y=rng.poisson(12 + data.x + data.z + 4 * data.flag))


if __name__ == "__main__":
    folder, data = Path(__file__).parent, simulate()
    new = data[60:].fillna({"m": 1})
    expected = {"new": new.to_dict("list"), "orders": {}}
    for name, rights in FILES.items():
        engine = "formulaic" if name in ("terms-formulaic", "unchanged") else "patsy"
        candidates = {right: (f"y ~ {right}", "eto_normal") for right in rights}
        fit = ps.paa(candidates, data[:60], cu=3, co=1, engine=engine)
        assert not len(fit.failures), fit.failures
        fit.save(folder / f"{name}.paa")
        orders = fit.predict_candidates(new).assign(average=fit.predict(new))
        expected["orders"][name] = orders.to_dict("list")
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
