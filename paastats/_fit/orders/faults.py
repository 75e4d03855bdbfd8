"""New rows whose costs, cap, pack or stock allow no order. Each costs only its own."""

import numpy as np

from paastats._fit.preparing.setup import Setup
from paastats._formula.design.encoded import Encoded
from paastats._formula.design.unusable import warn_of_unusable
from paastats._shared.arrays import Mask, Vector


def cost_faults(setup: Setup, new: Encoded) -> dict[str, Mask]:
    costs = setup.options.costs
    columns = {name: setup.column(new, name) for name in costs.columns}
    missing = {f"missing values in {name!r}": np.isnan(values) for name, values in columns.items()}
    return missing | costs.faults(columns) if columns else {}


def stock_faults(setup: Setup, new: Encoded, on_hand: Vector | None) -> dict[str, Mask]:
    """`on_hand` has an entry for each row of the frame."""
    cap, pack, faults = setup.options.cap, setup.options.pack, {}
    if isinstance(cap, str):
        faults[f"the cap in column {cap!r} is missing or negative"] = ~(setup.column(new, cap) >= 0)
    if isinstance(pack, str):
        sizes = setup.column(new, pack)
        faults[f"the pack in column {pack!r} is missing or not positive"] = ~(sizes > 0)
    if on_hand is not None:
        faults["on_hand has no finite value"] = ~np.isfinite(on_hand[new.position])
    return faults


def without_faults(new: Encoded, faults: dict[str, Mask], scored: bool) -> Encoded:
    """The other rows, with a warning. `faults` marks rows by what is wrong with them."""
    causes = [cause for cause, rows in faults.items() if rows.any()]
    if not causes:
        return new
    faulty = np.any(list(faults.values()), axis=0)
    warn_of_unusable(int(faulty.sum()), new.named(faulty), causes, scored, len(new.index))
    return new.take(~faulty)
