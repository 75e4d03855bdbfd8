"""R's ``bs`` and ``ns``, as stateful transforms in patsy's protocol.

patsy's own ``bs`` refuses values outside the boundary knots, and it has no ``ns``.
"""

from typing import Any

import numpy as np

from paastats._formula.functions.arguments import flag, whole_number
from paastats._shared.arrays import Matrix, Vector

MOST_DF = 1000


class BSpline:
    """``bs(x, df, knots, degree, intercept, Boundary.knots)``. The end pieces continue outside.

    `warn_outside` is R's switch for a warning, and changes no value.
    """

    def memorize_chunk(
        self,
        x: Vector,
        df: Any = None,
        knots: Any = None,
        degree: Any = 3,
        intercept: Any = False,
        Boundary_knots: Any = None,
        upper_bound: float | None = None,
        include_intercept: Any = False,
        *,
        lower_bound: float | None = None,
        warn_outside: Any = False,
    ) -> None:
        self.degree = whole_number(degree, "the degree", least=0, most=20)
        self.first = 0 if flag(intercept, "intercept") or include_intercept else 1
        without_knots = self.degree + 1 - self.first
        bounds = _bounds(Boundary_knots, lower_bound, upper_bound)
        self.knots = _knots(x, df, knots, without_knots, bounds, self.degree)

    def memorize_finish(self) -> None:
        pass

    def transform(self, x: Vector, *_: Any, **__: Any) -> Matrix:
        return _basis(self.knots, self.degree)(x)[:, self.first :]


class NaturalSpline:
    """``ns(x, df, knots, intercept, Boundary.knots)``: cubic inside these, linear outside."""

    def memorize_chunk(
        self,
        x: Vector,
        df: Any = None,
        knots: Any = None,
        intercept: Any = False,
        Boundary_knots: Any = None,
        upper_bound: float | None = None,
        *,
        lower_bound: float | None = None,
    ) -> None:
        self.first = 0 if flag(intercept, "intercept") else 1
        bounds = _bounds(Boundary_knots, lower_bound, upper_bound)
        self.knots = _knots(x, df, knots, 2 - self.first, bounds, 3)
        # Keep the combinations of B-splines that have no curvature at either boundary knot.
        curvature = _basis(self.knots, 3)(self.knots[[0, -1]], nu=2)[:, self.first :]
        self.straight_ends = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]

    def memorize_finish(self) -> None:
        pass

    def transform(self, x: Vector, *_: Any, **__: Any) -> Matrix:
        spline, inside = _basis(self.knots, 3), np.clip(x, self.knots[0], self.knots[-1])
        basis, out = spline(inside), x != inside
        basis[out] += (x - inside)[out, None] * spline(inside[out], nu=1)
        return basis[:, self.first :] @ self.straight_ends


def _basis(knots: Vector, degree: int) -> Any:
    from scipy.interpolate import BSpline

    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def _bounds(boundary_knots: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """The boundary knots, from R's pair or patsy's two arguments. None leaves one to the data."""
    if boundary_knots is None:
        return lower, upper
    if np.ndim(boundary_knots) == 0 and lower is None:
        return boundary_knots, upper  # patsy has its lower bound where R has the pair
    if np.shape(boundary_knots) != (2,) or lower is not None or upper is not None:
        raise ValueError("give Boundary.knots as two numbers, or lower_bound and upper_bound")
    return min(boundary_knots), max(boundary_knots)


def _knots(
    x: Vector, df: Any, inner: Any, without_knots: int, bounds: tuple[Any, Any], degree: int
) -> Vector:
    """All knots, the boundary ones repeated. `without_knots` is the df with no inner knot."""
    if np.ndim(x) != 1:
        raise ValueError("a spline takes one column")
    low = float(x.min() if bounds[0] is None else bounds[0])
    high = float(x.max() if bounds[1] is None else bounds[1])
    if not low < high:
        raise ValueError("a spline needs a column that varies, and boundary knots that differ")
    if inner is not None:
        inner = np.sort(np.asarray(inner, dtype=float).ravel())
        if len(inner) > MOST_DF or not ((low < inner) & (inner < high)).all():
            raise ValueError(
                f"the knots must lie inside the range of the data, {low:g} to {high:g}"
            )
    elif df is None:
        inner = []
    else:
        number = whole_number(df, "df", max(without_knots, 1), MOST_DF) - without_knots
        if not len(inside := x[(low <= x) & (x <= high)]):
            raise ValueError(f"no value lies between the boundary knots, {low:g} and {high:g}")
        inner = np.quantile(inside, np.linspace(0, 1, number + 2)[1:-1])
        # With many ties, as in rainfall, a quantile falls on the boundary. R moves it inwards.
        at_low, at_high = inner == low, inner == high
        inner[at_low] += (inner[~at_low].min(initial=high) - low) / 8
        inner[at_high] -= (high - inner[~at_high].max(initial=low)) / 8
    return np.concatenate([[low] * (degree + 1), inner, [high] * (degree + 1)])
