"""Catching expressions whose value in one row depends on other rows.

``x - x.mean()`` would use another mean in prediction, and inside a lag it would leak later demand.
"""

import numpy as np
import pandas as pd

from paastats._formula.errors import FormulaError
from paastats._formula.evaluation import Evaluation, Reason
from paastats._formula.functions.arguments import labels_of
from paastats._formula.syntax.expression import Expression
from paastats._formula.syntax.safety import first_unsafe


def require_rowwise(expression: Expression, whole: Evaluation) -> None:
    """Evaluate any code beyond the built-in transforms again on parts of the rows, and compare."""
    if first_unsafe(expression.tree, {*whole.columns, *whole.context.names}) is None:
        return
    half = len(whole.timeline) // 2
    for part in expression.parts():
        # A lag rightly changes when earlier rows are cut off.
        pieces = (
            [slice(half)] if part.inner else [slice(half), slice(half, None), slice(half, half + 1)]
        )
        if not all(_agrees(part, whole, piece) for piece in pieces):
            raise FormulaError(
                f"{part.text} depends on other rows than its own, so it would mean something else "
                "in new data. Use center(), scale(), lag() or rolling(), or make it a column"
            )


def _agrees(expression: Expression, whole: Evaluation, piece: slice) -> bool:
    first = whole(expression)
    columns = {name: whole.read(name)[piece] for name in whole.columns}
    try:
        again = Evaluation(whole.context, columns, whole.timeline[piece], earlier={})(expression)
    except FormulaError:
        return True  # it may need more rows than these, which shows nothing
    known = first.reason[piece] == Reason.NONE
    if (again.reason[known] != Reason.NONE).any():
        return False
    if not known.any():
        return True
    in_whole, in_piece = (
        np.asarray(labels_of(first.data))[piece][known],
        np.asarray(labels_of(again.data))[known],
    )
    if in_whole.shape != in_piece.shape:
        return False
    if in_whole.dtype.kind == in_piece.dtype.kind == "f":
        return np.allclose(
            in_whole,
            in_piece,
            rtol=1e-9,
            atol=1e-12 * np.abs(in_whole[np.isfinite(in_whole)]).max(initial=0),
        )
    return pd.Series(in_whole.ravel(), dtype=object).equals(
        pd.Series(in_piece.ravel(), dtype=object)
    )
