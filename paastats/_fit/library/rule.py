"""The library for a formula: one for series, and one for rows that have no order."""

from dataclasses import dataclass, replace

import pandas as pd

from paastats._fit.library.parts import Parts
from paastats._fit.library.series import for_series, weighing
from paastats._fit.library.unordered import for_unordered_rows
from paastats._formula.design.encoder import Encoder
from paastats._methods.candidates import Candidate


@dataclass(frozen=True)
class Library:
    """Candidates, the options of `paa` that go with them, and a note for the summary."""

    candidates: dict[str, Candidate]
    options: dict[str, object]
    reason: str


def choose(formula: str, encoder: Encoder, frame: pd.DataFrame, gap: int, cover: int) -> Library:
    """`encoder` has read the formula. Validation will leave `gap` periods before each fold."""
    parts = Parts.of(formula, encoder, frame)
    if encoder.time is not None or encoder.training.layouts[formula].lagged or gap:
        kind = "a time series"
        candidates, options = (
            for_series(formula, parts, encoder, frame, cover),
            weighing(encoder, gap),
        )
    else:
        kind = "rows without time"
        candidates, options = for_unordered_rows(formula, parts, encoder)
    candidates = {name: replace(spec, share_levels=True) for name, spec in candidates.items()}
    options = {"bounds": "simplex", **options}
    chosen = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return Library(candidates, options, f"The default library for {kind} chose {chosen}.")
