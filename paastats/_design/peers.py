"""What a group that was taken out of a fit keeps of the others: their share of the pooled sums."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from paastats._baseline.structure.pool import Pool, PoolWithout, Totals
from paastats._design.known_rows import KnownRows
from paastats._formula.evaluation import Evaluation

Sums = Mapping[str, Mapping[str, Totals]]
"""By term of ``history()``, and by the sum's name."""


class Others(Mapping[str, Mapping[str, Totals]]):
    """The sums without one series. Most groups are only summarised, so they wait until needed."""

    def __init__(self, whole: Callable[[], Sums], own: KnownRows) -> None:
        self._whole, self._own = whole, own

    @cached_property
    def _sums(self) -> Sums:
        pools = _pools(self._own, lambda key: PoolWithout(self._whole().get(key, {})))
        return {key: pool.others for key, pool in pools.items() if pool.others}

    def __getitem__(self, key: str) -> Mapping[str, Totals]:
        return self._sums[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sums)

    def __len__(self) -> int:
        return len(self._sums)


def pooled_sums(rows: KnownRows) -> Sums:
    """Those of all series, up to the end of these `rows`."""
    return {key: pool.made for key, pool in _pools(rows, rows.scheme.context.pool).items()}


def _pools(rows: KnownRows, new_pool: Callable[[str], Pool]) -> dict[str, Pool]:
    """Each term's pool, once it has been given every sum. Any one row will set that going."""
    scheme, some = rows.scheme, (rows.before or rows).panel.sorted()
    columns = {name: values[:1] for name, values in some.columns.items()}
    context = replace(scheme.context, pool=new_pool)
    row = Evaluation(context, columns, some.timeline[:1], pasts=dict(rows.pasts))
    for expression, _ in scheme.specification.expressions:
        for part in expression.parts():
            if part.inner:
                row(part)
    for history in row.histories.values():
        history.add_up_all()
    return {key: history.pool for key, history in row.histories.items()}
