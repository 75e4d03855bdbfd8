"""Demand on sold-out rows, estimated from each series' own past.

A Kalman filter follows the level and the seasonal pattern of the root of demand:

    sqrt(demand[t]) = level[t] + season[place of t] + noise,   level[t + 1] = level[t] + drift

A sold-out row updates it by the mean and variance of the forecast's part above the sales (assumed
density filtering). Several filters run side by side, and count by how well each has forecast of
late. So nothing is fitted, and no estimate depends on a later row. statsmodels' filters take no
censored observations, and one series at a time.

A step in time is a step in Python, so a long series is cut into stretches that are filtered side by
side. A run of the filters warms up on one stretch, and gives the estimates of the next. The first
run gives those of both. So a series has at most two runs under way, and they are its state.

A saved fit computes these estimates again, with the settings that it was made with. So a new number
goes among those, and a change of arithmetic needs a setting that keeps the old way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from paastats._forecast.censoring.sales import even_shares, root, square
from paastats._forecast.memory import Table, take
from paastats._shared.arrays import Indices, Mask, Matrix, Vector, distinct, runs

Stockouts = NDArray[np.void]
"""A record for each row, with the fields of `FIELDS`.

`estimate` is the expected demand and `draw` a typical one, and both equal `sales` unless the row
`sold_out`. `forecast` and `sd` describe the root of demand, before the row was seen.
"""

FIELDS = np.dtype(
    [("sold_out", bool)]
    + [(name, float) for name in ("sales", "estimate", "draw", "forecast", "sd")]
)

Runs = dict[str, Table]
"""The filters' state: the table "runs", and one with the places of each season and effect."""

_RUN_BITS = 28  # of a run's key, which count the runs of its series
_COUNTS = ("rows", "sales", "fractions", "sold out")  # of a run's rows so far
_BLOCK = 2**20  # rows at a time


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """A fit keeps the values that it was made with, so a default here may change freely.

    Variances are in units of the noise's. There is a filter for each pair of a level's drift and a
    seasonal variance.
    """

    level_drifts: tuple[float, ...] = (0.001, 0.02, 0.3)  # the variance of a step of the level
    seasonal_variances: tuple[float, ...] = (0.05, 3.0)  # of the pattern, before any row is seen
    seasonal_drift: float = 0.002  # of that variance, at each visit to a place in the season
    longer_season_ratio: float = 10  # a longer season only corrects, with so much less variance
    longest_season: int = 400  # periods
    first_variance: float = 2.0  # of the level
    first_noise: float = 0.08  # a standard deviation, as a share of the first root
    least_noise: float = 1e-3  # the same
    prior_rows: float = 4  # what the first guess of the noise is worth
    memory: float = 100  # rows, over which the noise is measured and the filters are judged
    stretch: int = 700  # rows
    largest_error: float = 2.5  # standard deviations, so that no spike carries the level away
    draw_edge: float = 0.002  # the share of each tail from which no draw comes


@dataclass(frozen=True)
class Effect:
    """One more part of the forecast: a state for each `place` or label, times each row's `load`."""

    place: Indices
    load: Vector
    variance: float

    def __getitem__(self, rows: Indices | Mask | slice) -> "Effect":
        return Effect(self.place[rows], self.load[rows], self.variance)


@dataclass(frozen=True)
class SalesRows:
    """Sorted by series and time. `phases` has each row's place in each season.

    `factor` is known to have multiplied the root of each row's demand.
    """

    series: Indices
    sales: Vector
    sold_out: Mask
    phases: Sequence[Indices]
    effects: Sequence[Effect] = ()
    factor: Vector | None = None

    def __getitem__(self, rows: Indices | Mask | slice) -> "SalesRows":
        return SalesRows(
            self.series[rows],
            self.sales[rows],
            self.sold_out[rows],
            [phase[rows] for phase in self.phases],
            [effect[rows] for effect in self.effects],
            None if self.factor is None else self.factor[rows],
        )


def as_recorded(sales: Vector, sold_out: Mask) -> Stockouts:
    """The records of rows for which nothing is estimated."""
    records = np.zeros(len(sales), FIELDS)
    records["sold_out"] = sold_out
    records["sales"] = records["estimate"] = records["draw"] = sales
    records["forecast"] = root(sales)
    return records


def estimate_demand(
    sales: Vector,
    sold_out: Mask,
    series: Indices,
    phases: Sequence[Indices],
    wanted: Indices,
    settings: FilterSettings,
) -> Stockouts:
    """The records of the rows `wanted`, which rise, among all the rows of some series."""
    codes, earliest = np.unique(series[wanted], return_index=True)
    first, beyond = (np.searchsorted(series, codes, side) for side in ("left", "right"))
    # Stretches before the one that warms up for a wanted row have no bearing on it.
    skipped = np.maximum((wanted[earliest] - first) // settings.stretch - 1, 0)
    start = first + skipped * settings.stretch
    read = runs(start, beyond - start)
    records = records_after({}, SalesRows(series, sales, sold_out, phases)[read], settings)
    return records[np.searchsorted(read, wanted)]


def records_after(before: Runs, rows: SalesRows, settings: FilterSettings) -> Stockouts:
    """Those of `rows`, which follow the rows that the runs `before` have taken in."""
    records = np.empty(len(rows.series), FIELDS)
    starts = np.searchsorted(rows.series, distinct(rows.series[::_BLOCK]))
    for some in map(slice, starts, [*starts[1:], len(records)]):
        records[some] = _Pass(before, rows[some], settings, is_last=True).records
    return records


def advance(before: Runs, rows: SalesRows, settings: FilterSettings) -> tuple[Stockouts, Runs]:
    """The same records, and the runs after them."""
    made = _Pass(before, rows, settings, is_last=False)
    return made.records, made.after()


class _Pass:
    """All runs side by side, each in a line of its own. If it `is_last`, no rows will follow."""

    def __init__(
        self, before: Runs, rows: SalesRows, settings: FilterSettings, is_last: bool
    ) -> None:
        self.settings, old = settings, before.get("runs")
        place, key, serves = _rows_by_run(rows.series, old, settings.stretch, is_last)
        self.keys = distinct(key if old is None else np.append(old["key"], key))
        # From here on, each run is a series.
        in_runs = replace(rows[place], series=np.searchsorted(self.keys, key))
        self.filters = _Filters(self.keys, in_runs, before, settings)

        self.counts = np.zeros((len(_COUNTS), len(self.keys)), dtype=np.int64)
        if old is not None:
            self.counts[:, np.searchsorted(self.keys, old["key"])] = old["counts"]
        self.records = np.empty(len(rows.series), FIELDS)
        self.records[place[serves]] = self._estimate(in_runs)[serves]

    def after(self) -> Runs:
        series, goes_on = self.keys >> _RUN_BITS, self.counts[0] < 2 * self.settings.stretch
        table = {"series": series, "key": self.keys, "counts": self.counts, **self.filters.state}
        tables = {"runs": take(table, goes_on)}
        for number, part in enumerate(self.filters.parts):
            line, table = part.visited()
            table |= {"series": series[line], "key": self.keys[line]}
            tables[f"part {number}"] = take(table, goes_on[line])
        return tables

    def _count(self, name: str, marked: Mask, line: Indices) -> Indices:
        """How many of a run's rows are marked, up to and including each."""
        count = self.counts[_COUNTS.index(name)]
        so_far = count[line] + _so_far(marked, line)
        count += np.bincount(line[marked], minlength=len(count))
        return so_far

    def _estimate(self, given: SalesRows) -> Stockouts:
        line, sales, sold_out = given.series, given.sales, given.sold_out
        self._count("rows", np.ones(len(line), dtype=bool), line)
        sales_so_far = self._count("sales", sales != 0, line)
        is_whole = self._count("fractions", sales % 1 != 0, line) == 0
        sold_out_so_far = self._count("sold out", sold_out, line)

        # Until a series has sold something, nothing tells its size.
        rows = np.flatnonzero(sales_so_far > 0)
        # Demand in whole units reaches 5 when the continuous demand behind it reaches 4.5.
        seen = root(sales - 0.5 * (is_whole & sold_out))
        factor = np.ones(len(line)) if given.factor is None else given.factor
        net, is_first = seen / factor, (sales != 0) & (sales_so_far == 1)
        self.filters.begin(line[is_first], net[is_first])
        forecast, sd = self.filters.run(rows, line, net, sold_out)

        records = as_recorded(sales, sold_out)
        records["forecast"][rows] = (forecast * factor)[rows]
        records["sd"][rows] = (sd * factor)[rows]
        out = rows[sold_out[rows]]
        records[out] = _with_estimates(records[out], seen[out], sold_out_so_far[out], self.settings)
        return records


def _rows_by_run(
    series: Indices, old: Table | None, stretch: int, is_last: bool
) -> tuple[Indices, Indices, Mask]:
    """Sorted by run: the place of each row, the run's key, and whether it gives the estimate."""
    rows_before = np.arange(len(series)) - np.searchsorted(series, series)
    if old is not None and len(old["key"]):
        run = np.searchsorted(old["series"], series).clip(max=len(old["key"]) - 1)
        taken_in = old["key"] % 2**_RUN_BITS * stretch + old["counts"][0]
        rows_before += np.where(old["series"][run] == series, taken_in[run], 0)
    number = rows_before // stretch
    warms_up = number > 0
    if is_last:
        warms_up &= number < number[np.searchsorted(series, series, "right") - 1]
    key, warming = (series << _RUN_BITS) + number, np.flatnonzero(warms_up)
    key = np.append(key[warming], key - (number > 0))
    order = np.argsort(key, kind="stable")
    return np.append(warming, np.arange(len(series)))[order], key[order], order >= len(warming)


def _with_estimates(
    records: Stockouts, seen: Vector, count: Indices, settings: FilterSettings
) -> Stockouts:
    """For rows that sold out at the root `seen`. `count` numbers them in their runs."""
    sales, forecast, sd = records["sales"], records["forecast"], records["sd"]
    # Sales far above the forecast show that it was wrong, and not that little was lost.
    bound = np.minimum((seen - forecast) / sd, settings.largest_error)
    centre = seen - bound * sd
    log_above = scipy.special.log_ndtr(-bound)
    mean = _mean_above(bound, log_above)
    variance = sd**2 * (1 - mean * (mean - bound))
    records["estimate"] = np.maximum(square(centre + sd * mean) + variance, sales)
    share = even_shares(count, 0.0, settings.draw_edge)
    draw = centre - sd * scipy.special.ndtri_exp(log_above + np.log(share))
    records["draw"] = np.maximum(square(draw), sales)
    return records


def _so_far(marked: Mask, series: Indices) -> Indices:
    """How many of a series' rows are marked, up to and including each."""
    total = np.cumsum(marked)
    return total - (total - marked)[np.searchsorted(series, series)]


def _mean_above(bound: Matrix, log_above: Matrix) -> Matrix:
    """The mean of a standard normal above `bound`, given the log of its chance of being there."""
    return np.exp(-0.5 * bound**2 - log_above) / np.sqrt(2 * np.pi)


class _Part:
    """A season or an effect: its `mean` and `variance` by filter, in a cell for each run and place.

    `line`, `place` and `load` have an entry for each row. A season has no load.
    """

    def __init__(
        self,
        keys: Indices,
        line: Indices,
        place: Indices,
        load: Vector | None,
        prior: Matrix,
        drift: Matrix,
        old: Table | None,
    ) -> None:
        self.load, self.drift = load, drift
        if old is not None:
            line = np.append(line, np.searchsorted(keys, old["key"]))
        places = place if old is None else np.append(place, old["place"])
        self._places, rank = np.unique(places, return_inverse=True)
        self._cells = line * len(self._places) + rank
        self.cell, old_cells = np.split(self._cells, [len(place)])
        self.mean = np.zeros((len(prior), len(keys) * len(self._places)))
        self.variance = self.mean + prior
        if old is not None:
            self.mean[:, old_cells], self.variance[:, old_cells] = old["mean"], old["variance"]

    def visited(self) -> tuple[Indices, Table]:
        """The cells that any row has had, and the line of each."""
        cells = np.flatnonzero(np.bincount(self._cells))
        line, rank = np.divmod(cells, max(len(self._places), 1))
        table = take({"mean": self.mean, "variance": self.variance}, cells)
        return line, table | {"place": self._places[rank]}


class _Filters:
    """The `state` by filter and run. The level and the seasons are taken to be independent."""

    def __init__(
        self, keys: Indices, rows: SalesRows, before: Runs, settings: FilterSettings
    ) -> None:
        self.settings = settings
        pairs = np.array(list(product(settings.level_drifts, settings.seasonal_variances)))
        self.drift, seasonal_variance = pairs[:, :1], pairs[:, 1:]

        shape = (len(pairs), len(keys))
        self.state = {
            "level": np.zeros(shape),
            "level variance": np.full(shape, float(settings.first_variance)),
            "noise": np.zeros(shape),
            "least noise": np.zeros(len(keys)),
            "score": np.zeros(shape),  # the recent log-likelihood
            "noise rows": np.full(len(keys), float(settings.prior_rows)),  # on which it rests
        }
        if (old := before.get("runs")) is not None:
            for name, values in self.state.items():
                values[..., np.searchsorted(keys, old["key"])] = old[name]

        parts: list[tuple[Indices, Vector | None, Matrix, Matrix]] = []
        for number, phase in enumerate(rows.phases):
            prior = seasonal_variance / settings.longer_season_ratio**number
            parts.append((phase, None, prior, settings.seasonal_drift * prior))
        for effect in rows.effects:  # it is like a season, whose places come in any order
            prior = np.full_like(self.drift, effect.variance)
            parts.append(
                (effect.place, effect.load, prior, np.full_like(prior, settings.seasonal_drift))
            )
        self.parts = [
            _Part(keys, rows.series, *part, before.get(f"part {number}"))
            for number, part in enumerate(parts)
        ]

    def begin(self, lines: Indices, first: Vector) -> None:
        """A run's first sale sets its level, and the seasons hold the differences from that."""
        self.state["level"][:, lines] = first
        self.state["noise"][:, lines] = (self.settings.first_noise * first) ** 2
        self.state["least noise"][lines] = (self.settings.least_noise * first) ** 2

    def run(self, rows: Indices, line: Indices, seen: Vector, sold_out: Mask) -> Matrix:
        """The forecast and its standard deviation in the `rows`, which are the last of their runs.

        One step takes a row of every run.
        """
        lines, first, lengths = np.unique(line[rows], return_index=True, return_counts=True)
        longest_first = np.argsort(-lengths, kind="stable")
        lines, starts, lengths = (
            lines[longest_first],
            rows[first[longest_first]],
            lengths[longest_first],
        )
        running = np.searchsorted(-lengths, -np.arange(lengths.max(initial=0) + 1)).tolist()
        state, forecasts = take(self.state, lines), np.zeros((2, len(seen)))
        for step, (count, going_on) in enumerate(pairwise(running)):
            now = starts[:count] + step
            forecasts[0, now], forecasts[1, now] = self._step(state, now, seen[now], sold_out[now])
            if going_on < count:
                for name, values in state.items():
                    self.state[name][..., lines[going_on:count]] = values[..., going_on:]
                state = take(state, slice(going_on))
        return forecasts

    def _step(
        self, state: Table, rows: Indices, seen: Vector, sold_out: Mask
    ) -> tuple[Vector, Vector]:
        """Forecast a row of each run in `state`, and then learn from it."""
        settings, level, level_variance = self.settings, state["level"], state["level variance"]

        # Each filter's forecast, and their blend
        mean, total_variance, visits = level, level_variance + 1, []
        for part in self.parts:
            cell, load = part.cell[rows], 1.0 if part.load is None else part.load[rows]
            effect, variance = part.mean.take(cell, axis=1), part.variance.take(cell, axis=1)
            mean, total_variance = mean + load * effect, total_variance + load**2 * variance
            visits.append((part, cell, load, effect, variance))
        sd = np.sqrt(state["noise"] * total_variance)
        weights = np.exp(state["score"] - state["score"].max(axis=0))
        weights /= weights.sum(axis=0)
        blend = (weights * mean).sum(axis=0), (weights * sd).sum(axis=0)

        # The Kalman update, in which each part moves in proportion to its variance
        standardised, kept = (seen - mean) / sd, 1 - 1 / settings.memory
        error, information, excess, fit = surprise(standardised, sold_out, settings.largest_error)
        state["score"] = kept * state["score"] + fit - ~sold_out * np.log(sd)
        move, shrink = error * sd / total_variance, information / total_variance
        state["level"] = level + level_variance * move
        state["level variance"] = level_variance * (1 - level_variance * shrink) + self.drift
        for part, cell, load, effect, variance in visits:
            part.mean[:, cell] = effect + load * variance * move
            part.variance[:, cell] = variance * (1 - load**2 * variance * shrink) + part.drift

        # Only rows that did not sell out say much about the noise.
        noise_rows = np.maximum(kept * state["noise rows"] + ~sold_out, settings.prior_rows)
        noise = np.maximum(state["noise"] * (1 + excess / noise_rows), state["least noise"])
        state["noise rows"], state["noise"] = noise_rows, noise
        return blend


def surprise(
    error: Matrix, sold_out: Mask, largest: float
) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """What a row says, given the standardised `error` of its sales.

    That is the expected error of its demand, the share of a full observation that it is worth, its
    expected squared error less 1, and its log-likelihood.
    """
    error = np.minimum(error, largest)
    expected = np.maximum(error, -largest)
    squared = expected**2
    information, excess, fit = np.ones_like(error), squared - 1, -0.5 * squared

    out = ..., np.flatnonzero(sold_out)
    bound = error[out]
    fit[out] = log_above = scipy.special.log_ndtr(-bound)
    expected[out] = above = _mean_above(bound, log_above)
    information[out], excess[out] = above * (above - bound), above * bound
    return expected, information, excess, fit
