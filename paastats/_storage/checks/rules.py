"""The layout of each fitted rule, and of its parts.

Rules hand their arrays to compiled code that does not check indices, and loop as often as their
fields say. They are checked when they are read, and again with these sizes of their design: "rows",
"columns", and the columns of each option that is a formula, such as "scale". A guard's
"quantiles" and "shares of zeros" are those of the fit's settings.
"""

from typing import Any

import numpy as np

from paastats._methods.parts.kernels import KERNELS
from paastats._storage.checks.layouts import (
    MOST_PERIODS,
    Schema,
    Sizes,
    booleans,
    each,
    expect,
    floats,
    indices,
    integers,
    one_of,
    positive,
    share,
    within,
)

_DEEPEST_TREE = 10_000


def _trees(nodes: Any, sizes: Sizes) -> None:
    """Every node is a root or has one parent, and lies within `depth` steps of a root."""
    expect(len(nodes.roots), "has no tree")
    own = np.arange(len(nodes.left))
    splits = (nodes.left != own) | (nodes.right != own)
    reached = np.concatenate([nodes.roots, nodes.left[splits], nodes.right[splits]])
    expect(np.array_equal(np.sort(reached), own), "has nodes with no parent or with several")
    level, seen = nodes.roots, len(nodes.roots)
    for _ in range(nodes.depth):
        level = level[splits[level]]
        expect(len(level), "is not as deep as it says")
        level = np.concatenate([nodes.left[level], nodes.right[level]])
        seen += len(level)
    expect(seen == len(own), "has a cycle, or is deeper than it says")


def _splits_on_inputs(rule: Any, sizes: Sizes) -> None:
    # Where no column varies, the trees get one of zeros.
    expect(rule.nodes.feature.max() < max(sizes["inputs"], 1), "splits on a column that it lacks")


def _forest(rule: Any, sizes: Sizes) -> None:
    _splits_on_inputs(rule, sizes)
    starts = rule.starts
    expect(len(starts) == sizes["nodes"] + 1, "does not say where each node's members start")
    ordered = starts[0] == 0 and starts[-1] == len(rule.members) and starts[1:] >= starts[:-1]
    expect(np.all(ordered), "has starts that do not divide its members")
    leaves = rule.nodes.left == np.arange(sizes["nodes"])
    expect(np.diff(starts)[leaves].all(), "has an empty leaf")


def _network(rule: Any, sizes: Sizes) -> None:
    width = sizes["inputs"]
    for layer in rule.layers:
        expect(layer.shape[1] == width + 1, "has layers that do not fit together")
        width = len(layer)
    expect(rule.layers and width == 1, "does not end in one unit")


def _not_empty(name: str) -> Any:
    return lambda _, sizes: expect(sizes[name], f"has no {name}")


def _needs_trust(rule: Any, sizes: Sizes) -> None:
    raise ValueError("lacks the pickled object that it is made of")


def _neighbours(rule: Any, sizes: Sizes) -> None:
    expect(1 <= rule.neighbours <= sizes["points"], "has more neighbours than points, or none")


def _few_states(model: Any, sizes: Sizes) -> None:
    """Each period of the filter takes the cube of the number of states."""
    expect(sizes["states"] <= 3 * sizes.get("rows", np.inf) + 400, "has more states than data")


def _with_ones(rule: Any, sizes: Sizes) -> None:
    expect(sizes["scaled"] == sizes["inputs"] + 1, "does not fit its columns")


def _symmetric(rule: Any, sizes: Sizes) -> None:
    expect(sizes["depth"] <= 8 and sizes["leaves"] == 2 ** sizes["depth"], "lacks some leaves")


def _guard(guard: Any, sizes: Sizes) -> None:
    factors = np.count_nonzero(np.diff(guard.factor, prepend=-1))
    fits = sizes["conditions"] == sizes["covariates"] + factors
    expect(fits and sizes["guarded series"], "does not fit its columns")


_PARAMS = floats("columns")
_STATES = floats("states", "states")
_NODE = indices("nodes", into="nodes")
_POINTS = {
    "z": floats("points", "inputs"),
    "demand": floats("points"),
    "at_least": floats("points"),
    "level": share,
}
_PERIODS = within(1, MOST_PERIODS)

RULES: dict[str, Schema] = {
    # Parts of rules
    "compression": Schema(
        keep=indices("inputs", into="columns"),
        **dict.fromkeys(["low", "high", "centre", "scale"], floats("inputs")),
    ),
    "guard": Schema(
        _guard,
        columns=indices("covariates", into="columns"),
        factor=integers("covariates"),
        low=floats("covariates"),
        high=floats("covariates"),
        lags=indices("lags", into="columns"),
        lag_range=floats(2, "lags"),
        closed=booleans("guarded series", "conditions"),
        whole=booleans("guarded series"),
        quantiles=floats("quantiles"),
        similar=floats("shares of zeros"),
    ),
    "scaling": Schema(
        keep=indices("inputs", into="columns"), centre=floats("inputs"), scale=floats("inputs")
    ),
    "state_space": Schema(
        _few_states, design=floats("states"), transition=_STATES, noise=_STATES, start=_STATES
    ),
    "totals": Schema(
        label=integers("sums"), period=integers("sums"), sums=floats(None, "sums", finite=True)
    ),
    "tree_nodes": Schema(
        _trees,
        threshold=floats("nodes"),
        feature=indices("nodes", into="inputs of the trees"),
        left=_NODE,
        right=_NODE,
        roots=indices(None, into="nodes"),
        depth=within(0, _DEEPEST_TREE),
    ),
    # Rules
    "cluster_rule": Schema(
        _not_empty("clusters"), centres=floats("clusters", "inputs"), quantities=floats("clusters")
    ),
    "compressed_linear_rule": Schema(_with_ones, slopes=floats("scaled")),
    "constant_rule": Schema(),
    "count_rule": Schema(params=_PARAMS, size=positive, level=share),
    "ensemble_rule": Schema(
        _with_ones,
        hidden=floats("scaled", "units"),
        output=floats("units"),
        direct=floats("scaled"),
    ),
    "estimator_rule": Schema(_needs_trust),
    "forest_rule": Schema(
        _forest,
        values=floats("demands"),
        at_least=floats("demands"),
        starts=integers(None),
        members=indices(None, into="demands"),
        level=share,
    ),
    "given_rule": Schema(column=indices(into="columns")),
    "guarded_rule": Schema(),
    "kernel_rule": Schema(
        _not_empty("points"),
        **_POINTS,
        kernel=one_of(*KERNELS),
        bandwidth=within(1e-150, np.inf),
        backend=one_of("fast", "reference"),
    ),
    "leaf_rule": Schema(_splits_on_inputs, values=floats("nodes")),
    "linear": Schema(params=_PARAMS),
    "log_linear_rule": Schema(params=_PARAMS),
    "lump_rule": Schema(
        _not_empty("chances"),
        chance=_PARAMS,
        size=_PARAMS,
        chances=floats("chances"),
        quantiles=floats("chances"),
        cover=_PERIODS,
    ),
    "margin_rule": Schema(params=_PARAMS),
    "neighbour_rule": Schema(_neighbours, **_POINTS),
    "network_rule": Schema(_network, layers=each(floats(None, None)), direct=floats("inputs")),
    "series_rule": Schema(params=_PARAMS, cover=_PERIODS),
    "spread_rule": Schema(params=_PARAMS, scale_params=floats("scale")),
    "statsmodels_rule": Schema(
        _needs_trust,
        keep=indices(None, into="columns"),
        params=_PARAMS,
        groups=floats("random effects", None),
        effects=floats("random effects"),
    ),
    "structural_rule": Schema(columns=indices(4, into="columns"), cover=_PERIODS),
    "support_rule": Schema(landmarks=floats("points", "inputs"), weights=floats("points")),
    "symmetric_trees_rule": Schema(
        _symmetric,
        columns=indices("trees", "depth", into="columns"),
        thresholds=floats("trees", "depth"),
        values=floats("trees", "leaves"),
    ),
    "tracking_rule": Schema(params=_PARAMS, half_life=positive, cover=_PERIODS),
}
