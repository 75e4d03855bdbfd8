"""``center``, ``standardize`` and R's ``scale``, as stateful transforms in patsy's protocol."""

from typing import Any

import numpy as np
import pandas as pd

from paastats._formula.functions.arguments import as_numbers


class Standardize:
    """patsy's ``standardize``, without its loop over rows. A constant column is not divided."""

    def memorize_chunk(
        self, x: Any, center: bool = True, rescale: bool = True, ddof: int | None = None
    ) -> None:
        self.centre = x.mean(axis=0) if center else 0.0
        deviation = x.std(axis=0, ddof=ddof or 0) if rescale else 1.0
        self.divisor = np.where(np.ptp(x, axis=0) > 0, deviation, 1.0)

    def memorize_finish(self) -> None:
        pass

    def transform(self, x: Any, *_: Any, **__: Any) -> Any:
        return (x - self.centre) / self.divisor


class Center(Standardize):
    def memorize_chunk(self, x: Any) -> None:  # type: ignore[override]
        super().memorize_chunk(x, rescale=False)


class Scale(Standardize):
    """R's ``scale``. `center` and `scale` are true or false, or the numbers to use."""

    def memorize_chunk(self, x: Any, center: Any = True, scale: Any = True) -> None:  # type: ignore[override]
        subtracts_mean = _is_flag(center) and bool(center)
        super().memorize_chunk(x, subtracts_mean, rescale=_is_flag(scale) and bool(scale), ddof=1)
        if not _is_flag(center):
            self.centre = _one_for_each_column(center, x, "center")
        if not _is_flag(scale):
            self.divisor = _one_for_each_column(scale, x, "scale")
        elif scale and not subtracts_mean:
            # R divides by the root mean square about whatever it subtracted.
            squares = ((x - self.centre) ** 2).sum(axis=0)
            self.divisor = np.where(squares > 0, np.sqrt(squares / max(len(x) - 1, 1)), 1.0)


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _one_for_each_column(value: Any, x: Any, name: str) -> Any:
    columns = 1 if x.ndim == 1 else x.shape[1]
    if isinstance(value, pd.Series | pd.DataFrame | str) or np.size(value) != columns:
        raise ValueError(f"{name} must be TRUE, FALSE or one number for each column")
    return as_numbers(value).ravel()
