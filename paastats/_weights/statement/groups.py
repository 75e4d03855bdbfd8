"""Limits on the weight of a group of candidates."""

from dataclasses import dataclass

from paastats._arrays import Mask


@dataclass(frozen=True)
class GroupBound:
    """Limits on the total weight of the candidates in `members`. Groups do not overlap."""

    name: str
    members: Mask
    lower: float
    upper: float
