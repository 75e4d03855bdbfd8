"""Random formulas in R's language, for comparing with R and for fuzzing.

Operators are strung together without brackets, so that precedence decides what they mean.
"""

import numpy as np
import pandas as pd

OF_A_NUMBER = (
    *("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign"),
    *("floor", "ceiling", "sin", "cos", "tan", "tanh", "round", "I"),
)


def sample(rows=24, seed=0):
    """Columns with ties, zeros and negative numbers. m, maybe and h have missing values."""
    rng = np.random.default_rng(seed)

    def with_gaps(values):
        return pd.Series(values).mask(rng.random(rows) < 0.25)

    return pd.DataFrame(
        {
            "y": rng.poisson(9, rows),
            "x": rng.uniform(1, 9, rows).round(2),
            "z": rng.integers(-6, 7, rows) / 2,
            "k": np.resize([1, 2, 3, 4], rows),
            "w": rng.normal(size=rows).round(3),
            "flag": rng.random(rows) < 0.5,
            "g": np.resize(list("abc"), rows),
            "m": with_gaps(rng.integers(-2, 5, rows)),
            "maybe": with_gaps(pd.array(rng.random(rows) < 0.5, dtype="boolean")),
            "h": with_gaps(rng.choice(list("ab"), rows).astype(object)),
        }
    )


def expression(rng, depth=2):
    """Numbers, logic and missing values, with at most one comparison between & and |."""
    text = _condition(rng, depth)
    while rng.random() < 0.3:
        text += rng.choice([" & ", " | "]) + _condition(rng, depth - 1)
    return text


def _condition(rng, depth):
    text, kind = _arithmetic(rng, depth), rng.random()
    if kind < 0.08:
        text = rng.choice(["h == 'a'", "g != h", "g %in% c('a', 'c')", "h %in% 'b'", "g < 'c'"])
    elif kind < 0.45:
        text += f" {rng.choice(['<', '>', '<=', '>=', '==', '!='])} {_arithmetic(rng, depth - 1)}"
    return "!" * (rng.random() < 0.15) + text


def _arithmetic(rng, depth):
    text = _operand(rng, depth)
    while rng.random() < 0.4:
        operator = rng.choice(["+", "-", "*", "*", "/", "^", "**", "%%", "%/%", "%in%"])
        if operator == "%in%":
            text += " %in% c(0, 1, 2.5)"
        elif operator in ("^", "**"):
            text += operator + rng.choice(["2", "-1", "0", "k", "-flag", "2^0"])
        elif operator in ("%%", "%/%"):
            # Near a multiple of the divisor, the last bit of a float would decide the result.
            divisor = rng.choice(["2", "-3", "k", "0.5", "2^k"])
            text += f" * {rng.choice(['z', '-z', 'm', 'k^2'])} {operator} {divisor}"
        else:
            text += f" {operator} {'!' * (rng.random() < 0.1)}{_operand(rng, depth - 1)}"
    return text


def _operand(rng, depth):
    sign = rng.choice(["", "", "", "", "-", "+"])
    if depth <= 0 or rng.random() < 0.55:
        return sign + rng.choice(["x", "z", "k", "m", "m", "flag", "maybe", "2", "0.5", "TRUE"])

    def part():
        return expression(rng, depth - 1)

    kind = rng.randrange(7)
    if kind == 0:
        return sign + call(rng, rng.choice(OF_A_NUMBER), {"x": part()})
    if kind == 1:
        return sign + call(rng, "ifelse", {"test": part(), "yes": part(), "no": part()})
    if kind == 2:
        values = [part() for _ in range(rng.randint(1, 3))]
        option = rng.choice([[], [], ["na.rm=TRUE"], ["na.rm = T"], ["na.rm=FALSE"]])
        return f"{sign}{rng.choice(['pmin', 'pmax'])}({', '.join(values + option)})"
    if kind == 3:
        return sign + call(rng, "round", {"x": part(), "digits": rng.choice(["1", "-1", "k", "0"])})
    if kind == 4:
        base = rng.choice(["2", "10", "0.5", "k + 1"])
        return sign + call(rng, "log", {"x": f"abs({part()}) + 1", "base": base})
    return f"{sign}({part()})"


def call(rng, function, arguments):
    """A call with all of `arguments`, which are in R's order: some named, in any place."""
    unnamed, named = [], []
    for name, value in arguments.items():
        if rng.random() < 0.35:
            named.append(f"{name[: rng.choice([3, 20])]}={value}")
        else:
            unnamed.append(value)
    for one in named:
        unnamed.insert(rng.randint(0, len(unnamed)), one)
    return f"{function}({', '.join(unnamed)})"


def transform(rng):
    """A call of a function that learns from the data or makes a factor, perhaps times a column."""
    function = rng.choice(["bs", "ns", "scale", "poly", "factor"])
    x = rng.choice(["x", "x", "w", "log(x)", "x * flag + w"])
    truth = ["TRUE", "FALSE"]
    if function == "poly":
        degree = rng.choice(["1", "2", "3"])
        first = rng.choice([f"{x}, {degree}", f"x={x}, {degree}", f"{x}, z, degree={degree}"])
        raw = rng.choice(["", ", raw=TRUE", ", raw=F", ", raw=TRUE, simple=TRUE"])
        text = f"poly({first}{raw})"
    elif function == "factor":
        levels = rng.choice(["c(4, 2, 3, 1)", "c(1, 2, 3, 4, 5)"])
        labels = "c('d', 'b', 'b', 'a')" if "5" not in levels else "c(5, 4, 3, 2, 1)"
        arguments = list({"x": "k", "levels": levels, "labels": labels}.items())
        return call(rng, function, dict(arguments[: rng.randint(1, 3)]))
    else:
        if function == "scale":
            choices = {"center": [*truth, "5", "0", "1"], "scale": [*truth, "2", "1", "-0.5"]}
        else:
            x = "x"
            choices = {
                "df": ["NULL", "4", "6"],
                "knots": ["NULL", "NULL", "4", "c(5, 3.5)"],
                **({"degree": ["1", "2", "3"]} if function == "bs" else {}),
                "intercept": truth,
                "Boundary.knots": ["c(0, 10)", "c(3, 7)", "c(7.5, 0)"],
            }
        given = list(choices)[: rng.randint(0, len(choices))]
        text = call(rng, function, {"x": x, **{one: rng.choice(choices[one]) for one in given}})
    return text


def with_a_matrix(rng):
    """A matrix beside a column, a number or another matrix."""
    matrix = rng.choice(["poly(x, 2)", "ns(x, 3)", "poly(w, 2, raw=TRUE)"])
    other = rng.choice(["k", "m", "flag", "maybe", "2", "poly(z, 2)", "c(1, 2)", "(x > 5)"])
    if other in ("m", "maybe"):
        # R learns a basis from all rows, and paastats from those without missing values.
        matrix = "poly(w, 2, raw=TRUE)"
    one, two = rng.sample([matrix, other], 2)
    return rng.choice(
        [
            f"I({one} {rng.choice('+-*')} {two})",
            f"I({matrix} / k)",
            f"I(({one} > {two}) + ({matrix} < 0.1))",
            f"I(1 * ({matrix} > 0.1 {rng.choice('&|')} {other}))",
            f"{rng.choice(['pmin', 'pmax'])}({matrix}, {other})",
            f"ifelse({matrix} > 0.1, {one}, {two})",
            f"round({matrix} * x, k)",
            f"log(abs({matrix}) + 1, k + 1)",
        ]
    )


def right_side(rng, names, depth=2):
    """Terms joined by R's operators, with the intercept added and removed here and there."""

    def operand():
        if depth and rng.random() < 0.3:
            power = rng.choice(["", "", "^2", "^3", "^30"])
            return f"({right_side(rng, names, depth - 1)}){power}"
        return rng.choice(names)

    text = rng.choice(["", "", "", "", "0 + ", "-1 + ", "1 + "]) + operand()
    while rng.random() < 0.65:
        if rng.random() < 0.15:
            text += rng.choice([" + 0", " - 1", " + 1", " - 0", " + -1"]) + " + " + operand()
        else:
            text += rng.choice([" + ", " + ", " + ", " - ", " * ", ":", " / "]) + operand()
    return text
