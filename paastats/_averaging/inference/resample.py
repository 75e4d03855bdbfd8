"""The circular block bootstrap. With blocks of one row it is the ordinary bootstrap."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from paastats._shared.arrays import Matrix, Vector


def autocorrelation(series: Matrix) -> Vector:
    """Of each column at lag 1. A constant column has 0."""
    centred = series - series.mean(axis=0)
    variance = (centred**2).sum(axis=0)
    return (centred[1:] * centred[:-1]).sum(axis=0) / np.where(variance > 0, variance, 1)


@dataclass(frozen=True)
class Blocks:
    """Resamples `rows` rows in runs of `length`, which wrap around from the last to the first."""

    rows: int
    length: int

    @classmethod
    def suited_to(cls, series: Matrix, gap: int = 0) -> "Blocks":
        """Blocks long enough for the most persistent column of `series`.

        The length is twice the one that estimates an AR(1) series' long-run variance with least
        error (Carlstein, 1986), since coverage suffers more from bias than from noise. Rows within
        `gap` of each other are known to share errors, so a block spans at least twice that.
        """
        rows, rho = len(series), float(np.clip(autocorrelation(series).max(), 0, 0.97))
        factor = max(1.0, 2 * (6 * rho**2 / (1 - rho**2) ** 2) ** (1 / 3))
        length = max(round(factor * rows ** (1 / 3)), 2 * gap)
        return cls(rows, max(1, min(length, rows // 5)))

    @property
    def count(self) -> int:
        """Blocks in one resample."""
        return round(self.rows / self.length)

    def draw(self, random: np.random.Generator, replicates: int) -> Matrix:
        """How many blocks start at each row, one resample a row."""
        starts = random.integers(self.rows, size=(replicates, self.count))
        starts += self.rows * np.arange(replicates)[:, None]
        tally = np.bincount(starts.ravel(), minlength=replicates * self.rows)
        return tally.reshape(replicates, self.rows).astype(float)

    def copies(self, starts: Matrix) -> Matrix:
        """How often each row occurs in each of the resamples from `draw`."""
        return self._sums(starts[:, ::-1].T).T[:, ::-1]

    def means(self, values: Matrix) -> Matrix:
        """The column means of the block that starts at each row."""
        return self._sums(values) / self.length

    def studentised(self, starts: Matrix, means: Matrix, error: Vector) -> tuple[Matrix, Matrix]:
        """Each resample's column means, and those over their standard errors in that resample.

        `means` are the blocks' means of centred values, whose own standard error is `error`.
        """
        shifts = starts @ means / self.count
        variances = np.maximum(starts @ means**2 / self.count - shifts**2, 0) / (self.count - 1)
        return shifts, shifts / np.maximum(np.sqrt(variances), 1e-6 * error + 1e-300)

    def student(self, alpha: float) -> float:
        """The two-sided critical value of Student's t for a mean of the blocks."""
        return float(-stdtrit(self.count - 1, alpha / 2))

    def tail(self, alpha: float) -> float:
        """The tail share at which to read percentile intervals.

        It is below alpha / 2, by as much as turns a normal interval into Student's, because few
        blocks make the resamples too alike (Hesterberg, 2015).
        """
        return float(ndtr(-self.student(alpha) * self.inflation))

    @property
    def inflation(self) -> float:
        """The true standard error over the bootstrap's."""
        return float(np.sqrt(self.count / (self.count - 1)))

    def _sums(self, values: Matrix) -> Matrix:
        if self.length == 1:
            return values
        total = np.cumsum(np.vstack([0 * values[:1], values, values[: self.length]]), axis=0)
        return total[self.length : self.length + self.rows] - total[: self.rows]
