"""Equally many candidates from each group."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from paastats._arrays import Mask
from paastats._messages import count


def stratified_sample(
    names: Sequence[str], groups: Sequence[str], per_group: int | None, seed: int
) -> Mask:
    """Draw `per_group` candidates from each group, or as many as the smallest group has.

    A candidate's lot depends on its name and the seed alone, not on its place in the list.
    """
    sizes = Counter(groups)
    smallest = min(sorted(sizes, key=str), key=sizes.__getitem__)
    if per_group is None:
        per_group = sizes[smallest]
    if not isinstance(per_group, Integral) or per_group < 1:
        raise ValueError(f"balance must be True or a whole number from 1 up, got {per_group!r}")
    if per_group > sizes[smallest]:
        raise ValueError(
            f"balance={per_group} needs that many candidates in each group, but {smallest!r} has "
            f"{count(sizes[smallest], 'candidate')}. Add some, or use balance=True."
        )
    lots = [hashlib.sha256(f"{seed}:{name}".encode()).digest() for name in names]
    drawn = np.zeros(len(names), dtype=bool)
    for group in sizes:
        members = [j for j, one in enumerate(groups) if one == group]
        drawn[sorted(members, key=lots.__getitem__)[:per_group]] = True
    return drawn
