"""Random calls give what the releases 5084fa2, b013984 and ff5bb8d gave.

With PAASTATS_LONG=1 each sweep makes 300 calls, not 2. That has found faults that the other tests
missed, so run it after changing a solver, the storage or the core.
"""

import difflib
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from long_mode import LONG
from releases import ROOT, run_under, source_of

HERE = Path(__file__).parent
CALLS = 300 if LONG else 2
# The notes that summaries have gained or reworded: on the calendar, units, packs and shrinkage.
NOTES = (
    "Calendar: |.*lags count business days|Costs are |Orders are (rounded|capped)"
    "|Where the gain is in doubt"
)
REWORDED = re.compile(rf"^- ({NOTES}).*\n(  .*\n)*", re.MULTILINE)
POINTER = re.compile(r"\sTry\sshrink='auto'[^.]*\.")
# The releases scored held-out service before packs and caps, and took 0.9999999999999999 for less
# than 1. The text of a summary that shows it is left out too, but not its other numbers.
CORRECTED = re.compile(r"/tables/(groups/(service_level|concern)|horizons/(service_level|cost))$")
SHOWS_SERVICE = re.compile("needs a look|achieved service")


def results_under(root, script, path):
    run_under(root, HERE / script, "0", str(CALLS), path)
    package, results = pickle.loads(path.read_bytes())
    assert Path(package).is_relative_to(root)
    return results


def lines_of(text):
    if SHOWS_SERVICE.search(text):
        return []
    text = POINTER.sub("", REWORDED.sub("", text))
    return with_whole_names(text.replace("\n\nNotes\n=", "\n=").splitlines())


def with_whole_names(lines):
    """A name that is too long for its cell goes on in the next line, and may break anywhere."""
    whole = []
    for line in lines:
        if whole and "[" in whole[-1] and re.fullmatch(r"[\w ]+", line):
            for rest in reversed(list(re.finditer(r"\w+", line))):
                end = whole[-1].find(" ", rest.start())
                whole[-1] = whole[-1][:end] + rest[0] + whole[-1][end:]
            whole[-1] = " ".join(whole[-1].split())
        else:
            whole.append(line)
    return whole


def differences(old, new, where):
    """Wherever `new` lacks or contradicts something in `old`. It may have more."""
    if CORRECTED.search(where):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key), f"{where}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{place}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not np.isclose(old, new, rtol=1e-7, atol=1e-9, equal_nan=True):
            yield f"{where}: {old} became {new}"
    elif isinstance(old, str) and isinstance(new, str):
        if changed := list(difflib.unified_diff(lines_of(old), lines_of(new), n=0)):
            yield "\n".join([where, *changed[3:]])
    elif old != new:
        yield f"{where}: {old!r} became {new!r}"


@pytest.mark.parametrize(
    ("release", "script"),
    [("5084fa2", "calls.py"), ("b013984", "series_calls.py"), ("ff5bb8d", "daily_calls.py")],
)
def test_random_calls_give_the_released_results(release, script, tmp_path):
    old = results_under(source_of(release, tmp_path), script, tmp_path / "old.pickle")
    new = results_under(ROOT, script, tmp_path / "new.pickle")
    assert sum("orders" in seen or "weights" in seen for seen in old.values()) > CALLS / 2
    found = list(differences(old, new, "call"))
    assert not found, "\n".join(found[:20])
