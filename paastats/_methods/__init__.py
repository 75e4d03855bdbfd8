"""Methods that turn covariates and demand into orders. They see NumPy arrays only.

protocol.py      what a method gets (`Rows`, `Task`) and gives (a `Rule`). Start here
registry.py      the tag of each method
candidates.py    a formula with a tag and options, as users write it
options.py       checks of a method's options
built_in/        one method a file, with the rule that it returns. saa.py is the shortest
distributions/   the families behind `eto` and `ieo`, by likelihood and by moments
parts/           what several methods share: least squares, quantiles, kernels, the Kalman filter
solvers/         exact quantile regression, with all its leave-one-out fits
reference/       the same fits by statsmodels and scipy, for ``backend="reference"``
coefficients/    standard errors, and the fits as statsmodels' results objects

For ``candidate("demand ~ x", "eto_normal")``, the registry gives the class `EtoNormal`. Its `fit`
calls `parts.least_squares.regress` and returns a `MarginRule`, a record of plain numbers that can
be saved and whose `order` serves new rows. Its `held_out` gives all leave-one-out orders at once.

A fit is written by hand only where no library has it, or where a library's would have to be
repeated for every held-out row. Each such fit names its algorithm and its reason.
"""
