"""The scores of either kind of fit, for what compares several fits."""

from typing import Any

from paastats._api.fit import Fit
from paastats._api.many import GroupedFit
from paastats._frames.tables import as_frame
from paastats._plan.setup import Setup
from paastats._results.new_rows import scores_on
from paastats._results.scores import Scores


def scores_of(fit: Fit | GroupedFit, data: Any) -> Scores:
    """On the rows of `data`, or on the held-out rows if that is None."""
    if isinstance(fit, Fit):
        return scores_on(fit._records, data)
    return fit._groups.held_out_scores() if data is None else fit._groups.scores(as_frame(data))[0]


def setup_of(fit: Fit | GroupedFit) -> Setup:
    return (fit._records if isinstance(fit, Fit) else fit._groups.panels[0])[0].setup
