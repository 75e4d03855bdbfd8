"""A feed-forward network trained on the newsvendor cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np

from paastats._methods import options
from paastats._methods.parts.quantiles import blocks, sample_quantile
from paastats._methods.protocol import Policy, Rows, Scaling, Task
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    each,
    expect,
    shape,
    stored,
)

_BATCH = 64


@stored("network_rule")
@dataclass(frozen=True)
class NetworkRule:
    """Each layer has one row a unit, whose last entry is the bias. Hidden units are ReLUs.

    The last layer has one unit. `direct` links the standardised columns straight to it.
    """

    scaling: Scaling
    layers: Annotated[list[Matrix], each(shape(None, None))]
    direct: Annotated[Vector, shape("inputs")]

    def order(self, rows: Rows) -> Vector:
        return _output(self.scaling(rows.x), self.layers, self.direct)

    def _check(self, sizes: Sizes) -> None:
        width = sizes["inputs"]
        for layer in self.layers:
            expect(layer.shape[1] == width + 1, "has layers that do not fit together")
            width = len(layer)
        expect(self.layers and width == 1, "does not end in one unit")


@dataclass(frozen=True)
class Nn(Policy):
    """A neural network with ReLU units, trained on the newsvendor cost."""

    hidden: tuple[int, ...] = (20, 10)
    skip: bool = False
    steps: int | None = None
    learning_rate: float = 0.02
    alpha: float = 0.3

    def __post_init__(self) -> None:
        hidden = self.hidden if isinstance(self.hidden, tuple | list) else (self.hidden,)
        object.__setattr__(self, "hidden", options.wholes("hidden", hidden, (20, 10), 1))
        options.flag("skip", self.skip)
        options.whole("steps", self.steps, optional=True)
        options.positive("learning_rate", self.learning_rate, most=1)
        options.number("alpha", self.alpha)
        if self.alpha < 0:
            raise ValueError(f"alpha must not be negative, not {self.alpha!r}")

    def fit(self, rows: Rows, demand: Vector, task: Task) -> NetworkRule:
        every = np.arange(len(demand))[None]
        return self._fit_each(task.scaling(rows.x), demand, every, task)[0]

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        # Every fold gets a network of its own, but many train in step to share NumPy's overhead.
        n, z = len(demand), task.scaling(rows.x)
        orders, others = np.empty(n), np.arange(n - 1)
        for block in blocks(n, max(_BATCH * (sum(self.hidden) + z.shape[1]), n)):
            out = np.arange(n)[block]
            rules = self._fit_each(z, demand, others + (others >= out[:, None]), task)
            for row, rule in zip(out, rules, strict=True):
                orders[row] = _output(z[row : row + 1], rule.layers, rule.direct)[0]
        return orders

    def _fit_each(self, z: Matrix, demand: Vector, sets: Matrix, task: Task) -> list[NetworkRule]:
        """One network for each row of `sets`, which lists the rows to train on."""
        y = demand[sets]
        units = y.std(axis=1)
        y = (y - y.mean(axis=1, keepdims=True)) / np.where(units > 0, units, 1)[:, None]
        *layers, directs = self._train(z.astype(np.float32), y.astype(np.float32), sets, task)
        rules = []
        for at, used in enumerate(sets):
            own = [layer[at].astype(float) for layer in layers]
            own[-1] *= units[at]
            direct = directs[at, 0].astype(float) * units[at]
            # Gradient steps only hover around the best output bias, which is a quantile.
            residual = demand[used] - _output(z[used], own, direct)
            own[-1][0, -1] += sample_quantile(residual, task.level)
            rules.append(NetworkRule(task.scaling, own, direct))
        return rules

    def _train(self, z: Matrix, y: Matrix, sets: Matrix, task: Task) -> list[Matrix]:
        """Adam with a cosine schedule. Arrays have one leading entry a network."""
        (count, n), random = sets.shape, np.random.default_rng(task.seed)
        sizes, batch, steps = [z.shape[1], *self.hidden, 1], min(n, _BATCH), self._steps(n)
        shapes = [(after, before + 1) for before, after in pairwise(sizes)] + [(1, sizes[0])]
        first, decay = _initial(shapes, random)
        decay *= self.alpha * sizes[0] / n
        weights = np.tile(first, (count, 1))
        gradient, momentum, square = (np.zeros_like(weights) for _ in range(3))
        *layers, direct = _views(weights, shapes)
        *slopes, direct_slope = _views(gradient, shapes)
        # The input of each layer, one column a row of data, with a last row of ones for the bias.
        inputs = [np.ones((count, size + 1, batch), dtype=np.float32) for size in sizes[:-1]]
        units = [layer_input[:, :-1] for layer_input in inputs]
        over, under = np.float32((1 - task.level) / batch), np.float32(-task.level / batch)
        for step, chosen in enumerate(_batches(n, batch, steps, random), 1):
            if step == 1 or batch < n:
                units[0][...], target = z[sets[:, chosen]].swapaxes(1, 2), y[:, None, chosen]
            for layer, before, after in zip(layers, inputs, units[1:], strict=False):
                np.maximum(layer @ before, 0, out=after)
            output = layers[-1] @ inputs[-1]
            if self.skip:
                output += direct @ units[0]
            error = np.where(output > target, over, under)
            if self.skip:
                direct_slope[...] = error @ units[0].swapaxes(1, 2)
            for at in reversed(range(len(layers))):
                slopes[at][...] = error @ inputs[at].swapaxes(1, 2)
                if at:
                    back = layers[at][:, :, :-1].swapaxes(1, 2)
                    error = back * error if at == len(layers) - 1 else back @ error
                    error *= units[at] > 0
            total = gradient + decay * weights
            momentum += 0.1 * (total - momentum)
            square += 0.01 * (total * total + 1e-16 - square)
            rate = self.learning_rate * (1 + np.cos(np.pi * (step - 1) / steps)) / 2
            rate *= (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
            weights -= float(rate) * momentum / np.sqrt(square)
            if step % 64 == 0:  # unused weights decay to subnormal numbers, which are very slow
                for decaying in (weights, momentum):
                    decaying[np.abs(decaying) < 1e-12] = 0
        return [*layers, direct]

    def _steps(self, rows: int) -> int:
        return self.steps or max(400, 20 * rows // _BATCH)

    def _step_seconds(self, rows: int, columns: int) -> float:
        """The arithmetic of one step of one network."""
        links = sum(a * b for a, b in pairwise([columns, *self.hidden, 1]))
        return 4e-9 * links + min(rows, _BATCH) * (
            3e-9 * (sum(self.hidden) + columns) + links / 1e10
        )

    def _seconds(self, rows: int, columns: int) -> float:
        overhead = 3e-5 + 1.5e-5 * len(self.hidden)
        return self._steps(rows) * (overhead + self._step_seconds(rows, columns))

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return rows * self._steps(rows) * self._step_seconds(rows, columns)

    def _bytes(self, rows: int, columns: int) -> float:
        links = sum(a * b for a, b in pairwise([columns, *self.hidden, 1]))
        return 1e7 + 200.0 * links + rows * (32.0 * columns + 200)


def _output(z: Matrix, layers: list[Matrix], direct: Vector) -> Vector:
    output = z @ direct
    for block in blocks(len(z), max(map(len, layers))):
        units = z[block]
        for layer in layers[:-1]:
            units = np.maximum(units @ layer[:, :-1].T + layer[:, -1], 0)
        output[block] += units @ layers[-1][0, :-1] + layers[-1][0, -1]
    return output


def _initial(shapes: list[tuple[int, int]], random: np.random.Generator) -> tuple[Vector, Vector]:
    """All starting weights in one vector, and 1 for each that is penalised (not the biases)."""
    size = sum(rows * columns for rows, columns in shapes)
    weights, penalised = np.zeros((1, size), np.float32), np.ones((1, size), np.float32)
    for layer, mark in zip(_views(weights, shapes)[:-1], _views(penalised, shapes), strict=False):
        layer[...] = random.uniform(-1, 1, layer.shape) * np.sqrt(3 / layer.shape[2])
        mark[..., -1] = 0
    return weights[0], penalised[0]


def _views(flat: Matrix, shapes: list[tuple[int, int]]) -> list[Matrix]:
    parts = np.split(flat, np.cumsum([rows * columns for rows, columns in shapes])[:-1], axis=1)
    return [part.reshape(len(flat), *shape) for part, shape in zip(parts, shapes, strict=True)]


def _batches(rows: int, batch: int, steps: int, random: np.random.Generator) -> Iterator[Indices]:
    waiting = np.empty(0, dtype=np.int64)
    for _ in range(steps):
        if len(waiting) < batch:
            waiting = np.concatenate([waiting, random.permutation(rows)])
        yield waiting[:batch]
        waiting = waiting[batch:]
