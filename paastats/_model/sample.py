"""Some rows of a panel, as one candidate sees them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from paastats._arrays import Indices, Mask, Vector
from paastats._baseline.forecast import Outlook
from paastats._model.scales import SeriesSizes
from paastats._policies.protocol import Rows


@dataclass(frozen=True)
class Sample:
    """`level` is each row's critical ratio. `demand` and `offset` are in the data's own units.

    With a `scale`, the model sees demand relative to it, and `rows` is on that scale already.
    `sizes` is set on training rows that have been made ready for a fit. Where an order covers
    several periods, `single` has them one by one, for the methods that model single periods.
    A guarded candidate's rows may have an `outlook`. `relative_to_history` says that the scale is
    the one that ``history()`` gives.
    `sold_out` marks the rows whose `demand` is only their sales, which `single` then serves too.
    """

    rows: Rows
    demand: Vector
    offset: Vector | None
    level: Vector
    scale: Vector | None = None
    sizes: SeriesSizes | None = None
    single: Sample | None = None
    outlook: Outlook | None = None
    relative_to_history: bool = False
    sold_out: Mask | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def series(self) -> Indices:
        series = self.rows.series
        return np.zeros(len(self), dtype=np.int64) if series is None else series

    def take(self, which: Indices | Mask) -> Sample:
        return replace(
            self,
            rows=self.rows.take(which),
            demand=self.demand[which],
            offset=None if self.offset is None else self.offset[which],
            level=self.level[which],
            scale=None if self.scale is None else self.scale[which],
            outlook=None if self.outlook is None else self.outlook.take(which),
            sold_out=None if self.sold_out is None else self.sold_out[which],
        )
