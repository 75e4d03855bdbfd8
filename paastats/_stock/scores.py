"""The random numbers behind an order sheet, spread far more evenly than chance would.

All series get the same, so that an order does not depend on what else is on the sheet.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from paastats._shared.arrays import Matrix

DRAWS = 512
_BLOCK = 256  # periods whose scores are made together


def even_scores(periods: int, decisive: slice) -> Matrix:
    """Independent normal scores, as periods by draws, from a scrambled Sobol sequence.

    An order is near a quantile of the total demand in the `decisive` periods. So the scores are
    rotated until the sum over those periods is the most even of all.
    """
    blocks = [_sobol_scores(seed) for seed in range(-(-periods // _BLOCK))]
    scores = np.vstack([block[:periods] for block in blocks])[:periods]
    count = decisive.stop - decisive.start
    if count > 1:
        # Householder's reflection, which swaps the first axis and the diagonal.
        normal = np.eye(count)[0] - count**-0.5
        scores[decisive] -= 2 * np.outer(normal, normal @ scores[decisive]) / (normal @ normal)
    return scores


@cache
def _sobol_scores(seed: int) -> Matrix:
    from scipy.stats import qmc

    points = qmc.Sobol(_BLOCK, seed=seed).random(DRAWS).T
    if seed:  # or the blocks would follow each other's pattern
        points = np.random.default_rng(seed).permuted(points, axis=1)
    # Each period then has the middle of each of `DRAWS` equally likely ranges once.
    return ndtri((np.floor(points * DRAWS) + 0.5) / DRAWS)
