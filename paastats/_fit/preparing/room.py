"""Whether a fit has room in memory, which is asked before any candidate is fitted.

The sizes per row and per rule were measured on the default library and on small explicit
candidates. They err low, so that what would fit is not refused.
"""

from dataclasses import dataclass

import numpy as np

from paastats._averaging.folds import LeaveOneOut
from paastats._averaging.learner.learner import most_rows
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.large import is_one_batch, rounds_held_out
from paastats._fit.preparing.setup import Setup
from paastats._formula.design.learning import history_bytes
from paastats._methods.candidates import Candidate, new_policy
from paastats._methods.registry import lookup
from paastats._shared import memory
from paastats._shared.messages import count, listed
from paastats._shared.parallel import worker_count

# In bytes.
_READING = 200  # for each row, while its columns are cleaned and sorted
_ENCODED = 10  # for each row and further band
_RULE = 150  # beside its coefficients, once it is stacked
_LOOSE_RULE = 700  # until then
_MODEL = 8000  # one series' learner, sample and trial
_WORKER = 150e6  # Python, with the package imported

_BATCH, _SAMPLE = 100_000, 300_000  # about so many rows, where a large panel has its matrices built
_CAUTION = 0.9
_LEAN_METHODS = ("eto_normal", "quantreg")


@dataclass(frozen=True)
class _Need:
    """Bytes that a fit `keeps`, and those that it needs for a while `here` and in `each_worker`."""

    keeps: float
    here: float
    each_worker: float


def way_out(call: Call) -> str:
    """Only what the call does not do already."""
    options = call.options
    ways = ["fewer series at a time"] * bool(call.by) + ["only the later rows"]
    ways += ["fewer service levels"] * (len(call.levels) > 1)
    ways += ["fewer horizons"] * (len(options.horizon) > 1)
    ways += ["with n_jobs=1"] * (options.n_jobs not in (None, 1))
    ways += ["on a machine with more memory"]
    return f"Fit {', '.join(ways[:-1])}, or {ways[-1]}."


def require_room_to_read(call: Call, rows: int) -> None:
    memory.require_room(_READING * rows, 0, f"Reading {count(rows, 'row')}", way_out(call))


def require_room_to_fit(setup: Setup, bands: int, copies: float = 1) -> None:
    """`setup` is that of the first band. With `copies`, so many such panels are fitted apart."""
    rows, levels = len(setup.training.period), max(len(setup.call.levels), 1)
    need, workers = _need(setup, bands, levels), worker_count(setup.call.options.n_jobs)
    if copies == 1:
        here = need.keeps + max(need.here, 0 if workers else need.each_worker)
        in_workers = workers * (_WORKER + need.each_worker)
    else:  # a fit that comes back from a worker has left its matrices there
        here = copies * (need.keeps if not workers else _results(setup, bands, levels))
        in_workers = workers * _WORKER
    what = (
        f"A fit of {count(len(setup.specs), 'candidate')} to {count(round(copies * rows), 'row')}, "
        f"at {count(levels, 'service level')} and {count(len(setup.options.horizon), 'horizon')},"
    )
    memory.require_room(_CAUTION * here, _CAUTION * in_workers, what, way_out(setup.call))


def require_room_for_method(setup: Setup, name: str) -> None:
    spec = setup.specs[name]
    rows, columns = _shape_of_one_fit(setup, spec)
    size = new_policy(spec)._bytes(rows, columns)
    ways = "fewer rows or columns" + ("" if setup.call.by else ", or by= for separate series")
    lean = [tag for tag in _LEAN_METHODS if memory.allows(lookup(tag)()._bytes(rows, columns))]
    if lean:
        ways += f". Or use a method that would fit, such as {listed(lean)}"
    what = f"candidate {name!r}, with {rows:,} rows and {columns:,} columns,"
    memory.require(size, what, f"Use {ways}.")


def _shape_of_one_fit(setup: Setup, spec: Candidate) -> tuple[int, int]:
    training, columns = setup.training, _columns(setup, spec)
    if spec.pool:
        return int(min(len(training.period), most_rows(spec))), columns
    starts = training.series.searchsorted(setup.trained_series)
    return int(np.diff(starts, append=len(training.series)).max()), columns


def _columns(setup: Setup, spec: Candidate) -> int:
    return len(setup.training.layouts[spec.formula].names)


def _need(setup: Setup, bands: int, levels: int) -> _Need:
    rows, layouts = len(setup.training.period), setup.training.layouts.values()
    widths = {design.names: 8 * len(design.names) for design in layouts}
    matrices = sum(widths.values()) * min(setup.options.cover, 2)
    building = history_bytes(setup.encoder.specification)
    trials = _trials(setup, levels)
    one_fit = max(
        min(new_policy(spec)._bytes(*shape), 16.0 * shape[0] * shape[1])
        for spec in setup.specs.values()
        for shape in [_shape_of_one_fit(setup, spec)]
    )
    keeps = _results(setup, bands, levels) + _ENCODED * rows * (bands - 1)
    if not setup.encoder.options.in_batches:  # the first band's matrices are there already
        others = (bands - 1) * any(design.lagged for design in layouts)
        here = max(building * rows if others else 0, trials)
        return _Need(keeps + others * matrices * rows, here, one_fit)
    if is_one_batch(rows):
        waiting = min(bands - 1, 2) * building / 3  # the terms' values for the next bands
        return _Need(keeps, (matrices + waiting) * rows + max(building * rows, trials), one_fit)
    in_a_batch = (matrices + building) * _BATCH
    is_pooled = any(spec.pool for spec in setup.specs.values())
    return _Need(keeps, is_pooled * (matrices + building) * _SAMPLE, in_a_batch)


def _results(setup: Setup, bands: int, levels: int) -> float:
    """The held-out orders, the rules and the weights."""
    rows, series = len(setup.training.period), len(setup.trained_series)
    size = levels * series * 8.0 * (len(setup.specs) + 3)
    for spec in setup.specs.values():
        size += levels * _held_out_rows(setup) * (4 if rounds_held_out(spec, levels, rows) else 8)
        if not spec.pool:
            size += series * (levels * _RULE + (levels + 8) * 4 * _columns(setup, spec))
    return bands * (size + 8 * rows * (setup.options.censored is not None))


def _trials(setup: Setup, levels: int) -> float:
    """What all series' models give, before it is packed."""
    local = sum(not spec.pool for spec in setup.specs.values())
    orders = 8.0 * levels * len(setup.training.period) * len(setup.specs)
    return orders + local * len(setup.trained_series) * (_MODEL + levels * _LOOSE_RULE)


def _held_out_rows(setup: Setup) -> float:
    validation, rows = setup.validation, len(setup.training.period)
    if isinstance(validation.scheme, LeaveOneOut):
        return rows
    dates = sum(len(test) for _, test in validation.splits(validation.dates))
    return rows * min(dates / len(validation.dates), 1)
