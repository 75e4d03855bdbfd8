"""The matrices of several bands of horizons, for a panel that can hold those of one at a time.

Much of what a look-back computes is the same at every horizon. So the terms are evaluated for a
few bands in one pass, and each band's matrices are built from those values when its turn comes.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._formula.design.batches import batch_of, coming_rows, take_states
from paastats._formula.design.encoded import Encoded
from paastats._formula.design.known_rows import KnownRows
from paastats._formula.design.matrices import build_designs
from paastats._formula.errors import blame
from paastats._formula.evaluation import Evaluation, Value
from paastats._formula.functions.arguments import Labelled
from paastats._shared.arrays import Indices, distinct
from paastats._shared.parallel import recorded_warnings

_BANDS_AT_ONCE = 3
_ROWS_AT_ONCE = 200_000  # of all those bands together


def built_in_turn(bands: Sequence[KnownRows], horizons: Sequence[int]) -> Iterator[KnownRows]:
    """Each band's training rows with their matrices, which last no longer than the caller's hold.

    The `bands` are in batches. They get the states for orders at the fit's `horizons`.
    """
    if bands[0].scheme.cover > 1:  # totals take a pass for each period of the cover anyway
        yield from (_alone(band, horizons) for band in bands)
        return
    for start in range(0, len(bands), _BANDS_AT_ONCE):
        some = bands[start : start + _BANDS_AT_ONCE]
        parts = _together(some, horizons)
        for band in some:
            yield _with_designs(band, _joined(parts.pop(0)))


def _alone(band: KnownRows, horizons: Sequence[int]) -> KnownRows:
    codes = distinct(band.encoded.series)
    batch = batch_of(band, codes, coming_rows(band, horizons))
    with recorded_warnings():  # the whole panel has given them
        batch.result = batch.encode(batch.encoding())
    take_states(band, [codes], [batch.route.states])
    return batch


def _together(bands: Sequence[KnownRows], horizons: Sequence[int]) -> list[list[Evaluation]]:
    """For each band, the terms' values in its usable rows, batch by batch."""
    first, rows = bands[0], [band.encoded for band in bands]
    codes, coming = (
        distinct(np.concatenate([own.series for own in rows])),
        coming_rows(first, horizons),
    )
    count = 1 + sum(len(own.series) for own in rows) // _ROWS_AT_ONCE
    batches, parts, states = np.array_split(codes, min(count, len(codes))), [], []
    for some in batches:
        batch = batch_of(first, some, coming)
        parts.append(_evaluated(batch, rows, some))
        states.append(batch.route.states)
    take_states(first, batches, states)
    return [list(of_band) for of_band in zip(*parts, strict=True)]


def _evaluated(batch: KnownRows, bands: list[Encoded], codes: Indices) -> list[Evaluation]:
    """One for each band, of its rows of the series with these `codes`."""
    spans = [slice(*band.series.searchsorted([codes[0], codes[-1] + 1])) for band in bands]
    pairs = list(zip(bands, spans, strict=True))
    rows = [batch.panel.timeline.find(band.series[at], band.period[at]) for band, at in pairs]
    every, horizon = np.concatenate(rows), np.concatenate([band.horizon[at] for band, at in pairs])
    ranked = np.argsort(every, kind="stable")
    with recorded_warnings():  # the whole panel has given them
        evaluated, values = batch.encoding().source.at(every[ranked], horizon[ranked]), {}
        for expression, formula in batch.scheme.specification.expressions:
            with blame(formula):
                values[expression.text] = evaluated(expression)

    places = np.split(np.argsort(ranked), np.cumsum([len(own) for own in rows])[:-1])
    taken = [{text: _take(value, own) for text, value in values.items()} for own in places]
    # Building the matrices reads nothing but the values.
    return [Evaluation(evaluated.context, {}, evaluated.timeline[:0], values=own) for own in taken]


def _take(value: Value, rows: Indices) -> Value:
    return _changed([value], lambda parts: parts[0].take(rows, axis=0))


def _joined(parts: list[Evaluation]) -> Evaluation:
    def end_to_end(pieces: list[Any]) -> Any:
        if isinstance(pieces[0], pd.Series):
            return pd.concat(pieces)
        whole = np.concatenate(pieces)
        return pd.DataFrame(whole, copy=False) if isinstance(pieces[0], pd.DataFrame) else whole

    texts = list(parts[0].values)
    joined = {text: _changed([one.values.pop(text) for one in parts], end_to_end) for text in texts}
    return replace(parts[0], values=joined)


def _changed(values: list[Value], change: Callable[[list[Any]], Any]) -> Value:
    """One value, in which `change` has made each field with an entry a row from those of all."""
    first = values[0]
    names = [name for name in ("reason", "scale", "in_hindsight") if vars(first)[name] is not None]
    fields = {name: change([vars(value)[name] for value in values]) for name in names}
    if isinstance(first.data, Labelled):
        data = replace(first.data, values=change([value.data.values for value in values]))
    else:
        data = change([value.data for value in values])
    return replace(first, data=data, stale=None, season=None, **fields)


def _with_designs(band: KnownRows, evaluated: Evaluation) -> KnownRows:
    designs = build_designs(band.scheme, evaluated, np.arange(len(band.encoded.period)))
    built = copy.copy(band)
    built.scheme = band.scheme.with_matrices()
    built.result = replace(band.encoded, designs=designs), band.result[1]
    return built
