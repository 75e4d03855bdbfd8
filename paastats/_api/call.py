"""Reads the arguments that `paa`, `backtest` and their kin share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from paastats._candidates import Candidate, all_formulas, candidate, name_candidates
from paastats._formula import as_frame, caller_names
from paastats._messages import caller
from paastats._options import Options
from paastats._results.setup import Call


def read_call(candidates: Any, data: Any, given: Mapping[str, Any]) -> tuple[Call, pd.DataFrame]:
    options = Options.read(given)
    options.costs.check()
    specs: dict[str, Candidate] | str
    if isinstance(candidates, str):
        specs = candidate(candidates, "saa").formula  # checks that it is a two-sided formula
    else:
        specs = name_candidates(candidates)
    frame = as_frame(data)
    names = caller_names(all_formulas(specs, options.weights_by), frame, caller()[0])
    return Call(specs, options, names), frame
