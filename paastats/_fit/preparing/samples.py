"""From design matrices to the arrays that each model is fitted to and orders from.

A model is one candidate on one series, or a pooled candidate on `ALL_SERIES`.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from paastats._averaging.learner.grid import GridLearner
from paastats._averaging.learner.guard.safeguards import Safeguards
from paastats._averaging.learner.learner import Learner, rows_key
from paastats._averaging.learner.levels import exact_levels
from paastats._averaging.learner.sample import Sample
from paastats._averaging.learner.scales import SeriesSizes, Units
from paastats._data.panel.timeline import ALL_SERIES, rows_of
from paastats._fit.preparing.setup import Setup
from paastats._forecast.forecast import BaseForecast
from paastats._formula.design.encoded import Design, Encoded
from paastats._methods.candidates import Candidate, new_policy, option_formulas
from paastats._methods.protocol import ObservedDemand, Rows, Scaling, Task
from paastats._shared.arrays import Mask, Vector

_UNSCALED = Scaling(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))


class Samples:
    """Makes each model's learner and training rows when they are first needed, and keeps them."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._level = setup.level(setup.training)
        self._models: dict[tuple[str, int], tuple[Learner, Sample]] = {}
        self._samples: dict[tuple[Hashable, int], Sample] = {}
        self._lessons: dict[tuple[str, int], dict[tuple[int, int], Any]] = {}
        # These depend on the training rows alone, so an update without a refit can keep them.
        self.outlines: dict[tuple[str, int], tuple[Learner, Sample]] = {}
        self._scalings: dict[tuple[str, int, bool], Scaling] = {}
        self._guarded_designs: dict[tuple[str, bool, bool | str], Safeguards] = {}
        self._ready: dict[tuple[str, int], Sample] = {}

    def models_of(
        self, names: Sequence[str], grid: tuple[float, ...] = ()
    ) -> dict[int, dict[str, tuple[Learner, Sample]]]:
        """These candidates' models of `ALL_SERIES`, and of each series that has training rows.

        With a `grid`, each learner is for all of those service levels.
        """

        def model(name: str, series: int) -> tuple[Learner, Sample]:
            learner, sample = self.model(name, series)
            return GridLearner.of(learner, grid) if grid else learner, sample

        pooled = [name for name in names if self._setup.specs[name].pool]
        local = [name for name in names if name not in pooled]
        models = {ALL_SERIES: {name: model(name, ALL_SERIES) for name in pooled}}
        for series in self._setup.trained_series.tolist():
            models[series] = {name: model(name, series) for name in local}
        return models

    def model(self, name: str, series: int) -> tuple[Learner, Sample]:
        """The learner, and all its training rows."""
        if (name, series) not in self._models:
            setup = self._setup
            learner = self._learner(setup.specs[name], series)
            if (alike := (rows_key(name, learner.spec), series)) not in self._samples:
                made = self.of(learner, setup.training, self._level, series)
                lessons = self._lessons.setdefault((_guard_formula(learner.spec), series), {})
                self._samples[alike] = replace(made, lessons=lessons)
            sample = self._samples[alike]
            # A pooled one learns this in each fold.
            if not learner.spec.pool and learner.spec._class._reads_scaling:
                own = (sample.single if learner.spec._class._per_period else None) or sample
                key = learner.spec.formula, series, own is sample
                if key not in self._scalings:
                    self._scalings[key] = Scaling.learn(own.rows.x)
                task = replace(learner.task, scaling=self._scalings[key])
                learner = replace(learner, task=task)
            self._models[name, series] = learner, sample
        return self._models[name, series]

    def fitted(self, name: str, series: int) -> tuple[Learner, Sample]:
        """The learner, and the rows as its final fit saw them."""
        learner, sample = self.model(name, series)
        if (name, series) not in self._ready:
            self._ready[name, series] = learner.training(sample)
        return learner, self._ready[name, series]

    def outline(self, name: str, series: int) -> tuple[Learner, Sample]:
        """What `fitted` gives, as far as ordering from existing rules needs it. It is quicker."""
        learner, train = self._outline(name, series)
        origin = self._setup.origin
        if origin is None or name not in origin.sizes or train.sizes is None:
            return learner, train
        # Lost demand was estimated from all series, which one alone cannot repeat.
        mean = np.full_like(train.sizes.mean, origin.sizes[name])
        return learner, replace(train, sizes=replace(train.sizes, mean=mean))

    def _outline(self, name: str, series: int) -> tuple[Learner, Sample]:
        spec, training = self._setup.specs[name], self._setup.training
        if spec.pool and training.layouts[spec.formula].scale is None:
            return self.fitted(name, series)
        if (name, series) not in self.outlines:
            # Candidates differ in their learner alone.
            others = (self.outlines.get((other, series)) for other in self._setup.specs)
            sizes = next((outline[1] for outline in others if outline is not None), None)
            sizes = self._sizes_alone(series) if sizes is None else sizes
            self.outlines[name, series] = self._learner(spec, series), sizes
        return self.outlines[name, series]

    def _sizes_alone(self, series: int) -> Sample:
        training = self._setup.training
        rows = rows_of(training.series, series)
        demand = training.demand[rows]
        numbers = training.series[rows] - max(series, 0)
        nothing = Sample(Rows(np.empty((0, 0)), numbers[:0].copy()), demand[:0], None, demand[:0])
        return replace(nothing, sizes=SeriesSizes.learn(demand, numbers))

    def of(self, learner: Learner, encoded: Encoded, level: Vector, series: int) -> Sample:
        """The rows of `series` in `encoded`. `level` is the critical ratio of all its rows."""
        sample = self._plain(learner, encoded, level, series)
        method = learner.spec._class
        if follows_demand(learner.spec):
            observed = self._observed_demand(learner, encoded, series)
            sample = replace(sample, rows=replace(sample.rows, history=observed))
        by_period = method._per_period or sample.sold_out is not None
        if by_period and encoded.single is not None and encoded is self._setup.training:
            sample = replace(sample, single=self._plain(learner, encoded.single, None, series))
        return sample

    def with_newcomers(self, name: str, new: Encoded, sample: Sample) -> Sample:
        """Scale a pooled model's rows of series that it never saw by their own demand so far.

        Until such a series has any, it is taken to be of the typical size.
        """
        setup = self._setup
        newcomers = np.setdiff1d(new.series, setup.trained_series)
        if sample.scale is not None or sample.rows.history is not None or not len(newcomers):
            return sample
        learner, train = self.outline(name, ALL_SERIES)
        assert train.sizes is not None
        scale, last_known = train.sizes.of(new.series), sample.rows.last_known(new.cover)
        sources = self._known_at(new)
        for series in newcomers.tolist():
            rows = rows_of(new.series, series)
            period = np.concatenate([source.period[source.series == series] for source in sources])
            demand = np.concatenate(
                [source.estimate[source.series == series] for source in sources]
            )
            known = np.unique(period, return_index=True)[1]  # sorted, and the first source leads
            counts = np.searchsorted(period[known], last_known[rows], side="right")
            totals = np.append(0, np.cumsum(np.abs(demand[known])))[counts]
            scale[rows] = np.where(totals > 0, totals / np.maximum(counts, 1), scale[rows])
        return learner.on_scale(sample, scale)

    def _known_at(self, new: Encoded) -> list[Encoded]:
        """The rows of known demand, with any among `new`. The latest batch is first."""
        so_far = self._setup.encoder.so_far
        return so_far if new.as_known is None else [new.as_known(), *so_far]

    def _learner(self, spec: Candidate, series: int) -> Learner:
        setup, designs = self._setup, self._setup.training.layouts
        rows, design = rows_of(setup.training.series, series), designs[spec.formula]
        cu, co = (float(np.mean(c[rows]) if isinstance(c, np.ndarray) else c) for c in setup.costs)
        task = Task(
            cu=cu,
            co=co,
            seed=int(setup.options.seed),
            intercept=design.intercept,
            scaling=_UNSCALED,
            periods=setup.training.period[rows],
            cover=setup.options.cover,
            backend=setup.options.backend,
            _base=dict(zip(BaseForecast.columns(), design.base_columns or (), strict=False)),
        )
        if spec.pool and setup.origin is not None:
            exact = setup.origin.exact_levels
        else:
            exact = exact_levels(self._level[rows])
        extra = {name: _units(designs[text]) for name, text in option_formulas(spec).items()}
        return Learner(
            spec=spec,
            link=design.link,
            task=task,
            exact=exact,
            units=_units(design),
            extra_units=extra,
            clip=not setup.call.external,
            safeguards=self._safeguards(spec) if spec.guard else None,
        )

    def _safeguards(self, spec: Candidate) -> Safeguards:
        setup, key = self._setup, (spec.formula, spec.pool, spec.guard)
        if key not in self._guarded_designs:  # all series share them
            design = setup.training.layouts[spec.formula]
            in_units_of_demand = not spec.pool and design.scale is None
            self._guarded_designs[key] = Safeguards(
                columns=design.covariates,
                factor=design.factor_of_covariates,
                lags=np.flatnonzero(design.from_demand & in_units_of_demand),
                cover=setup.options.cover,
                settings=setup.guard_settings,
                has_model=setup.training.layouts[_guard_formula(spec)].has_model,
            )
        return self._guarded_designs[key]

    def _plain(
        self, learner: Learner, encoded: Encoded, level: Vector | None, series: int
    ) -> Sample:
        spec, setup, at = learner.spec, self._setup, rows_of(encoded.series, series)
        design = encoded.designs[spec.formula]
        x, calendar = design.x[at], setup.encoder.calendar
        if spec._class._per_period and encoded.cover > 1 and design.intercept is not None:
            x = x.copy()
            x[:, design.intercept] = encoded.cover  # it adds up like the other columns
        rows = Rows(
            x=x,
            period=encoded.period[at],
            extra={
                name: encoded.designs[text].x[at] for name, text in option_formulas(spec).items()
            },
            series=encoded.series[at] if spec.pool else None,
            horizon=encoded.horizon[at] if setup.gap else None,
            shift=calendar.shift if setup.gap and calendar is not None else np.add,
        )
        in_hindsight = _guarding(spec, encoded).in_hindsight
        sample = Sample(
            rows,
            encoded.demand[at],
            offset=None if design.offset is None else design.offset[at],
            level=np.full(len(rows), learner.task.level) if level is None else level[at],
            base_forecast=_base_forecast(spec, encoded, at),
            relative_to_base=design.scale is not None and not _has_other_base(spec, encoded),
            sold_out=_sold_out(encoded, at),
            in_hindsight=None if in_hindsight is None else in_hindsight[at],
        )
        return sample if design.scale is None else learner.on_scale(sample, design.scale[at])

    def _observed_demand(self, learner: Learner, encoded: Encoded, series: int) -> ObservedDemand:
        """Every row with known demand. Where `encoded` has one that was known before, it wins."""
        setup = self._setup
        sources = [encoded] if encoded is setup.training else self._known_at(encoded)
        if learner.spec._class._per_period:
            sources = [source.single or source for source in sources]
        samples = [
            self._plain(learner, _as_followed(source, learner), None, series) for source in sources
        ]
        period = np.concatenate([sample.rows.period for sample in samples])
        number = np.concatenate([sample.series for sample in samples])
        target = np.concatenate([learner.target(sample) for sample in samples])
        x = np.vstack([sample.rows.x for sample in samples]) if samples[1:] else samples[0].rows.x

        known = np.flatnonzero(np.isfinite(target))
        known = known[np.lexsort((period[known], number[known]))]  # stable: the first source leads
        first = np.ones(len(known), dtype=bool)
        first[1:] = (np.diff(period[known]) != 0) | (np.diff(number[known]) != 0)
        keep = known[first]
        if len(keep) == len(x) and len(samples) == 1:
            return ObservedDemand(period, x, target, number if learner.spec.pool else None)
        return ObservedDemand(
            period[keep], x[keep], target[keep], number[keep] if learner.spec.pool else None
        )


def follows_demand(spec: Candidate) -> bool:
    """Whether its rules are given the demand that is known, and not only the rows to order for."""
    return spec._class._sequential and (spec.pool or new_policy(spec)._has_state())


def _sold_out(encoded: Encoded, at: slice) -> Mask | None:
    marks = None if encoded.stockouts is None else encoded.stockouts["sold_out"][at]
    return marks if marks is not None and marks.any() else None


def _as_followed(encoded: Encoded, learner: Learner) -> Encoded:
    """With demand in place of sales. A method that follows the size of its errors needs draws."""
    if encoded.stockouts is None:
        return encoded
    field = "estimate" if learner.spec._class._per_period else "draw"
    return replace(encoded, demand=encoded.stockouts[field])


def _units(design: Design) -> Units:
    return Units(design.powers, design.logs)


def _guarding(spec: Candidate, encoded: Encoded) -> Design:
    """The design in which a candidate's guard looks for a base forecast."""
    return encoded.designs[_guard_formula(spec)]


def _guard_formula(spec: Candidate) -> str:
    return spec.guard if isinstance(spec.guard, str) else spec.formula


def _has_other_base(spec: Candidate, encoded: Encoded) -> bool:
    """Whether the guard's base forecast knows of effects that the candidate's own may not."""
    return (
        spec.guard != spec.formula
        and isinstance(spec.guard, str)
        and _guarding(spec, encoded).has_model
    )


def _base_forecast(spec: Candidate, encoded: Encoded, at: slice) -> BaseForecast | None:
    if not spec.guard:
        return None
    design = _guarding(spec, encoded)
    if design.scale is None or design.base_columns is None:
        return None
    # Each fold reads these again, which is slow where they lie scattered in a wide matrix.
    columns = np.asfortranarray(design.x[at].take(design.base_columns, axis=1))
    return BaseForecast.in_design(columns, design.scale[at], tuple(range(columns.shape[1])))
