"""An encoder as plain values, and a few sums by which a loaded one knows that it is the same.

Its frames, its peers and its settings are saved once for all the horizons of a panel.
"""

from typing import Any

import numpy as np
import pandas as pd

from paastats._fit.preparing.call import Call
from paastats._formula.design.batches import sample_rows
from paastats._formula.design.encoded import Design
from paastats._formula.design.encoder import Encoder
from paastats._formula.dialect import CURRENT
from paastats._shared.arrays import Matrix
from paastats._storage.budget import Budget
from paastats._storage.legacy.version_1.dialect import VERSION_1
from paastats._storage.settings import Settings

_BYTES_A_ROW = 64  # its period, series, demand, position and the like


def encoder_to_plain(state: dict[str, Any]) -> dict[str, Any]:
    """From `Encoder.state`. A fit of format version 1 keeps its dialect when it is saved again."""
    elsewhere = (
        "data",
        "later",
        "peers",
        "baseline",
        "structure",
        "stockout_filter",
        "dialect",
        "costs",
    )
    plain = {name: value for name, value in state.items() if name not in elsewhere}
    return plain | {"legacy": state["dialect"] == VERSION_1}


def encoder_from_plain(
    plain: dict[str, Any],
    data: pd.DataFrame,
    later: pd.DataFrame | None,
    peers: dict[str, Any],
    settings: Settings,
    call: Call,
) -> Encoder:
    state = plain | {
        "data": data,
        "later": later,
        "peers": peers,
        "baseline": settings.baseline,
        "structure": settings.structure,
        "stockout_filter": settings.stockout_filter,
        "costs": call.options.costs if call.options.costs.columns else None,
        "dialect": VERSION_1 if plain["legacy"] else CURRENT,
    }
    return Encoder.restore(state, call.names)


def digests(encoder: Encoder) -> dict[str, Matrix]:
    designs = sample_rows(encoder.training_rows).designs
    return {text: _digest(design) for text, design in designs.items()}


def check_designs(encoder: Encoder, saved: dict[str, Matrix], budget: Budget) -> None:
    """Build the encoder's matrices, within the budget, and compare them with the saved sums."""
    try:
        training, later = sample_rows(encoder.training_rows), encoder.later
    except KeyError as error:
        raise ValueError(
            "a formula no longer gives the matrix that was fitted: its terms and the saved levels "
            f"differ in {error}"
        ) from None
    parts = [training] if later is None else [training, later]
    parts += [part.single for part in parts if part.single is not None]
    matrices = {id(design.x): design.x.nbytes for part in parts for design in part.designs.values()}
    row_facts = sum(_BYTES_A_ROW * len(part.index) for part in parts)
    budget.spend(sum(matrices.values()) + row_facts, "its design matrices")
    for text, now in digests(encoder).items():
        then = saved.get(text)
        alike = isinstance(then, np.ndarray) and now.shape == then.shape
        if not (alike and np.allclose(now, saved[text], 1e-6, 1e-8 * saved[text][-1])):
            raise ValueError(f"the formula {text!r} no longer gives the matrix that was fitted")


def _digest(design: Design) -> Matrix:
    """Two sums for each column, which change with its values or their order."""
    x = design.x if design.offset is None else np.column_stack([design.x, design.offset])
    ramp = np.linspace(0, 1, len(x))
    return np.vstack([ramp @ x, np.abs(x).sum(axis=0)])
