"""What each rule of the default library is worth: the cost without it, over that with all rules.

    python benchmarks/rules.py [SWITCH ...] [--series 12] [--seeds 0] [--no-stress]

A switch is a rule or a part of the structural forecast, as in `StructureSettings.without`. Join
several with "+". "default" stands for all that new fits leave out. Each is measured on the first so
many series of each set in league.py (the next period at 0.9, and ahead), and on the histories of
stress.py at horizons 1 and 7. PAASTATS_DATA names the folder that holds league/.
"""

import argparse
import json
import os
import warnings
from itertools import product
from pathlib import Path

import league
import numpy as np
import pandas as pd
import stress
from joblib import Parallel, delayed

import paastats as ps
from paastats._baseline.structure.settings import SWITCHES, StructureSettings


def switched(without, work, *arguments):
    """Settings are no argument of `paa`, so each job changes their default."""
    warnings.simplefilter("ignore", ps.PaaWarning)
    StructureSettings.__init__.__kwdefaults__["without"] = without
    return work(*arguments)


def league_cost(folder, name, about, horizon, level, series):
    rows, test, formula = league.read(folder, name, about)
    kept = rows.series.isin(rows.series.unique()[:series])
    return league.score(rows[kept], test[kept], formula, horizon, level, jobs=1)["cost"]


def stress_cases(seeds):
    """Each kind at each start, with the horizons 1 and 7 taking turns."""
    kinds, starts = enumerate(stress.KINDS), list(enumerate(stress.STARTS))
    for (row, kind), (column, start), seed in product(kinds, starts, seeds):
        yield kind, start, seed, 1, (1, 7)[(row + column + seed) % 2]


def measure(without, given):
    """The cost of each of the league's tasks, and each history's over the spreadsheet's."""
    folder = Path(os.environ["PAASTATS_DATA"]) / "league"
    sets = json.loads((folder / "sets.json").read_text())
    tasks = [
        (folder, name, about, *task, given.series)
        for name, about in sets.items()
        for task in ((1, 0.9), (about["ahead"], 0.75))
    ]
    costs = Parallel(2)(delayed(switched)(without, league_cost, *task) for task in tasks)
    costs = pd.Series(costs, [task[1] for task in tasks])
    cases = [] if given.no_stress else stress_cases(given.seeds)
    found = Parallel(2)(delayed(switched)(without, stress.compare, *case) for case in cases)
    return costs, pd.Series([case["ratio"] for case in found], [case["kind"] for case in found])


def change(without, with_all):
    """In geometric means: overall, and for the set or kind of history that suffers most."""
    logs = np.log(without / with_all).groupby(level=0).mean()
    return f"{np.expm1(logs.mean()):+.2%}, {logs.idxmax()} {np.expm1(logs.max()):+.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("switches", nargs="*", default=[*SWITCHES, "default"])
    parser.add_argument("--series", type=int, default=12)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--no-stress", action="store_true")
    given = parser.parse_args()
    default = StructureSettings().without
    all_costs, all_ratios = measure((), given)
    print(f"with all: worst history {all_ratios.max():.2f}", flush=True)
    for switch in given.switches:
        costs, ratios = measure(default if switch == "default" else tuple(switch.split("+")), given)
        line = f"{switch}: league {change(costs, all_costs)}"
        if len(ratios):
            # Where the spreadsheet is far behind, twice our cost is still next to nothing.
            line += f" | stress {change(ratios + 0.1, all_ratios + 0.1)}"
            line += f" | worst {ratios.max():.2f}, {ratios.index[ratios.argmax()]}"
        print(line, flush=True)


if __name__ == "__main__":
    main()
