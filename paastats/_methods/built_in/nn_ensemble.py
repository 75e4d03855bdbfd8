"""The mean of several small networks with skip connections, trained in step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.parts.anchors import Anchors
from paastats._methods.parts.quantiles import blocks, quantile_by_weight, quantiles_by_weight
from paastats._methods.parts.robust_scaling import (
    RobustScaler,
    draw_rows,
    row_weights,
    scaled_columns,
    unit_of,
)
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    expect,
    shape,
    stored,
)

_BATCH = 256
_PASSES = 40  # over the rows, within the next two bounds on the steps
_FEWEST_STEPS = 150
_MOST_STEPS = 1200
_RATE = 0.02
_SMOOTHING = 0.4  # the width over which the cost's kink is rounded off, in mean deviations
_DIRECT_DECAY = 3.0  # times that of the other weights


@stored("ensemble_rule")
@dataclass(frozen=True)
class EnsembleRule:
    """A mean of networks with one hidden layer is one such network with all their units.

    `hidden` is scaled columns (with the ones) by units, `output` has an entry a unit, and
    `direct` an entry a scaled column.
    """

    scaler: RobustScaler
    hidden: Annotated[Matrix, shape("scaled", "units")]
    output: Annotated[Vector, shape("units")]
    direct: Annotated[Vector, shape("scaled")]

    def order(self, rows: Rows) -> Vector:
        orders = np.empty(len(rows))
        for block in blocks(len(rows), max(self.hidden.shape)):
            orders[block] = self.from_scaled(self.scaler(rows.x[block]))
        return orders

    def _orders_of(self, rules: Sequence["EnsembleRule"], rows: Rows) -> Matrix:
        output = np.array([rule.output for rule in rules]).T
        direct = np.array([rule.direct for rule in rules]).T
        together = replace(self, output=output, direct=direct)
        orders = np.empty((len(rows), len(rules)))
        for block in blocks(len(rows), max(self.hidden.shape)):
            orders[block] = together.from_scaled(self.scaler(rows.x[block]))
        return orders.T

    def from_scaled(self, z: Matrix) -> Vector:
        z = z.astype(float)
        return np.maximum(z @ self.hidden, 0) @ self.output + z @ self.direct

    def _check(self, sizes: Sizes) -> None:
        expect(sizes["scaled"] == sizes["inputs"] + 1, "does not fit its columns")


@dataclass(frozen=True)
class NnEnsemble(Policy):
    """The mean of several skip networks, for many rows and columns."""

    networks: int = 3
    units: int = 24
    steps: int | None = None
    alpha: float = 30.0
    oldest_weight: float = 1.0

    _reads_scaling: ClassVar[bool] = False

    def __post_init__(self) -> None:
        options.whole("networks", self.networks)
        options.whole("units", self.units)
        options.whole("steps", self.steps, optional=True)
        options.positive("alpha", self.alpha)
        options.positive("oldest_weight", self.oldest_weight, most=1)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> EnsembleRule:
        (scaler, z), weights = scaled_columns(rows), row_weights(rows, self.oldest_weight)
        random, unit = np.random.default_rng(task.seed), unit_of(demand, weights)
        centre = quantile_by_weight(demand, weights, task.level)
        y = np.clip((demand - centre) / (unit or 1.0), -1e6, 1e6).astype(np.float32)
        hidden, output, direct = self._train(z, y[None], weights, np.array([task.level]), random)
        rule = EnsembleRule(scaler, hidden, unit * output[0], unit * direct[0])
        # Gradient steps only hover around the best intercept, which is a quantile.
        some = random.permutation(len(y))[:10_000]
        errors = demand[some] - rule.from_scaled(z[some])
        rule.direct[-1] += quantile_by_weight(errors, weights[some], task.level)
        return rule

    def _fit_levels(self, rows: Rows, demand: Vector, tasks: Sequence[Task]) -> list[EnsembleRule]:
        """The networks have an output for each anchor, and all levels share the hidden units."""
        (scaler, z), weights = scaled_columns(rows), row_weights(rows, self.oldest_weight)
        random, anchors = np.random.default_rng(tasks[0].seed), Anchors.of(tasks)
        unit = unit_of(demand, weights)
        centres = quantiles_by_weight(demand, weights, anchors.levels)[:, None]
        y = np.clip((demand - centres) / (unit or 1.0), -1e6, 1e6).astype(np.float32)
        hidden, output, direct = self._train(z, y, weights, anchors.levels, random)
        output, direct = unit * output, unit * direct

        some = random.permutation(len(demand))[:10_000]
        fitted = EnsembleRule(scaler, hidden, output.T, direct.T).from_scaled(z[some]).T
        output, direct = anchors.shares @ output, anchors.shares @ direct
        direct[:, -1] += anchors.intercepts(demand[some], fitted, weights[some])
        return [EnsembleRule(scaler, hidden, *own) for own in zip(output, direct, strict=True)]

    def _train(
        self, z: Matrix, y: Matrix, weights: Vector, levels: Vector, random: np.random.Generator
    ) -> tuple[Matrix, Matrix, Matrix]:
        """Adam with a falling rate. The networks see the same rows, and differ by their start.

        `y` has a row for each of the `levels`, as have the output and direct weights in the result.
        """
        (rows, columns), single, outputs = z.shape, np.float32, len(levels)
        batch, steps = min(rows, _BATCH), self._steps(rows)
        means = np.append(z[:, :-1].mean(axis=0), single(0))
        z, mixing = z - means, _mixing(levels).astype(single)
        least, most = (-levels[:, None]).astype(single), (1 - levels[:, None]).astype(single)

        # All weights lie in one vector, so that a step of Adam is a few operations on it.
        width = self.networks * self.units
        size = width * (columns + outputs) + self.networks * outputs * columns
        every, gradient, momentum, square, decay = np.zeros((5, size), dtype=single)
        first, output = self._views(every, columns, outputs)
        first_slope, output_slope = self._views(gradient, columns, outputs)
        first[:width] = random.normal(0, 0.7 / columns**0.5, (width, columns))
        output[...] = random.normal(0, 0.05, output.shape)
        decay[:] = self.alpha / rows * np.mean(weights**2)
        self._views(decay, columns, outputs)[0][width:] *= _DIRECT_DECAY
        self._views(decay, columns, outputs)[0][:, -1] = 0

        by_row = np.ascontiguousarray(y.T)
        sums = np.empty((len(first), batch), dtype=single)
        units = sums[:width].reshape(self.networks, self.units, batch)
        direct = sums[width:].reshape(self.networks, outputs, batch)
        zero = np.zeros_like(units)  # NumPy is slower to compare with a scalar
        for step, chosen in enumerate(draw_rows(weights, steps * batch, random).reshape(steps, -1)):
            x = z.take(chosen, axis=0)
            np.matmul(first, x.T, out=sums)
            active = (units > zero).astype(single)
            units *= active
            fitted = output @ units + direct
            errors = (mixing @ fitted if outputs > 1 else fitted) - by_row.take(chosen, axis=0).T
            slopes = np.minimum(np.maximum(errors / _SMOOTHING, least), most) / batch
            if outputs > 1:
                slopes = mixing.T @ slopes / single(outputs)
            output_slope[...] = (units @ slopes.transpose(0, 2, 1)).transpose(0, 2, 1)
            direct[...] = slopes
            if outputs > 1:
                np.multiply(active, output.transpose(0, 2, 1) @ slopes, out=units)
                np.matmul(sums, x, out=first_slope)
            else:  # one output's weights are a common factor, which is cheaper to apply last
                np.multiply(active, slopes, out=units)
                np.matmul(sums, x, out=first_slope)
                first_slope[:width] *= output.reshape(-1, 1)

            gradient += decay * every
            momentum += single(0.1) * (gradient - momentum)
            square += single(0.01) * (gradient * gradient + single(1e-16) - square)
            rate = _RATE * (1 - step / steps) * (1 - 0.99 ** (step + 1)) ** 0.5
            every -= single(rate / (1 - 0.9 ** (step + 1))) * momentum / np.sqrt(square)
            if step % 32 == 0:  # unused weights decay to subnormal numbers, which are very slow
                every[np.abs(every) < 1e-9] = 0
                momentum[np.abs(momentum) < 1e-12] = 0
        first = first.astype(float)
        first[:, -1] -= first @ means
        shares = np.hstack(list(output)).astype(float) / self.networks
        direct = first[width:].reshape(self.networks, outputs, columns).mean(axis=0)
        return np.ascontiguousarray(first[:width].T), mixing @ shares, mixing @ direct

    def _views(self, flat: Vector, columns: int, outputs: int) -> tuple[Matrix, Matrix]:
        """A row for each hidden unit and then for each skip connection; and the output weights."""
        split = self.networks * outputs * self.units
        return flat[split:].reshape(-1, columns), flat[:split].reshape(self.networks, outputs, -1)

    def _steps(self, rows: int) -> int:
        return self.steps or int(np.clip(_PASSES * rows // _BATCH, _FEWEST_STEPS, _MOST_STEPS))

    def _seconds(self, rows: int, columns: int) -> float:
        links = self.networks * self.units * (columns + 20)
        return 2e-8 * rows * columns + self._steps(rows) * (
            6e-5 + 1e-10 * links * min(rows, _BATCH)
        )


def _mixing(levels: Vector) -> Matrix:
    """By level and output. One output serves all levels, and each other is a step between two.

    So the decay of the weights draws neighbouring levels together.
    """
    place = np.arange(len(levels))
    steps = (place[:, None] > place[:-1]) * 1.0
    return np.column_stack([np.ones(len(levels)), steps - steps.mean(axis=0)])
