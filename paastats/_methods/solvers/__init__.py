"""Exact optimisers of piecewise-linear costs, on arrays, shared by the policies and the weights.

Each problem is put in one form, `program.Program`:

    problem                                    stated in        pivoted by
    quantile regression                        quantile.py      simplex.py
    the same with an l1 penalty                penalised.py     simplex.py
    the same with an l2 penalty                penalised.py     active_set.py
    weights that sum to 1, within bounds       combination.py   simplex.py

A solution then goes through these steps:

    orthogonal.py   drops dependent columns and conditions the others
    guess.py        finds a fit close to the optimum
    variants.py     describes the folds or resamples, which differ only in their rows' costs
    search.py       pivots from the guess on the rows near it, and checks the answer on all rows

strength.py chooses a penalty's strength, and solves no program.

These are written by hand because leave-one-out and the bootstrap solve thousands of problems that
are each a few pivots from one optimum. SciPy's HiGHS, which scikit-learn's QuantileRegressor calls
too, starts each from nothing, and statsmodels' QuantReg stops near the optimum, not on it. None of
them has a rule for ties, without which a fold need not equal a refit.
"""
