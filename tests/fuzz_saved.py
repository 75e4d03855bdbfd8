"""Edits one value of a valid saved fit, then loads it without trust, orders, summarises, updates.

    python tests/fuzz_saved.py FIRST_SEED COUNT

prints each seed as it starts, and a line that begins with FAULT unless the outcome is a result or
an error that the package raised itself. Memory and time are capped, so it needs a Unix.
"""

import copy
import faulthandler
import inspect
import json
import random
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from saved_files import Opened, kind_of

import paastats as ps
from paastats._averaging.inference import held_out
from paastats._fit.preparing.options import Options
from paastats._methods.registry import BUILT_IN, lookup

SAVED = Path(__file__).parent / "storage"
SECONDS, BYTES, MAX_BYTES = 20, 3 * 2**30, 10**8
# Too slow to refit for every edit, and the other files hold the same parts.
NOT_REFITTED = ("version-1-methods", "default-library")

WHOLE = [0, 1, -1, 2, 3, 7, 10**7, 10**9, -(10**9), 2**31, 2**62, 2**63, 10**30]
REAL = [0.0, -0.5, 0.5, 1.0, 1e-300, 1 - 1e-16, 1e9, 1e300, -1e300]
NOT_FINITE = [{"float": text} for text in ("nan", "inf", "-inf")]
TEXTS = ["", "?", "U999999999", "dateutil/../none", "1000000000D", "formulaic", "zero", "forest"]
TERMS = ["I(9**9**9**9)", "poly({0}, 10**6)", "lag({0}, 10**15)", "rolling({0}, 10**9)", "C({0})"]
ABSURD = [10**9, 1e300, 1e-300, {"tuple": [10**9, 1, 10**9]}]
OTHERS = [
    *(None, True, False, [], [[]], {"tuple": []}, {"dict": []}, {"range": [0, 10**12, 1]}),
    *({"module": "numpy"}, {"missing": "NA"}, {"decimal": "1e999999999"}, {"object": 0}),
    *({"array": ["<f8", [10**12, 0], 0]}, {"array": ["<i8", [-1], 0]}, {"strings": ["a"]}),
]


class TimeIsUpError(BaseException):
    """Not an Exception, so that the package cannot take it for a candidate's failure."""


def files():
    """Each valid file, with new rows for it."""
    found = dict.fromkeys(sorted(SAVED.glob("*.paa")), ps.datasets.load_yaz()[70:74])
    for listed in sorted(SAVED.glob("version-*/expected.json")):
        expected = json.loads(listed.read_text())
        found |= {listed.with_name(name): one["new"] for name, one in expected.items()}
    return found


def edited_array(array, draw):
    values = [*WHOLE[:-2], -(2**63)] if array.dtype.kind in "iub" else [*REAL, np.nan, np.inf]
    changes = [
        lambda: array.ravel()[:-1],
        lambda: array[..., :0],
        lambda: array[::-1],
        lambda: array[..., None],
        lambda: np.concatenate([array, array]),
        lambda: array.astype(draw.choice(["<f4", "<f8", "<i8", "|i1", "<u8", "|b1"])),
    ]
    if array.ndim and (not array.size or draw.random() < 0.4):
        return draw.choice(changes)()
    where = draw.choice([slice(None), draw.randrange(array.size), -1])
    array.reshape(-1)[where] = np.array(draw.choice(values)).astype(array.dtype)
    return array


def edited_value(file, old, relatives, draw):
    kind = kind_of(old)
    if draw.random() < 0.15:
        return draw.choice([*OTHERS, *WHOLE, *REAL, *TEXTS])
    if draw.random() < 0.15:
        return copy.deepcopy(draw.choice(relatives))
    if kind == "array":
        return file.node(edited_array(file.array(old), draw))
    if kind == "int":
        return draw.choice([old + 1, old - 1, -old, *WHOLE])
    if kind == "float":
        return draw.choice([*REAL, *NOT_FINITE])
    if kind == "str" and "~" in old:
        return f"{old} + {draw.choice(TERMS).format(old.split()[0])}"
    if kind in ("list", "tuple", "dict"):
        items = old if kind == "list" else old[kind]
        items = draw.choice([items[1:], items[:-1], items[::-1], items + items[:1], []])
        return items if kind == "list" else {kind: items}
    return {"str": draw.choice(TEXTS), "bool": not old}.get(kind, draw.choice(OTHERS))


def edit(file, draw):
    """Change one value. Each kind of place is as likely as any other, however often it occurs."""
    kinds = defaultdict(list)
    for names, holder, key in file.places():
        kinds[names[-2:]].append((names, holder, key))
    alike = kinds[draw.choice(sorted(kinds))]
    names, holder, key = draw.choice(alike)
    old = holder[key]
    new = edited_value(file, old, [one[at] for _, one, at in alike], draw)
    # A value that is saved twice is also changed in both places, which then still agree.
    for _, holder_too, key_too in alike if draw.random() < 0.4 else [(names, holder, key)]:
        if holder_too[key_too] == old:
            holder_too[key_too] = new
    return f"{'/'.join(names)} = {json.dumps(new)[:80]}"


def absurd_options():
    """`(method, option, value)` for the options of each method, and with None for those of paa."""
    owners = {**{tag: lookup(tag) for tag in sorted(BUILT_IN)}, None: Options}
    return [
        (tag, option, value)
        for tag, owner in owners.items()
        for option in inspect.signature(owner).parameters
        for value in ABSURD
    ]


def ask_for(file, method, option, value):
    """Add an option to the call, which an update repeats."""
    if method is None:
        for holder, key in file.find("call", "options"):
            holder[key]["dict"].append([option, value])
        return f"{option} = {value}"
    for holder, key in file.find("call", "candidates"):
        if kind_of(holder[key]) == "dict":
            first = holder[key]["dict"][0][1]["dict"]
            first += [["method", method], ["options", {"dict": [[option, value]]}]]
    return f"{method}: {option} = {value}"


def is_clear(error):
    """Whether the package raised it on purpose, and not for running into the cap on memory."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    ours = last.filename.startswith(str(Path(ps.__file__).parent)) and last.line.startswith("raise")
    out_of_memory = isinstance(error.__cause__, MemoryError) and not is_clear(error.__cause__)
    return ours and isinstance(error, ValueError | TypeError | MemoryError) and not out_of_memory


def faults(path, new, refit):
    fit = None
    steps = {
        "load": lambda: ps.load(path, max_bytes=MAX_BYTES),
        "predict": lambda: fit.predict(new),
        "summary": lambda: f"{fit!r}{fit.summary()}",
        "update": lambda: fit.update(new, refit=refit),
    }
    for name, step in steps.items():
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            result = step()
            fit = result if name == "load" else fit
        except (Exception, TimeIsUpError) as error:
            if not is_clear(error):
                ours = [
                    one
                    for one in traceback.extract_tb(error.__traceback__)
                    if "paastats/_" in one.filename
                ]
                yield f"{name}: {error!r:.150} at {ours[-1].filename}:{ours[-1].lineno}"
            if name == "load":
                return
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    print("loaded")


def main(first, count):
    def time_is_up(*_):
        raise TimeIsUpError

    faulthandler.enable()
    signal.signal(signal.SIGPROF, time_is_up)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":  # macOS does not enforce it
        resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    warnings.simplefilter("ignore")
    held_out.replicates = lambda problem: 10  # the bootstrap would be most of the time
    valid = list(files().items())
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            (path, new), draw = valid[seed % len(valid)], random.Random(seed)
            file = Opened(path)
            asks = draw.random() < 0.1
            what = ask_for(file, *draw.choice(absurd_options())) if asks else edit(file, draw)
            change = f"{seed} {path.name} {what}"
            print(change, flush=True)
            refit = path.stem not in NOT_REFITTED and draw.random() < 0.7
            for fault in faults(file.save(Path(folder) / "edited.paa"), new, refit):
                print(f"FAULT {change}: {fault}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
