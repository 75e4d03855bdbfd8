"""The columns that describe a series' past, relative to the base forecast."""

from dataclasses import dataclass, replace

import numpy as np

from paastats._arrays import Indices, Matrix, Vector
from paastats._baseline.cleaning import Cleaned
from paastats._baseline.demand import Dated, Known, latest
from paastats._baseline.smoothers import HALF_LIVES, Smoothers
from paastats._baseline.subseries import pick, ratio
from paastats._panel.timeline import Past

Columns = dict[str, Vector]

_FLOOR = 0.02  # of the slow level, added to the scale so that ratios stay moderate


@dataclass(frozen=True)
class Asked:
    """The rows to describe. Each may read demand up to its `cutoff`.

    `steps` is its horizon, rounded so that the rows have few distinct ones.
    """

    rows: Dated
    cutoff: Indices
    steps: Indices

    def take(self, which: Indices | slice) -> "Asked":
        return Asked(self.rows.take(which), self.cutoff[which], self.steps[which])


def about_zeros(known: Known, cleaned: Cleaned, asked: Asked) -> Columns:
    """These read every known row, closures included."""
    last, zero = known.timeline.latest(asked.rows.series, asked.cutoff), known.demand == 0
    columns = {
        "zeros": known.by_series.mean(zero, 14)[last],
        "since demand": np.log1p(cleaned.run[last]),
        "missed": np.log1p(cleaned.missed[last]),
    }
    if known.seasons:
        like = known.latest_like(asked.rows, asked.cutoff, known.seasons[0])
        columns["like zeros"] = pick(known.like.mean(zero, 6), like, columns["zeros"])
    return columns


class Description:
    """The ordinary rows of some series, seen from each asked row, which has at least one."""

    def __init__(self, known: Known, cleaned: Cleaned, asked: Asked) -> None:
        keep, self._asked_series = cleaned.ordinary, asked.rows.series
        self._known_series, self.typical = known.rows.series[keep], cleaned.typical[keep]
        if cleaned.launched.any():
            # From its launch on, a series counts as a new one, without the zeros before.
            last = known.timeline.latest(asked.rows.series, asked.cutoff)
            rows = replace(asked.rows, series=2 * asked.rows.series + cleaned.launched[last])
            asked = replace(asked, rows=rows)
            rows = replace(known.rows, series=2 * known.rows.series + cleaned.launched)
            known = replace(known, rows=rows)
        self.asked, self.known = asked, known.with_demand(cleaned.demand, keep)
        self.last = self.known.timeline.latest(asked.rows.series, asked.cutoff)
        self.smoothers = Smoothers(self.known, cleaned.reopened[keep])
        self.made = self.smoothers.forecast(asked.rows, asked.cutoff, self.last, asked.steps)

        demand, slow = self.known.demand, self.smoothers.slow
        size = self.known.by_series.mean(np.abs(demand), 60) if demand.min() < 0 else slow
        # Demand of both signs can have a forecast near 0. Its scale is then the part that cancels.
        self.floor = _FLOOR * size + np.maximum(size - np.abs(slow), 0)
        self.scale = np.abs(self.made.blend) + self.floor[self.last]
        fitted, self.fitted_index = self.smoothers.fitted()
        self.error, self.fitted_scale = demand - fitted, np.abs(fitted) + self.floor
        self.surprise = ratio(self.error, self.fitted_scale + 4 * _FLOOR * size)

    def relative(self, values: Matrix) -> Matrix:
        return ratio(values, self.scale)

    def levels(self) -> Columns:
        made, last = self.made, self.last
        columns = {"forecast": made.blend}
        for half_life, one in zip(HALF_LIVES, made.by_half_life(), strict=True):
            columns[f"level {half_life}"] = one
        columns["level 200"] = self.known.by_series.mean(self.known.demand, 200)[last] * made.index
        if self.known.seasons:
            columns |= zip(("no season", "season 1", "season 2"), made.by_index(), strict=True)
        columns = {name: self.relative(one) for name, one in columns.items()}
        columns["typical"] = np.log1p(self.relative(self.typical[last]))
        columns["size"] = np.log(np.where(self.scale > 0, self.scale, 1))
        return columns

    def latest(self) -> Columns:
        """The last few rows as they were, and as they would be at this place in the season."""
        places = [self.last]
        for _ in range(4):
            places.append(self.known.by_series.back(places[-1]))
        adjusted = self.smoothers.without_season(self.fitted_index)
        moved = [pick(adjusted, one, adjusted[self.last]) * self.made.index for one in places]
        ranked = np.sort(moved, axis=0)
        columns = {"last": self.known.demand[self.last], "median": ranked[2], "least": ranked[0]}
        columns |= {f"lag {back}": moved[back - 1] for back in (1, 2, 3)}
        columns = {name: self.relative(one) for name, one in columns.items()}
        return columns | {f"error {k}": pick(self.surprise, places[k - 1]) for k in (1, 2)}

    def errors(self) -> Columns:
        rows, columns = self.known.by_series, {}
        for half_life in (4, 30):
            totals = rows.total([np.abs(self.error), self.fitted_scale], half_life)
            columns[f"volatility {half_life}"] = np.sqrt(ratio(*totals.take(self.last, axis=1)))
        totals = rows.total([self.error, self.fitted_scale], 10)
        columns["bias"] = ratio(*totals.take(self.last, axis=1))
        columns["above"] = rows.mean(self.error > 1e-9 * self.fitted_scale, 30)[self.last]
        return columns

    def like_rows(self, season: int) -> Columns:
        strands, demand, usual = self.known.by_phase[season], self.known.demand, self.made.blend
        places = [self.known.latest_like(self.asked.rows, self.asked.cutoff, season)]
        for _ in range(4):
            places.append(strands.back(places[-1]))
        like = places[0]
        values = [pick(demand, one, usual) for one in places]
        totals = strands.total([demand, self.error, np.abs(self.error), self.fitted_scale], 5)
        total, bias, error, scale = pick(totals, like)
        columns = {
            "lag": self.relative(values[0]),
            "median": self.relative(np.sort(values, axis=0)[2]),
            "mean": self.relative(ratio(total, pick(strands.mass(5), like), usual)),
            "error": pick(self.surprise, like),
            "bias": ratio(bias, scale),
            "volatility": np.sqrt(ratio(error, scale)),
        }
        return {f"like {name} {season}": one for name, one in columns.items()}

    def year_ago(self, year: int) -> Columns:
        """How the same day surprised a year earlier, and how the level moved up to its week."""
        timeline, rows, cutoff = self.known.timeline, self.asked.rows, self.asked.cutoff
        then = rows.period - year
        same = np.where(then <= cutoff, timeline.find(rows.series, then), -1)
        after = timeline.latest(rows.series, np.minimum(then + 5, cutoff))
        before = timeline.latest(rows.series, cutoff - year)
        level = np.abs(self.smoothers.level(5)) + self.floor
        settled = pick(self.known.by_series.count, before, 0) > 14
        moved = ratio(level[after] - level[before], level[after] + level[before]) * settled
        return {"year error": pick(self.surprise, same), "year change": moved}

    def covariate(self, past: Past | None) -> Columns:
        """A covariate against its values in the rows that set the level, and what that has done.

        A missing value counts as the latest known one.
        """
        rows, wanted, last = self.known.by_series, self.asked.rows, self.last
        if past is None:
            return dict.fromkeys(("change", "before", "step", "effect"), np.zeros(len(last)))
        series, period = self._known_series, self.known.rows.period
        # Mostly, the covariate has a value in each of a series' rows.
        start = np.arange(len(series)) - rows.count + 1
        firsts = np.flatnonzero(rows.count == 1)
        guess = np.zeros(len(series), dtype=np.int64)
        guess[firsts] = past.rows.search(series[firsts], period[firsts])
        place = latest(past.rows, series, period, guess[start] + period - period[start])
        values, known = pick(past.values, place), place >= 0
        usual = ratio(*rows.total([values, known], 10))

        def against_usual(values: Vector, place: Indices) -> Vector:
            difference = (values - usual[place]) * pick(known, place, False)
            return difference * (np.abs(difference) > 1e-9 * np.abs(values))  # not by rounding

        now = pick(past.values, past.rows.latest(self._asked_series, wanted.period))
        previous = pick(past.values, past.rows.latest(self._asked_series, wanted.period - 1), now)
        change, changes = against_usual(now, last), against_usual(values, rows.previous)
        # The series' own regression of errors on changes, shrunk where it has seen none as large.
        terms = [changes * np.clip(self.surprise, -1, 3), changes**2]
        products, squares = rows.total(terms, 200).take(last, axis=1)
        return {
            "change": change,
            "before": against_usual(values[last], last),
            "step": now - previous,
            "effect": change * ratio(products, squares + 2 * change**2),
        }
