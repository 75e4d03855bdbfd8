"""How formulas are read: R's habits, awkward names, the caller's variables and safety."""

import ast
import random
import sys

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from formula import generate
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from paastats import PaaWarning
from paastats._formula import FormulaError, caller_names, plain_names, quote, require_safe, terms
from paastats._formula.syntax.expression import read_expression
from paastats._storage.calls import DIALECTS

DATA = pd.DataFrame({"y": [3, 1, 4, 1, 5, 9], "x": [2, 7, 1, 8, 3, 6], "z": [1, 4, 1, 4, 2, 1]})


def design(formula, data=DATA, **options):
    return make_encoder([formula], data, **options).training.designs[formula]


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x^2", r"I\(x\*\*2\)"),
        ("y ~ z + x**2", r"poly\(x, 2\)"),
        ("y ~ log(x)^2", "cross terms"),
        ("y ~ (x - z)^2", "cross terms"),
        ("y ~ (x + 1)^2", "cross terms"),
        ("y ~ 2*x", r"inside I\(\)"),
        ("y ~ x/100", r"inside I\(\)"),
        ("y ~ x + (1 | z)", "no grouped terms"),
        ("y ~ x +", "cannot read"),
        ("y ~ x z", "cannot read"),
        ("y ~ log(x", "brackets"),
        ("y ~ `x", "not closed"),
        ("y + x", "needs one ~"),
        ("y ~ ", "nothing after"),
        ("~ x", "on its left"),
        ("y ~ xx", "Did you mean 'x'"),
        ("y ~ type", "no column 'type'"),
        ("y ~ x - w", "no column 'w'"),
        ("y ~ `a b`", "no column 'a b'"),
        ("yy ~ x", "Did you mean 'y'"),
        ("y ~ polly(x, 2)", "Did you mean 'poly'"),
        ("y ~ I(2)", "uses no column"),
        ("y ~ x - offset(z)", "only be added"),
        ("y ~ x:offset(z)", "only be added"),
        ("y ~ I(2 * offset(z))", "outermost"),
        ("log(y + 1) ~ x", "log1p"),
        ("log(y, 2) ~ x", "units of demand"),
        ("y / x ~ z", "units of demand"),
        ("y ~ I(0 < x < 5)", "cannot be chained"),
        ("y ~ I(~x > 5)", "unclear what ~ negates"),
        ("y ~ I(x > 1 && z > 1)", "Write &"),
        ("y ~ I(x > 1 &)", "cannot read"),
        ("y ~ z + x > 5", r"Write I\(x > 5\)"),
        ("y ~ !x + z", r"Write I\(!x\)"),
        ("y ~ x %in% z", "nests them"),
        ("y ~ x %% 2", r"inside I\(\)"),
        ("y ~ x # + z", "Remove the comment"),
        ("y ~ (1 + x):z", "1 cannot stand in an interaction"),
        ("y ~ (x + z)^2.5", "whole number"),
        ("y ~ x:1", "a term on each side"),
        ("y ~ I(x == '1')", "numbers with text"),
        ("y ~ I(x %in% z)", "fixed values"),
        ("y ~ I(factor(z) == 1)", "outermost"),
        ("y ~ ifelse(TRUE, x, z)", "yes if test else no"),
        ("y ~ ifelse(x > 1, z)", "needs its argument 'no'"),
        ("y ~ I(poly(x, 2) * c(1, 2))", "np.multiply"),
        ("y ~ I(poly(x, 2) * poly(x, 3))", "2 and 3 columns"),
        ("y ~ bs(x, d=3)", "no argument 'd'"),
        ("y ~ log(x, 2, 3)", "too many arguments"),
        ("y ~ poly(x, 2, raw='FALSE')", "TRUE or FALSE"),
        ("y ~ scale(x, center=z)", "one number for each column"),
        ("y ~ factor(z, ordered=TRUE)", "Poly"),
        ("y ~ factor(z, labels=c('a', 'b', 'c'))", "needs levels"),
        ("y ~ C(z, Sum, 1)", "levels must be a list"),
        ("y ~ I(x - x.mean())", "other rows"),
        ("y ~ np.cumsum(x)", "other rows"),
        ("y ~ pd.qcut(x, 2)", "other rows"),
    ],
)
def test_mistakes_are_explained(formula, message, engine):
    with pytest.raises(FormulaError, match=message) as caught:
        design(formula, engine=engine)
    assert caught.value.formula == formula


def test_responses_must_agree():
    with pytest.raises(FormulaError, match="different responses, 'y' and 'z'"):
        make_encoder(["y ~ x", "z ~ x"], DATA)


@pytest.mark.parametrize("link", ["log", "np.log", "log1p", "np.log1p", "sqrt", "np.sqrt"])
def test_a_transformed_response_sets_the_link_and_leaves_demand_alone(link):
    formula = f"{link}(`y`) ~ offset(x) + offset(-log(z))"
    encoded = make_encoder([formula, "y ~ 1"], DATA).training
    assert encoded.designs[formula].link == link.removeprefix("np.")
    assert_array_equal(encoded.demand, DATA.y)
    assert_allclose(encoded.designs[formula].offset, DATA.x - np.log(DATA.z))


def test_whole_numbers_do_not_overflow():
    assert_allclose(design("y ~ 0 + I(x^30)").x[:, 0], DATA.x.astype(float) ** 30)


def test_a_comparison_with_a_missing_value_is_missing_unless_it_is_filled():
    data = DATA.assign(x=DATA.x.mask(DATA.x == 7))
    assert len(design("y ~ I(x > 2)", data).x) == 5
    assert design("y ~ 0 + x.fillna(0)", data).x[:, 0].tolist() == [2, 0, 1, 8, 3, 6]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("x > 2 & z > 1", (DATA.x > 2) & (DATA.z > 1)),
        ("~(x > 2) & z > 1", (DATA.x <= 2) & (DATA.z > 1)),
        ("~(x > 2) * z", (DATA.x <= 2) * DATA.z),
        ("z * x % 3 + x // 2", DATA.z * DATA.x % 3 + DATA.x // 2),
        ("x.between(2, 6) | z == 4", DATA.x.between(2, 6) | (DATA.z == 4)),
        ("x if 0 < 1 < 2 and TRUE else z", DATA.x),
        ("x.map(lambda v, by=2: v > by & v < 8)", (DATA.x > 2) & (DATA.x < 8)),
        ("x.shift(round(0.2)) + round(x / 3, ndigits=1)", DATA.x + (DATA.x / 3).round(1)),
        ("np.power(poly(x, 2, raw=TRUE), z)[1]", DATA.x ** (2 * DATA.z)),
    ],
)
def test_python_keeps_its_meaning_beside_r(expression, expected):
    assert_allclose(design(f"y ~ 0 + I(1 * ({expression}))").x[:, 0], expected.astype(float))


def test_code_written_for_numpy_gets_truth_values_that_are_never_missing():
    data = DATA.assign(x=DATA.x.mask(DATA.x == 7))
    assert design("y ~ 0 + I((x > 2).astype(int))", data).x[:, 0].tolist() == [0, 0, 1, 1, 1]
    filled = design("y ~ 0 + np.where(x > 2, x.fillna(0), -1)", data)
    assert filled.x[:, 0].tolist() == [-1, -1, -1, 8, 3, 6]


def test_the_remainder_of_a_duration_is_in_days():
    data = DATA.assign(start=pd.Timestamp("2024-01-01"))
    data["day"] = data.start + pd.to_timedelta(data.x, "D")
    assert_array_equal(design("y ~ 0 + I((day - start) %% 7)", data).x[:, 0], DATA.x % 7)


@given(st.integers().map(random.Random))
def test_the_text_of_an_expression_reads_as_the_same_tree(rng):
    columns = frozenset(generate.sample(1))
    first = read_expression(f"I({generate.expression(rng, 1)})", columns)
    assert ast.dump(read_expression(first.text, columns).tree) == ast.dump(first.tree)


def test_text_is_plain_text_inside_an_expression():
    data, names = DATA.assign(g=list("abcabc"), h=list("aaddbc")), {"m": {"a": 1, "b": 5, "c": 2}}
    found = design("y ~ g.map(m) + I(1 * (g == h)) + offset(g == 'b')", data, names=names)
    assert found.x[:, 1:].T.tolist() == [[1, 5, 2, 1, 5, 2], [1, 0, 0, 0, 1, 1]]
    assert found.offset.tolist() == [0, 1, 0, 0, 1, 0]
    for term in ("I(g * 2)", "I(ifelse(x > 2, 'a', 'b') * 2)", "I(g & x)", "abs(g)"):
        with pytest.raises(FormulaError, match="cannot compute"):
            design(f"y ~ {term}", data)


def test_the_dot_leaves_out_what_is_not_a_covariate():
    data = DATA.assign(t=range(6), cost=2, shop="a", note=[[]] * 6, **{"Unnamed: 0": range(6)})
    with pytest.warns(PaaWarning, match="Unnamed: 0"):
        found = design(
            "y ~ .^2 - note - note:.", data, time="t", columns=["cost"], exclude=["shop"]
        )
    assert found.names == ("Intercept", "x", "z", "x:z")
    assert design("y ~ .", DATA[["y"]]).names == ("Intercept",)


def test_a_thousand_columns():
    data = pd.DataFrame(np.random.default_rng(0).random((5, 1001))).add_prefix("c")
    assert_array_equal(design("c0 ~ 0 + .", data).x, data.iloc[:, 1:])


@pytest.mark.parametrize(
    "name",
    ["air.temp", "température", "µg", "C", "I", "Q", "lambda", "class", "lag", "np", "Intercept"],
)
def test_awkward_names_need_no_quotes(name):
    data = DATA.rename(columns={"x": name})
    found = design(f"y ~ C(z) + {name} + I({name}^2) + np.log({name}) + lag({name}, 1)", data)
    assert_array_equal(found.x, design("y ~ C(z) + x + I(x^2) + np.log(x) + lag(x, 1)").x)


def test_names_with_spaces_or_brackets():
    data = DATA.rename(columns={"y": "units sold", "x": "price (EUR)", "z": 2024})
    assert_array_equal(
        design("units sold ~ `price (EUR)` + Q(2024)", data).x, design("y ~ x + z").x
    )
    with pytest.raises(FormulaError, match="backticks"):
        design("units sold ~ price (EUR)", data)


@given(
    st.text(min_size=1).filter(lambda name: name not in DATA),
    st.sampled_from(["patsy", "formulaic"]),
)
def test_any_name_can_be_quoted(name, engine):
    data, formula = DATA.rename(columns={"x": name}), f"y ~ 0 + {quote(name)}"
    if not name.startswith("__"):  # could be one of Python's own names, so it needs trust
        require_safe(formula, data.columns, (), DIALECTS)
    assert_array_equal(design(formula, data, engine=engine).x[:, 0], DATA.x)


def test_terms_can_be_joined_into_the_same_formula():
    data = DATA.rename(columns={"z": "a b"})
    formula = "log(y) ~ .^2 + lag(y) + lag(x) + (x > 2) + offset(rolling(y, 2)) - 1"
    left, found = terms(formula, data)
    assert [one.text for one in found if one.lagged_response] == ["lag(y)", "offset(rolling(y, 2))"]
    assert [one.is_offset for one in found] == [False] * 7 + [True]
    joined = f"{left} ~ " + " + ".join(one.text for one in found)
    assert_array_equal(design(joined, data).x, design(formula, data).x)


def test_the_callers_variables_come_after_columns_and_built_ins():
    x, poly, C, Sum, lag, unused = 0, None, 1.0, 3, 2, 5  # noqa: F841

    def double(values):
        values *= 2
        return values

    formula = "y ~ C(z, Sum) + double(x) + x + poly(x, 1, raw=True) + lag(x, lag)"
    names = caller_names([formula], DATA, sys._getframe())
    assert names == {"double": double, "lag": 2}
    assert design(formula, names=names).x[0, -4:].tolist() == [2, 1, 1, 2]


def test_an_array_of_the_callers_becomes_a_column():
    data, w = DATA.assign(t=[5, 4, 3, 2, 1, 0]), np.arange(6.0)
    encoder = make_encoder(["y ~ 0 + w"], data, time="t", names={"w": w})
    assert_array_equal(encoder.training.designs["y ~ 0 + w"].x[:, 0], w[::-1])
    with pytest.raises(ValueError, match="no column 'w' in the new data"):
        encoder.encode(data)
    with pytest.raises(FormulaError, match="reads the frame 'other'"):
        design("y ~ I(x * other.z)", names={"other": DATA})


@pytest.mark.parametrize(
    "right",
    [
        ". + x:z - 1",
        "C(z, Treatment(reference=1), levels=[1, 2, -4]) + C(z, contr.sum) + factor(z)",
        "np.log1p(x) + I((x > 1) & ~(z == 2)) + sin(2 * np.pi * x / 7) + round(x, 1)",
        "poly(x, z, degree=k, raw=TRUE) + ns(`x`, knots=c(2, 3)) + C(x.dt.dayofweek)",
        "I(!x > 1 & x %% 2 %in% c(0, 1)) + pmax(x, z, 0, na.rm=T) + round(digits=-1, x)",
        "offset(rolling(log(y), 7, stat='median')) + ewm(y, 3, season=7)",
    ],
)
def test_built_in_transforms_are_safe(right):
    assert require_safe(f"np.log(y) ~ {right}", DATA.columns, ["k"], DIALECTS) is None


@pytest.mark.parametrize(
    "expression",
    [
        "print(x)",
        "k(x)",
        "I(__import__('os'))",
        "x.to_csv('out')",
        "I(x.__class__)",
        "np.load('file')",
        "np.log(x, x)",
        "np.log(x, out=x)",
        "I((lambda: x)())",
        "I([one for one in x])",
        "I(x[0])",
        "I(f'{x}')",
        "I(w := x)",
        "I(x << 2)",
        "I(*x)",
        "I(x + 99999999999999999999999)",
        "lag(print(x), 1)",
        "{print(x)}",
        "C(x, exit)",
        "C(x, contrast=exit)",
        "Q(print(x))",
        "I(!print(x) %% 2)",
        "log(base=print(x), x)",
        "I(~x > print(x))",  # which only a file of format version 1 would run
        "x # \n + print(x)",
    ],
)
def test_anything_else_is_not_safe(expression):
    # Giving a column the same name as the code must not get it through.
    for formula in (f"y ~ {expression}", f"{expression} ~ x", f"y ~ x - {expression}"):
        with pytest.raises(FormulaError):
            require_safe(formula, [*DATA.columns, expression, "print", "exit"], ["k"], DIALECTS)


@pytest.mark.parametrize(
    "right",
    [
        "I(x + 9**9**9**9)",
        "I(x == 'a' * 999999999999)",
        "I(x + [0] * 999999999999)",
        "I(x == '%999999999999d' % 1)",
        "poly(x, 999999999, raw=True)",
        "poly(x, x, x, x, x, x, x, x, x, degree=100, raw=True)",
        "bs(x, 999999999)",
        "cr(x, df=999 * 999)",
        "rolling(x, 999999999, 'sd')",
        " * ".join(f"I(x + {k})" for k in range(40)),
        "(" + " + ".join(f"I(x + {k})" for k in range(40)) + ")^30",
        "I(" + "-" * 5000 + "x)",
        "I(" + "x + " * 2000 + "x)",
        "(" * 3000 + "x" + ")" * 3000 + " + w",
    ],
    ids=lambda text: text[:30],
)
def test_huge_requests_are_refused_before_the_work(right):
    with pytest.raises((FormulaError, MemoryError), match=r"\w+ \w+"):
        design(f"y ~ {right}")


@pytest.mark.parametrize("legacy", [False, True])
def test_rounding_to_a_huge_place_is_no_work(legacy):
    assert_array_equal(design("y ~ 0 + I(x + round(1, -999999999))", legacy=legacy).x[:, 0], DATA.x)


def test_plain_names_are_mere_data():
    names = {"k": np.int64(2), "knots": (1, 2.5), "text": "a", "f": len, "deep": [[1]], "pd": pd}
    assert plain_names(names) == {"k": 2, "knots": [1, 2.5], "text": "a"}
