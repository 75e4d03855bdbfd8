"""Polynomials and splines against R, and the two engines against each other and their own use."""

import numpy as np
import pandas as pd
import patsy
import pytest
from encoders import make_encoder
from numpy.testing import assert_allclose

from paastats import PaaWarning
from paastats._formula import FormulaError

ENGINES = ["patsy", "formulaic"]


def sample(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": rng.poisson(9, rows),
            "x": rng.uniform(1, 9, rows).round(3),
            "z": rng.normal(size=rows).round(3),
            "rain": np.maximum(rng.normal(size=rows), 0).round(3),
            "g": np.resize(list("abc"), rows),
            "flag": rng.random(rows) < 0.5,
        }
    )


def design(formula, data, new=None, **options):
    encoder = make_encoder([formula], data, **options)
    return (encoder.training if new is None else encoder.encode(new)).designs[formula]


def by_name(one):
    return pd.DataFrame(one.x, columns=one.names).sort_index(axis=1)


R_TERMS = [
    "poly(x, 1)",
    "poly(x, 6)",
    "poly(x, 3, raw=TRUE)",
    "poly(x, z, degree=3)",
    "poly(x, z, rain, degree=2, raw=TRUE)",
    "ns(x)",
    "ns(x, 4)",
    "ns(x, df=4, intercept=TRUE)",
    "ns(x, knots=c(3, 5))",
    "ns(rain, 4)",
    "bs(x)",
    "bs(x, 6)",
    "bs(x, df=4, degree=1)",
    "bs(x, knots=c(3, 5), degree=2, intercept=TRUE)",
    "bs(rain, 6)",
    "scale(x)",
    "scale(x, center=FALSE)",
    "I(-x^2 + 2^z * 3)",
    "log(x, 2) + sqrt(x) + pmax(z, 0) + ifelse(z > 0, x, 1)",
    "I((x > 4) + (z > 0))",
    "factor(g)",
    "as.factor(g) + poly(x, 2, raw = T)",
]


@pytest.fixture(scope="module")
def from_r(rscript, tmp_path_factory):
    """R's matrices for the training rows and for new ones, some far outside their range."""
    folder = tmp_path_factory.mktemp("r")
    data, new = sample(), sample(9, seed=1).assign(x=[0.2, 0.9, 2, 3, 5, 7, 8.5, 10, 25])
    data.to_csv(folder / "data.csv")
    new.to_csv(folder / "new.csv")
    lines = [
        f"library(splines); setwd({folder.as_posix()!r})",
        "d <- read.csv('data.csv'); n <- read.csv('new.csv')",
    ]
    for number, term in enumerate(R_TERMS):
        lines.append(
            f"m <- lm(y ~ {term}, d); x <- rbind(model.matrix(m), model.matrix(terms(m), n))\n"
            f"write.table(x, '{number}.txt', row.names=FALSE, col.names=FALSE)"
        )
    (folder / "run.R").write_text("\n".join(lines))
    rscript(f"source({(folder / 'run.R').as_posix()!r})")
    moves_knots = rscript("cat(getRversion() >= '4.3.0')") == "TRUE"
    return data, new, [np.loadtxt(folder / f"{k}.txt") for k in range(len(R_TERMS))], moves_knots


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("term", R_TERMS)
def test_terms_equal_r(from_r, term, engine):
    data, new, matrices, moves_knots = from_r
    if term in ("bs(rain, 6)", "ns(rain, 4)") and not moves_knots:
        pytest.skip("this R leaves inner knots on the boundary")
    ours = [design(f"y ~ {term}", data, rows, engine=engine).x for rows in (None, new)]
    assert_allclose(np.vstack(ours), matrices[R_TERMS.index(term)], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(
    "right",
    [
        "x * g",
        "0 + g + x:g",
        "g / x - 1",
        "(x + z + flag) ** 2 - x:z",
        "C(g, Sum) + C(g, Treatment('b')):z",
        "C(g, levels=['c', 'a', 'b']) + C(flag):x",
        "cr(x, df=4) + standardize(z) + center(rain)",
        "te(cr(x, df=3), cc(z, df=3))",
        "np.log(x) + I(x ** 2) + bs(z, df=5)",
    ],
)
def test_patsy_gives_the_same_when_called_directly(right):
    data = sample()
    expected, ours = patsy.dmatrix(right, data), design(f"y ~ {right}", data)
    assert ours.names == tuple(expected.design_info.column_names)
    assert_allclose(ours.x, expected, atol=1e-12)


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "0 + g",
        "x * g + flag",
        "(x + z + g)^2",
        "poly(x, 2):g + ns(z, 3)",
        "C(g, Sum) + C(g, Treatment('b')):z",
        "C(g, levels=['c', 'a', 'b']) + {x**2}",
        "lag(y, 1) * g + poly(rolling(y, 3), 2) + offset(ewm(y, 2))",
        ". - rain",
    ],
)
@pytest.mark.parametrize("new", [None, sample(1, seed=2)])
def test_the_engines_agree(right, new):
    one, other = (design(f"y ~ {right}", sample(), new, engine=name) for name in ENGINES)
    pd.testing.assert_frame_equal(by_name(one), by_name(other))
    for each in (one, other):
        assert each.intercept == (each.names.index("Intercept") if right[0] != "0" else None)


def test_formulaic_has_its_own_contrasts_and_stateful_transforms():
    from formulaic.transforms import scale

    data, formula = sample(), "y ~ C(g, contr.sum) + theirs(x)"
    ours = design(formula, data, data[:3], engine="formulaic", names={"theirs": scale})
    assert_allclose(ours.x[:, 1:3], [[1, 0], [0, 1], [-1, -1]])
    assert_allclose(ours.x[:, 3], (data.x[:3] - data.x.mean()) / data.x.std())


def test_state_is_learnt_from_the_rows_used():
    data = sample()
    data.loc[:9, ["z", "x", "g"]] = [np.nan, 1000, "dropped"]
    formulas = ["y ~ poly(x, 3) + ns(x, 3) + g", "y ~ z"]
    whole, used = (make_encoder(formulas, rows).training for rows in (data, data[10:]))
    assert whole.dropped == {"with missing values": 10}
    assert_allclose(whole.designs[formulas[0]].x, used.designs[formulas[0]].x)


@pytest.mark.parametrize("term", ["bs(rain, 6)", "ns(rain, 4)", "ns(-rain, 4)"])
def test_a_spline_has_full_rank_when_a_quarter_of_the_values_are_on_its_boundary(term):
    data = sample(200).assign(rain=np.maximum(np.linspace(-0.4, 1, 200), 0))
    x = design(f"y ~ {term}", data).x
    assert np.linalg.matrix_rank(x) == x.shape[1]


def test_poly_stays_orthonormal_far_from_zero():
    x = design("y ~ 0 + poly(x, 8)", sample(200).eval("x = x + 1e6")).x
    assert_allclose(x.T @ x, np.eye(8), atol=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_levels_that_occur_once_or_never(engine):
    data = sample(7).assign(g=pd.Categorical(list("ccccaab"), categories=list("zcba")), one="k")
    encoder = make_encoder(["y ~ g + one"], data, engine=engine)
    assert encoder.training.designs["y ~ g + one"].names == ("Intercept", "g[T.b]", "g[T.a]")
    with pytest.warns(PaaWarning, match="1 of 2 rows.*g has 'z', not seen in training"):
        new = encoder.encode({"g": ["z", "a"], "one": ["k", "k"]})
    assert new.position.tolist() == [1]
    assert new.designs["y ~ g + one"].x.tolist() == [[1, 0, 1]]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("poly(flag, 2)", "at least 3 distinct values"),
        ("poly(x, 2.5)", "degree must be a whole number"),
        ("poly(g, 2)", "Column 'g' holds text"),
        ("log(g)", "Column 'g' holds text"),
        ("bs(x, df=2)", "df must be a whole number from 3"),
        ("ns(x, knots=[50])", "knots must lie inside"),
        ("ns(x, dff=3)", "dff"),
        ("log(rain)", r"log\(rain\) is infinite in \d+ rows.*log1p"),
        ("poly(log(rain), 2)", "infinite"),
        ("sqrt(z)", r"sqrt\(z\) is undefined"),
        ("C(g, levels=['a'])", "leave out 'b', 'c'"),
        ("C(g, Treatment('q'))", "cannot code"),
        ("I(x > 1 and z > 0)", "joined by & or |"),
        ("I(x * 1e200):I(z * 1e200)", "too large"),
    ],
)
def test_a_term_that_cannot_be_computed_is_named(term, message):
    with pytest.raises(FormulaError, match=message) as caught:
        make_encoder(["y ~ x", f"y ~ {term}"], sample())
    assert caught.value.formula == f"y ~ {term}"
