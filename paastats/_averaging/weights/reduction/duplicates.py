"""One column for each distinct candidate, in an order that depends only on their contents.

Where the optimum is not unique, a solver's answer depends on the order of its columns. So every
solver sees this order, whatever the user's was.
"""

from dataclasses import dataclass

import numpy as np

from paastats._shared.arrays import Indices, Matrix

_ROUNDING = 1e-11  # relative to the orders' size


@dataclass(frozen=True)
class DistinctColumns:
    """Candidate j is the distinct column `place[j]`, of which `first` names one candidate each.

    Equal candidates in different groups are different columns with the same `content`.
    """

    first: Indices
    place: Indices
    content: Indices

    @classmethod
    def of(cls, orders: Matrix, group: Indices) -> "DistinctColumns":
        """Find the distinct columns of `orders`."""
        n, m = orders.shape
        # An irregular positive mixture of the rows: columns with equal means still differ in it,
        # and rescaling demand keeps their order.
        probe = 1 + (np.arange(1, n + 1) ** 1.5 * 0.6180339887498949) % 1
        probe /= probe.sum()
        key, size = probe @ orders, probe @ np.abs(orders)
        ranked = np.argsort(key, kind="stable")
        content = np.empty(m, dtype=np.int64)
        seen: list[int] = []
        for j in ranked:
            for number, other in enumerate(seen):
                slack = _ROUNDING * max(size[j], size[other])
                if key[j] - key[other] <= 2 * slack and _same(orders[:, j], orders[:, other]):
                    content[j] = number
                    break
            else:
                content[j] = len(seen)
                seen.append(j)
        label = content * (group.max() + 1) + group
        labels, first = np.unique(label[ranked], return_index=True)
        return cls(ranked[first], np.searchsorted(labels, label), content)

    @property
    def copies(self) -> Indices:
        """How many candidates each distinct column stands for."""
        return np.bincount(self.place)

    def expand(self, weights: Matrix) -> Matrix:
        """The candidates' weights from the distinct columns', along the last axis."""
        return (weights / self.copies)[..., self.place]

    def evened(self, weights: Matrix) -> Matrix:
        """The candidates' weights, evened out among equal candidates of different groups too."""
        alike = self.content == self.content[:, None]
        return weights @ (alike / alike.sum(axis=0))


def _same(first: Matrix, second: Matrix) -> bool:
    size = np.maximum(np.abs(first), np.abs(second))
    return bool((np.abs(first - second) <= _ROUNDING * np.maximum(size, size.mean())).all())
