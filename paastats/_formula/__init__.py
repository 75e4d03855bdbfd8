"""Formulas: their syntax, their functions, and the value of each expression in each row.

The way of ``y ~ weekday + log(rolling(y, 7))``:

1. ``syntax`` reads the text, in a `dialect`. `scanner` splits it, `algebra` expands its terms, and
   `expression` compiles ``weekday`` and ``log(rolling(y, 7))``. `specification` finds the columns
   that they need, and `demand` that the second is a logarithm of demand from a period back.
2. `evaluation` runs the compiled code on the sorted rows of a panel. The first seven rows of each
   series get no value but a `Reason`.
3. ``functions`` has what that code calls: ``log`` in `vocabulary`, and ``rolling`` in `lookback`,
   which ends each row's window at that row's horizon. ``history()`` is left to `_forecast`.

``design`` then has one of the `engines` make a matrix of those values.
"""

from paastats._formula.errors import FormulaError
from paastats._formula.syntax.names import caller_names, with_formula_headers
from paastats._formula.syntax.safety import plain_names, require_safe
from paastats._formula.syntax.scanner import quote
from paastats._formula.syntax.specification import Term, terms

__all__ = [
    "FormulaError",
    "Term",
    "caller_names",
    "plain_names",
    "quote",
    "require_safe",
    "terms",
    "with_formula_headers",
]
