"""A formula gives R's matrix or is refused, in both engines.

The formulas are generated from a seed. PAASTATS_LONG=1 makes 20 times as many.
"""

import random
import re
import warnings

import numpy as np
import pytest
from encoders import make_encoder
from formula import generate
from long_mode import LONG
from numpy.testing import assert_allclose, assert_array_equal

from paastats._formula import FormulaError
from paastats._formula.syntax.parse import parse

TIMES = 20 if LONG else 1
DATA = generate.sample()
NEW = generate.sample(6, seed=1).assign(x=[0.2, 2, 5, 7, 9.5, 14])

# Each of these must be accepted.
CHOSEN = [
    "I(x > 5 & flag)",
    "I(flag & x > 5)",
    "I(x > 5 | z < 0 & !flag)",
    "I(!x > 5 & flag)",
    "I(x * !flag + 1)",
    "I(-z^2 + 2^-k)",
    "I(x * k %% 3 + -k %/% 2)",
    "I(x %% 1e-1 < 2)",
    "I(g %in% c('a', 'b') & m > 0)",
    "I(m > 0 | flag)",
    "I(maybe & m > 0)",
    "ifelse(flag, m, 0)",
    "ifelse(m, 1, 2)",
    "ifelse(maybe, 'a', g)",
    "factor(m > 0 | maybe)",
    "pmax(m, z, 0, na.rm=TRUE)",
    "pmax(flag, x > 5)",
    "exp(flag)",
    "I(x * sin(TRUE))",
    "I(x / -flag > 0)",
    "I(x * ((1 > 0 & TRUE) + (TRUE | FALSE)))",
    "floor(log(10^k, 10))",
    "round(x, 1)",
    "round(k / 10 + 0.05, digits=1)",
    "round(x * 1e15, 2)",
    "factor((k + flag) * 0.1 - flag * 0.1)",
    "factor(g, c('c', 'a', 'b'), ordered=FALSE)",
    "scale(poly(x, 2, raw=TRUE), c(1, 2), c(3, 4))",
    "I(poly(x, 2) * z)",
    "x > 5 & flag",
    "!flag",
    "(x > 5) + z",
    "x + -1",
    "(x + z - 1):w",
    "(x + z + w)^30",
    "(x # a comment\n + z)",
]


def generated(make, number):
    rng = random.Random(0)
    return [make(rng) for _ in range(number * TIMES)]


KINDS = {
    "chosen": CHOSEN,
    "expressions": generated(lambda rng: f"I({generate.expression(rng)})", 150),
    "matrices": generated(generate.with_a_matrix, 25),
    "transforms": generated(generate.transform, 50),
    "factors": generated(lambda rng: generate.right_side(rng, ["x", "g", "flag", "w"], 1), 20),
}
TERMS = generated(lambda rng: generate.right_side(rng, ["x", "z", "k", "w"]), 300)

R_CODE = """
library(splines); options(warn=-1, keep.source=FALSE)
read <- function(name) {
    read.csv(name, row.names=1, na.strings="", colClasses=c(k="numeric", m="numeric"))
}
data <- read("data.csv"); new <- read("new.csv")
show <- function(x) paste(sprintf("%.17g", t(cbind(as.numeric(rownames(x)), x))), collapse=" ")
attempt <- function(code) cat(tryCatch(code, error=function(e) "error"), "\\n", sep="")
formulas <- function(name) paste("y ~", gsub(";", "\\n", readLines(name)))
for (text in formulas("matrices.txt")) {
    frame <- NULL
    attempt({
        frame <- model.frame(as.formula(text), data, drop.unused.levels=TRUE)
        show(model.matrix(terms(frame), frame))
    })
    attempt({
        later <- model.frame(terms(frame), new, xlev=.getXlevels(terms(frame), frame))
        show(model.matrix(terms(frame), later))
    })
}
for (text in formulas("terms.txt")) attempt({
    found <- terms(as.formula(text))
    paste(c(rep("1", attr(found, "intercept")), attr(found, "term.labels")), collapse=" ")
})
"""


@pytest.fixture(scope="module")
def from_r(rscript, tmp_path_factory):
    """R's answers, from one run: two matrices for each formula of KINDS, and a line for TERMS."""
    folder = tmp_path_factory.mktemp("r")
    formulas = [right for kind in KINDS.values() for right in kind]
    for name, frame in {"data.csv": DATA, "new.csv": NEW}.items():
        (folder / name).write_text(frame.to_csv().replace("True", "TRUE").replace("False", "FALSE"))
    (folder / "matrices.txt").write_text("".join(f.replace("\n", ";") + "\n" for f in formulas))
    (folder / "terms.txt").write_text("\n".join(TERMS) + "\n")
    (folder / "run.R").write_text(R_CODE)
    lines = rscript(f"setwd({folder.as_posix()!r}); source('run.R')").splitlines()
    assert len(lines) == 2 * len(formulas) + len(TERMS)
    matrices = {right: lines[2 * k : 2 * k + 2] for k, right in enumerate(formulas)}
    return matrices, lines[2 * len(formulas) :]


def ours(right, engine, new=None):
    """A row for each usable row: its position, and then the design. The names come second."""
    formula = f"y ~ {right}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of new rows with missing values
        encoder = make_encoder([formula], DATA, engine=engine)
        encoded = encoder.training if new is None else encoder.encode(new)
    design = encoded.designs[formula]
    return np.column_stack([encoded.position, design.x]), design.names


def numbers(line, like):
    return np.array(line.replace("NA", "nan").split(), dtype=float).reshape(-1, like.shape[1])


def same_span(one, other):
    rank = np.linalg.matrix_rank
    return rank(one) == rank(other) == rank(np.hstack([one, other]))


# R gives NaN or Inf in some rows, recycles a short vector, or makes no use of the data.
FAIR_REFUSALS = re.compile(
    "is undefined|is infinite|uses no column|no usable rows|the test of ifelse|R would repeat"
    "|division by zero|its matrices have|cannot be chained|%in% needs the column"
    "|need a term on each side|1 cannot stand|is just"
)


def difference(right, kind, answers):
    """How our matrices differ from R's, if they do; "refused" if that is for a fair reason."""
    try:
        found, names = ours(right, "patsy")
    except FormulaError as error:
        fair = answers[0] == "error" or FAIR_REFUSALS.search(str(error))
        return "refused" if fair and kind != "chosen" else str(error)
    if answers[0] == "error":
        return "R has no value"
    try:
        if kind == "factors":
            # R, patsy and formulaic each order the columns in their own way.
            theirs = np.array(answers[0].split(), dtype=float).reshape(len(DATA), -1)
            other = ours(right, "formulaic")[0]
            assert same_span(found[:, 1:], other[:, 1:]), "the engines differ"
            # After w:x, R codes x:g as if x were a term, and so leaves out one of g's slopes.
            both = np.hstack([found[:, 1:], theirs[:, 1:]])
            assert same_span(found[:, 1:], both), "R spans other columns"
            return None if same_span(both, theirs[:, 1:]) else "wider"
        assert_allclose(found, numbers(answers[0], found), rtol=1e-9, atol=1e-10)
        # R's own prediction fails for some orders of the arguments.
        if kind == "transforms" and re.match(r"\w+\((x|w|log)", right) and answers[1] != "error":
            later = ours(right, "patsy", NEW)[0]
            assert_allclose(later, numbers(answers[1], later), rtol=1e-9, atol=1e-10)
        if kind != "expressions" or len(right) % 4 == 0:
            other, other_names = ours(right, "formulaic")
            assert_array_equal(other, found)
            assert other_names == names
    except (AssertionError, ValueError) as error:
        return " ".join(str(error).split())[:200]
    return None


@pytest.mark.parametrize("kind", KINDS)
def test_matrices_equal_r(from_r, kind):
    outcomes = {right: difference(right, kind, from_r[0][right]) for right in KINDS[kind]}
    fine = (None, "refused", "wider")
    wrong = [f"{right}: {why}" for right, why in outcomes.items() if why not in fine]
    assert not wrong, "\n".join(wrong)
    agreed, refused, wider = (list(outcomes.values()).count(why) for why in fine)
    print(f"{kind}: {agreed} equal R's, {refused} are refused, {wider} span more columns")
    assert agreed >= 0.4 * len(outcomes)
    assert wider <= 0.05 * len(outcomes)


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_terms_equal_r(from_r, engine):
    wrong, agreed = [], 0
    for right, line in zip(TERMS, from_r[1], strict=True):
        try:
            formula = parse(f"y ~ {right}", frozenset(DATA), (), engine)
        except FormulaError as error:
            assert FAIR_REFUSALS.search(str(error)), right
            continue
        found = [sorted(one.text for one in term) for term in formula.terms]
        found += [["1"]] * formula.intercept
        agreed += 1
        if sorted(found) != sorted(sorted(label.split(":")) for label in line.split()):
            wrong.append(right)
    assert wrong == []
    print(f"terms: {agreed} of {len(TERMS)} equal R's, and the rest are refused")
    assert agreed > 0.6 * len(TERMS)
