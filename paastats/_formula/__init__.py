"""From formulas and a panel to design matrices. `Encoder` is the way in.

The way of ``y ~ weekday + log(rolling(y, 7))`` through the folders:

1. ``syntax`` reads the text. `scanner` splits it, `algebra` expands its terms, and
   `expression` compiles ``weekday`` and ``log(rolling(y, 7))``. `specification` finds the columns
   that they need, and `demand` that the second is a logarithm of demand from a period back.
2. ``rows`` gives each expression a value in each row. `reading` cleans the columns, `dating` puts
   them on a calendar, `panel` sorts them by series and period, and `evaluation` runs the compiled
   code. The first seven rows of each series get no value but a `Reason`, which `unusable` puts into
   words.
3. ``functions`` has what that code calls: ``log`` in `vocabulary`, and ``rolling`` in `lookback`,
   which ends each row's window at that row's horizon.
4. ``matrices`` makes the `Design`. `learning` fixes the levels of ``weekday`` in a `Scheme`,
   `designs` has patsy or formulaic multiply out the columns, and `encoding` sums them over the
   periods that an order covers. `arrivals` and `new_rows` take new data through the same scheme.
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
