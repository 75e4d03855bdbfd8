"""Any formula ends in a result or a clear error, within a cap on memory and time.

The formulas run in a child process, which has the caps. PAASTATS_LONG=1 fuzzes 20 times as many.
"""

import json
import os
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from formula import generate
from long_mode import LONG

pytest.importorskip("resource")

ENGINES = ["patsy", "formulaic"]
CHILD = """
import json, resource, signal, sys, warnings
import formulaic, numpy as np, scipy.interpolate
from formula import generate
from encoders import make_encoder
from paastats._formula import FormulaError, require_safe
from paastats._storage.calls import DIALECTS

class Overdue(BaseException):
    pass

def stop(*_):
    raise Overdue

def outcome(formula, engine, legacy):
    data = wide if "x0" in formula or "b0" in formula else narrow
    try:
        try:
            require_safe(formula, data.columns, (), DIALECTS)
        except FormulaError:
            pass
        encoder = make_encoder([formula], data, engine=engine, legacy=legacy)
        design = encoder.training.designs[formula]
        return "result" if np.isfinite(design.x).all() else "a matrix that is not finite"
    except FormulaError as error:
        return f"refused: {error}"[:300]
    except BaseException as error:
        guarded = isinstance(error, MemoryError) and "would need" in str(error)
        return f"refused: {error}" if guarded else repr(error)[:300]

rng = np.random.default_rng(0)
narrow = generate.sample(400).assign(id=np.arange(400))
narrow["day"] = np.datetime64("2024-01-01") + np.arange(400)
wide = narrow.assign(**{f"x{k}": rng.normal(size=400) for k in range(30)})
wide = wide.assign(**{f"b{k}": rng.random(400) < 0.5 for k in range(30)})
warnings.simplefilter("ignore")
signal.signal(signal.SIGPROF, stop)
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
outcomes = []
for case in json.load(sys.stdin):
    # The cap is on CPU time, and far above the need: it catches a hang, and measures nothing.
    signal.setitimer(signal.ITIMER_PROF, 20)
    outcomes.append(outcome(*case))
    signal.setitimer(signal.ITIMER_PROF, 0)
print(json.dumps(outcomes))
"""


def joined(sign, letter, number):
    return sign.join(f"{letter}{k}" for k in range(number))


ABSURD = [
    f"({joined('+', 'x', 30)})^1000",
    f"({joined('+', 'x', 30)})^{'9' * 5000}",
    f"(({joined('+', 'x', 8)})^8 + ({joined('+', 'b', 8)})^8)^8",
    joined("*", "x", 30),
    " - ".join([f"({joined('+', 'x', 13)})^13"] * 3),
    "x0 + .^4",
    joined(":", "b", 14),
    joined(":", "b", 30),
    joined("*", "b", 13),
    ":".join(f"C(0 * x{k})" for k in range(30)),
    "C(id):C(x0):g",
    "bs(x0, 900):bs(x1, 900)",
    f"poly({joined(',', 'x', 9)}, degree=10)",
    "poly(poly(poly(w, 100, raw=TRUE), raw=TRUE), degree=3, raw=TRUE)",
    "te(cr(x0, 60), cr(x1, 60), cr(x2, 60))",
    "I(x^1e9)",
    "I(x^9^9^9)",
    "rolling(y, 1e9, 'sd')",
    f"pmax({'x, ' * 1100}0)",
    f"I({'!' * 500}x)",
    f"I({'x %% ' * 500}2)",
    f"{'- ' * 5000}x",
]

# What a mutation may put in. None of it reaches outside the process.
WORDS = """
    0 1 -1 2.5 1e308 1e-320 999999999 ** %% %in% %/% == && // ... é ² ٣ 'a' c() [] ()
    x g h m y day flag maybe id TRUE NULL None T lambda if else in not and np.nan .dt.month
    C( factor( poly( bs( ns( cr( cc( te( scale( center( lag( rolling( ewm( offset( Q(
    I( c( round( log( ifelse( pmax( np.where( np.power( np.clip( Treatment( Sum Poly
    levels= labels= df= knots= degree= contrast= digits= Boundary.knots= center=
"""
PIECES = [*"+-*/:^~()[]{},.|&!<>=%#@`'\"\\\n \x00$;?", *WORDS.split()]
SEEDS = [
    "C(g, Treatment('b'), levels=['a', 'b', 'c']) * lag(y, 7)",
    "offset(ewm(log1p(y), 3)) + rolling(m, 3, 'sd') + C(day.dt.month, Sum)",
    "te(cr(x, df=3), cc(w, df=3)) + `x`:Q('z') + {x**2}",
    "I(day > '2024-03-01') + np.power(poly(x, 2), z) + np.clip(z, 0, x)",
]


def mutated(rng):
    """A valid formula, with a few of its tokens dropped, repeated, swapped or replaced."""
    right = rng.choice(
        [
            lambda: f"I({generate.expression(rng, 1)})",
            lambda: generate.transform(rng),
            lambda: generate.with_a_matrix(rng),
            lambda: generate.right_side(rng, ["x", "g", "flag", "."], 0),
            lambda: rng.choice(SEEDS),
        ]
    )()
    tokens = re.findall(r"'\w*'|[\w.]+|\S", f"y ~ {right}")
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        place, kind = rng.randrange(rng.choice([0, 2, 2, 2]), len(tokens) + 1), rng.randrange(6)
        words = [at for at, token in enumerate(tokens[2:], 2) if token[-1].isalnum()]
        if kind == 0 and len(tokens) > 3:
            del tokens[place : place + 1]
        elif kind == 1:
            tokens[place:place] = tokens[place : place + 2] * rng.choice([1, 2, 50])
        elif kind == 2:
            tokens.insert(place, rng.choice(PIECES))
        elif words:
            # One value for another keeps the syntax, and so reaches the functions.
            piece = rng.choice(WORDS.split())
            place = rng.choice(words)
            tokens[place] = f"{piece}{tokens[place]})" if piece.endswith("(") else piece
    return "".join(tokens)


def fuzzed():
    rng = random.Random(0)
    number = 200 * (20 if LONG else 1)
    return [(mutated(rng), rng.choice(ENGINES), rng.random() < 0.25) for _ in range(number)]


CASES = {
    "absurd": [(f"y ~ {right}", engine, False) for right in ABSURD for engine in ENGINES]
    + [(f"y ~ {right}", "formulaic", True) for right in ABSURD[:5]],
    "fuzzed": fuzzed(),
}


@pytest.fixture(scope="module")
def outcomes():
    cases = [case for kind in CASES.values() for case in kind]
    child = subprocess.run(
        [sys.executable, "-c", CHILD],
        input=json.dumps(cases),
        capture_output=True,
        text=True,
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), *sys.path]),
        },
    )
    assert child.returncode == 0, child.stderr
    return dict(zip(cases, json.loads(child.stdout), strict=True))


def test_absurd_formulas_are_refused(outcomes):
    found = {case: outcomes[case] for case in CASES["absurd"]}
    wrong = [f"{case}"[-150:] + one for case, one in found.items() if not one.startswith("refused")]
    assert not wrong, "\n".join(wrong)


def test_mutated_formulas_give_a_result_or_a_clear_error(outcomes):
    found = {case: outcomes[case] for case in CASES["fuzzed"]}
    wrong = [
        f"{case}: {one}"
        for case, one in found.items()
        if not re.match("result|refused: .{10}", one)
    ]
    assert not wrong, "\n".join(wrong)
    results = list(found.values()).count("result")
    print(f"{results} of {len(found)} give a result, and the rest are refused")
    assert 0.05 < results / len(found) < 0.95


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("names", "power"), [(3, 30), (3, 10**9), (6, 6)])
def test_a_high_power_of_few_terms_gives_all_their_interactions(names, power, engine, legacy):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 7))).add_prefix("x")
    high, product = f"x6 ~ ({joined('+', 'x', names)})^{power}", f"x6 ~ {joined('*', 'x', names)}"
    designs = make_encoder([high, product], data, engine=engine, legacy=legacy).training.designs
    assert designs[high].x.shape[1] == 2**names
    sums = [np.sort(designs[formula].x.sum(axis=0)) for formula in (high, product)]
    np.testing.assert_allclose(*sums)
