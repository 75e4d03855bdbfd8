"""Which of the rows that are scored a fit was trained on. Its costs there flatter it."""

import numpy as np
import pandas as pd

from paastats._formula.design.encoded import Encoded
from paastats._formula.design.encoder import Encoder
from paastats._shared.arrays import Indices, Mask

_ALIKE = 0.9  # of the rows at training's times, the share that must have training's demand too
_FEWEST_WITHOUT_TIME = 5  # labels start anew in every frame, so a few match by chance


def in_training(encoder: Encoder, new: Encoded) -> Mask:
    """For each usable new row. Other data with the same times or labels is not training data."""
    panel, periods = encoder.training_rows.panel, new.single or new
    if encoder.time is not None:
        place = np.append(panel.order, -1)[panel.timeline.find(periods.series, periods.period)]
    else:
        place = _by_label(panel.index, panel.series, periods)
    known = np.append(panel.arrays[encoder.response], np.nan)[place]
    met = ~np.isnan(known + periods.demand)
    size = periods.series.max(initial=0) + 1
    shared, alike = (
        np.bincount(periods.series, marked, size) for marked in (met, known == periods.demand)
    )
    fewest = 1 if encoder.time is not None else _FEWEST_WITHOUT_TIME
    trained = met & ((alike >= _ALIKE * shared) & (shared >= fewest))[periods.series]
    return np.isin(new.position, periods.position[trained])


def _by_label(index: pd.Index, series: Indices, new: Encoded) -> Indices:
    """Each new row's place among the training rows of its series and label, or -1."""
    labels = pd.factorize(index.to_flat_index().append(new.index.to_flat_index()))[0]
    ours = pd.MultiIndex.from_arrays([series, labels[: len(index)]])
    theirs = pd.MultiIndex.from_arrays([new.series, labels[len(index) :][new.position]])
    first = np.flatnonzero(~ours.duplicated())
    return np.append(first, -1)[ours[first].get_indexer(theirs)]
